//! Contracts the least important node again and again (Geisberger et al. 2008).
//!
//! A shortcut joins two of its neighbours, unless a short search finds a *witness*: another path that is no longer.

use bytemuck::{Pod, Zeroable};

use crate::base::{ABSENT, Buffer, Control, Heap, Phase, Result};
use crate::graph::csr::Arcs;
use crate::graph::tree::Tree;

/// A search for witnesses settles at most so many nodes. With fewer, contracting is quicker, and leaves more shortcuts.
const WITNESS_NODES: usize = 48;
/// A node with more neighbours is left for the top, because their pairs would take too long.
const MOST_NEIGHBOURS: usize = 64;
/// Roads take about a tenth of so many steps for each node and arc. A graph that needs more does not contract.
const MOST_WORK: usize = 1000;

/// The two ways between a node and another: to it, and from it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed(4))]
pub(super) struct Link {
    pub other: u32,
    /// A shortcut passes this node. An arc has [`ABSENT`].
    pub middles: [u32; 2],
    costs: [f64; 2],
}

impl Link {
    /// A way that does not exist is infinitely long.
    #[inline(always)]
    pub fn cost(&self, way: usize) -> f64 {
        let costs = self.costs;
        costs[way]
    }
}

pub(super) struct Contracted {
    pub starts: Buffer<u32>,
    pub links: Buffer<Link>,
    pub top: Buffer<u32>,
}

/// A node's links lie at this place in one pool. They move to its end when they outgrow their room.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct List {
    start: usize,
    len: u32,
    room: u32,
}

struct Shortcut {
    ends: [u32; 2],
    cost: f64,
}

struct Contraction {
    lists: Buffer<List>,
    pool: Buffer<Link>,
    is_symmetric: bool,
    witnesses: Tree,
    /// The node that was tried last would need these.
    shortcuts: Vec<Shortcut>,
    work: usize,
}

/// The result is `None` unless all but `size` nodes can be contracted.
pub(super) fn down_to(
    control: &Control,
    forward: Arcs,
    backward: Option<Arcs>,
    size: usize,
) -> Result<Option<Contracted>> {
    let nodes = forward.len();
    control.begin(Phase::Build, nodes as u64);
    let mut graph = Contraction::new(control, forward, backward)?;
    // A node's height is the longest chain of contracted nodes below it. Taking low nodes first keeps the climbs short.
    let (mut heights, mut waiting) = (Buffer::<u32>::zeroed(control, nodes)?, Heap::new(control));
    (0..nodes as u32).try_for_each(|node| waiting.push(0.0, node))?;
    let mut left = nodes;
    while left > size {
        control.check()?;
        let (key, node) = waiting.pop().expect("some nodes are left");
        let (degree, height) = (graph.links(node).len(), heights[node as usize]);
        if key == f64::INFINITY && degree > MOST_NEIGHBOURS || graph.work > MOST_WORK * (nodes + forward.count()) {
            return Ok(None);
        }
        let importance = if degree > MOST_NEIGHBOURS {
            f64::INFINITY
        } else {
            f64::from(height) + 4.0 * graph.try_node(node)?
        };
        // Keys are only brought up to date when their turn comes, which saves most trials.
        if importance > key && waiting.peek().is_some_and(|(next, _)| importance > next) || importance == f64::INFINITY
        {
            waiting.push(importance, node)?;
            continue;
        }
        graph
            .links(node)
            .iter()
            .for_each(|link| heights[link.other as usize] = heights[link.other as usize].max(height + 1));
        graph.contract(node)?;
        left -= 1;
        control.advance(1);
    }
    let mut top = Buffer::collect(control, std::iter::from_fn(|| waiting.pop()).map(|(_, node)| node))?;
    top.sort_unstable();
    let (mut starts, mut links) = (Buffer::zeroed(control, 1)?, Buffer::new(control));
    for node in 0..nodes as u32 {
        links.extend_from_slice(graph.links(node))?;
        starts.push(links.len() as u32)?;
    }
    Ok(u32::try_from(links.len())
        .is_ok()
        .then_some(Contracted { starts, links, top }))
}

impl Contraction {
    fn new(control: &Control, forward: Arcs, backward: Option<Arcs>) -> Result<Self> {
        let (mut lists, mut pool, mut own) = (Buffer::new(control), Buffer::new(control), Buffer::new(control));
        for node in 0..forward.len() {
            control.check()?;
            own.clear();
            for (way, arcs) in [forward, backward.unwrap_or(forward)].into_iter().enumerate() {
                own.extend(
                    arcs.with_costs(node)
                        .map(|(other, cost)| Link::one_way(other, way, cost, ABSENT)),
                )?;
            }
            own.sort_unstable_by_key(|link| link.other);
            let start = pool.len();
            own.chunk_by(|a, b| a.other == b.other)
                .try_for_each(|ways| pool.push(ways[0].shorter(ways[ways.len() - 1])))?;
            let len = (pool.len() - start) as u32;
            lists.push(List { start, len, room: len })?;
        }
        Ok(Contraction {
            lists,
            pool,
            is_symmetric: backward.is_none(),
            witnesses: Tree::new(control),
            shortcuts: Vec::new(),
            work: 0,
        })
    }

    fn links(&self, node: u32) -> &[Link] {
        let List { start, len, .. } = self.lists[node as usize];
        &self.pool[start..start + len as usize]
    }

    /// Finds the shortcuts that contracting a node would take. It returns their number for each arc that would go.
    fn try_node(&mut self, node: u32) -> Result<f64> {
        self.shortcuts.clear();
        let Contraction {
            lists, pool, witnesses, ..
        } = self;
        let links = |node: u32| &pool[lists[node as usize].start..][..lists[node as usize].len as usize];
        let own = links(node);
        for (at, first) in own.iter().enumerate() {
            let others = own
                .iter()
                .skip(if self.is_symmetric { at } else { 0 })
                .filter(|second| second.other != first.other);
            let through = others
                .map(|second| (second.other, first.cost(1) + second.cost(0)))
                .filter(|(_, cost)| cost.is_finite());
            let Some(limit) = through.clone().map(|(_, cost)| cost).reduce(f64::max) else {
                continue;
            };
            witnesses.clear();
            witnesses.offer(first.other, 0.0, ABSENT)?;
            for _ in 0..WITNESS_NODES {
                let Some((distance, from)) = witnesses.settle() else {
                    break;
                };
                if through
                    .clone()
                    .all(|(end, cost)| cost < distance || witnesses.distance(end) <= cost)
                {
                    break;
                }
                self.work += own.len();
                // A hub would take too long to scan, and a missed witness only costs a shortcut.
                for link in links(from)
                    .iter()
                    .take(MOST_NEIGHBOURS)
                    .filter(|link| link.other != node && distance + link.cost(0) <= limit)
                {
                    witnesses.offer(link.other, distance + link.cost(0), from)?;
                }
            }
            let needed = through.filter(|&(end, cost)| witnesses.distance(end) > cost);
            self.shortcuts.extend(needed.map(|(end, cost)| Shortcut {
                ends: [first.other, end],
                cost,
            }));
        }
        let ways = if self.is_symmetric { 1 } else { 2 };
        let arcs = own
            .iter()
            .map(|link| (0..ways).filter(|&way| link.cost(way).is_finite()).count())
            .sum::<usize>();
        Ok(self.shortcuts.len() as f64 / arcs.max(1) as f64)
    }

    /// The node must be the one that was tried last. It keeps its links, and its neighbours lose theirs to it.
    fn contract(&mut self, node: u32) -> Result<()> {
        for at in 0..self.links(node).len() {
            let other = self.links(node)[at].other;
            let place = self
                .place_of(other, node)
                .expect("a link is in the lists of both its ends");
            let list = &mut self.lists[other as usize];
            list.len -= 1;
            self.pool.swap(place, list.start + list.len as usize);
        }
        while let Some(Shortcut { ends: [from, to], cost }) = self.shortcuts.pop() {
            for (owner, other, way) in [(from, to, 0), (to, from, 1)] {
                let link = Link::one_way(other, way, cost, node);
                self.add(
                    owner,
                    if self.is_symmetric {
                        link.shorter(Link::one_way(other, 1 - way, cost, node))
                    } else {
                        link
                    },
                )?;
            }
        }
        Ok(())
    }

    fn place_of(&mut self, owner: u32, other: u32) -> Option<usize> {
        self.work += self.links(owner).len() / 8;
        Some(self.lists[owner as usize].start + self.links(owner).iter().position(|link| link.other == other)?)
    }

    fn add(&mut self, owner: u32, link: Link) -> Result<()> {
        if let Some(place) = self.place_of(owner, link.other) {
            self.pool[place] = self.pool[place].shorter(link);
            return Ok(());
        }
        let list = &mut self.lists[owner as usize];
        if list.len == list.room {
            let (old, start) = (list.start..list.start + list.len as usize, self.pool.len());
            *list = List {
                start,
                room: list.len + list.len / 2 + 1,
                ..*list
            };
            self.pool.resize(start + list.room as usize)?;
            self.pool.copy_within(old, start);
        }
        self.pool[list.start + list.len as usize] = link;
        list.len += 1;
        Ok(())
    }
}

impl Link {
    fn one_way(other: u32, way: usize, cost: f64, middle: u32) -> Self {
        Link {
            other,
            middles: [middle; 2],
            costs: [0, 1].map(|own| if own == way { cost } else { f64::INFINITY }),
        }
    }

    /// Takes each way from whichever of the two is the shorter.
    fn shorter(self, offer: Link) -> Self {
        let best = [0, 1].map(|way| if offer.cost(way) < self.cost(way) { offer } else { self });
        Link {
            other: self.other,
            middles: [0, 1].map(|way| best[way].middles[way]),
            costs: [0, 1].map(|way| best[way].cost(way)),
        }
    }
}
