//! Answers for single pairs on a long graph: transit-node routing on a contraction hierarchy (Arz, Luxen and Sanders 2013).
//!
//! The nodes are contracted one by one, until only a *top* of a few is left. Each keeps its *links* to the nodes that
//! outlived it. A shortest path then climbs such links from both its ends, and the two climbs either meet or reach the top,
//! where a table has all distances. A climb meets a few dozen nodes, however large the graph is.
//!
//! The hierarchy of the rows is built ten times as fast, but its climbs are far wider, and it cannot unpack a shortcut.

mod contract;

use bytemuck::{Pod, Zeroable};

use crate::base::{ABSENT, Buffer, Control, Result, parallel};
use crate::graph::csr::Arcs;
use crate::graph::tree::Tree;
use contract::{Contracted, Link};

pub struct Transit {
    /// The links of each node start here. Those of the top lead to all its neighbours there.
    starts: Buffer<u32>,
    links: Buffer<Link>,
    /// These are the nodes of the top, ascending, and a bit for each node that tells whether it is one.
    top: Buffer<u32>,
    is_top: Buffer<u64>,
    /// For each pair in the top, these are the distance and the last node before the end.
    distances: Buffer<f64>,
    before: Buffer<u16>,
}

crate::packed!(Transit {
    starts,
    links,
    top,
    is_top,
    distances,
    before
});

/// A node, or an index in the top, with its distance from one end of a trip.
#[derive(Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Station {
    pub at: usize,
    pub distance: f64,
}

/// What a climb from one end has found.
pub(crate) struct Climb {
    pub below: Buffer<Station>,
    pub in_top: Buffer<Station>,
}

impl Climb {
    pub fn new(control: &Control) -> Self {
        Climb {
            below: Buffer::new(control),
            in_top: Buffer::new(control),
        }
    }
}

impl Transit {
    /// The result is `None` if the graph turns out not to contract. `backward` is `None` if all arcs go both ways.
    pub(crate) fn build(control: &Control, forward: Arcs, backward: Option<Arcs>) -> Result<Option<Self>> {
        // The table then takes 40 bytes a node. With a larger one the climbs are shorter, and miss the cache more often.
        let size = (2 * forward.len().isqrt()).min(u16::MAX.into());
        let Some(Contracted { starts, links, top }) = contract::down_to(control, forward, backward, size)? else {
            return Ok(None);
        };
        let mut is_top = Buffer::<u64>::zeroed(control, forward.len().div_ceil(64))?;
        top.iter()
            .for_each(|&node| is_top[node as usize / 64] |= 1 << (node % 64));
        let transit = Transit {
            starts,
            links,
            top,
            is_top,
            distances: Buffer::new(control),
            before: Buffer::new(control),
        };
        let size = transit.top.len();
        let mut distances = Buffer::filled(control, size * size, f64::INFINITY)?;
        let mut before = Buffer::zeroed(control, size * size)?;
        control.note_tasks("transit", size);
        let rows = distances.chunks_mut(size.max(1)).zip(before.chunks_mut(size.max(1)));
        parallel::for_each(rows.zip(&*transit.top), |((distances, before), &start)| {
            let mut tree = Tree::new(control);
            tree.offer(start, 0.0, ABSENT)?;
            while let Some((distance, node)) = tree.settle() {
                let at = transit.index_in_top(node);
                (distances[at], before[at]) = (
                    distance,
                    transit.index_in_top(tree.way_back(node).nth(1).unwrap_or(node)) as u16,
                );
                transit.follow(&mut tree, node, distance, 0)?;
            }
            control.check()
        })?;
        Ok(Some(Transit {
            distances,
            before,
            ..transit
        }))
    }

    /// Goes on from the starts that the tree has been offered. The `way` is 0 along the arcs, and 1 against them.
    pub(crate) fn climb(&self, tree: &mut Tree, way: usize, climb: &mut Climb) -> Result<()> {
        climb.below.clear();
        climb.in_top.clear();
        while let Some((distance, node)) = tree.settle() {
            if self.is_top[node as usize / 64] >> (node % 64) & 1 == 1 {
                climb.in_top.push(Station {
                    at: self.index_in_top(node),
                    distance,
                })?;
            // No shortest path climbs through a node that is reached sooner from above.
            } else if self
                .links_of(node)
                .iter()
                .all(|link| tree.distance(link.other) + link.cost(1 - way) >= distance)
            {
                climb.below.push(Station {
                    at: node as usize,
                    distance,
                })?;
                self.follow(tree, node, distance, way)?;
            }
        }
        Ok(())
    }

    /// The distances from one node of the top, given by its index, to all.
    pub(crate) fn row(&self, from: usize) -> &[f64] {
        &self.distances[from * self.top.len()..][..self.top.len()]
    }

    pub(crate) fn top(&self) -> &[u32] {
        &self.top
    }

    /// The nodes of the top on the way between two of its indices, from the last back to the one after the first.
    pub(crate) fn way_back(&self, [from, to]: [usize; 2]) -> impl Iterator<Item = u32> {
        let indices = std::iter::successors(Some(to), move |&at| {
            Some(self.before[from * self.top.len() + at].into())
        });
        indices.take_while(move |&at| at != from).map(|at| self.top[at])
    }

    /// Turns a path of links, which is given backwards and used up, into one of arcs.
    pub(crate) fn unpack(&self, ahead: &mut Buffer<u32>, path: &mut Buffer<u32>) -> Result<()> {
        while let Some(next) = ahead.pop() {
            let middle = |from: u32, to: u32, way: usize| {
                self.links_of(from)
                    .iter()
                    .find(|link| link.other == to)
                    .map(|link| link.middles[way])
            };
            match path
                .last()
                .and_then(|&last| middle(last, next, 0).or_else(|| middle(next, last, 1)))
            {
                None | Some(ABSENT) => path.push(next)?,
                Some(middle) => ahead.extend_from_slice(&[next, middle])?,
            }
        }
        Ok(())
    }

    #[inline]
    fn follow(&self, tree: &mut Tree, node: u32, distance: f64, way: usize) -> Result<()> {
        let mut open = self.links_of(node).iter().filter(|link| link.cost(way).is_finite());
        open.try_for_each(|link| tree.offer(link.other, distance + link.cost(way), node).map(drop))
    }

    #[inline]
    fn links_of(&self, node: u32) -> &[Link] {
        &self.links[self.starts[node as usize] as usize..self.starts[node as usize + 1] as usize]
    }

    pub(crate) fn index_in_top(&self, node: u32) -> usize {
        self.top.partition_point(|&other| other < node)
    }
}
