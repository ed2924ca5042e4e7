//! The rows of the edges, each by itself. The arcs have forgotten which row each came from, which way that row runs, and
//! whether it had parallel ones.

use bytemuck::{Pod, Zeroable};

use crate::base::{ABSENT, Buffer, Control, Result, sort_by};

/// A row of the edges, by itself: a parallel edge or a loop is one too. A closed way has an infinite length.
#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Edge {
    pub source: u32,
    pub target: u32,
    pub there: f64,
    pub back: f64,
}

impl Edge {
    /// These stand in place of a source. The graph has lost the edge, or several rows have its id.
    pub const LOST: u32 = ABSENT;
    pub const AMBIGUOUS: u32 = ABSENT - 1;

    pub fn marked(mark: u32) -> Self {
        Edge {
            source: mark,
            ..Edge::zeroed()
        }
    }

    pub fn has_ends(&self) -> bool {
        self.source < Edge::AMBIGUOUS
    }

    /// The length of one way. Where all edges are two-way, both have that of the shorter.
    pub(crate) fn cost(&self, is_against: bool, is_two_way: bool) -> f64 {
        match (is_two_way, is_against) {
            (true, _) => self.there.min(self.back),
            (_, false) => self.there,
            (_, true) => self.back,
        }
    }
}

/// Edges go by their numbers. The first ones are those of the ids, and the *further* ones follow. A list that has not been
/// [numbered](EdgeList::numbered) has only further edges.
pub struct EdgeList {
    pub edges: Buffer<Edge>,
    /// A further edge shares this id with others, or has [`ABSENT`].
    pub further_ids: Buffer<u32>,
    /// This holds a second number for each edge, or is empty.
    pub along: Buffer<f64>,
}

crate::packed!(EdgeList {
    edges,
    further_ids,
    along
});

impl EdgeList {
    pub fn new(control: &Control) -> Self {
        EdgeList {
            edges: Buffer::new(control),
            further_ids: Buffer::new(control),
            along: Buffer::new(control),
        }
    }

    /// Adds a further edge.
    pub fn push(&mut self, edge: Edge, id: u32, along: Option<f64>) -> Result<()> {
        self.edges.push(edge)?;
        self.further_ids.push(id)?;
        self.along.extend(along.into_iter())
    }

    /// Gives each of so many ids its edge, and sorts the others by id, whatever the order of the rows was. It also returns
    /// the old number of each edge, or [`ABSENT`].
    pub fn numbered(&self, control: &Control, ids: usize) -> Result<(EdgeList, Buffer<u32>)> {
        let (mut olds, mut further) = (Buffer::filled(control, ids, Edge::LOST)?, Buffer::new(control));
        let all = || (0..self.edges.len() as u32).filter(|&old| self.edges[old as usize].source != Edge::LOST);
        for old in all() {
            control.check_at(old as usize)?;
            if let Some(slot) = olds.get_mut(self.id_of(old) as usize) {
                *slot = if *slot == Edge::LOST { old } else { Edge::AMBIGUOUS };
            }
        }
        let is_further =
            |&old: &u32| olds.get(self.id_of(old) as usize) != Some(&old) && self.edges[old as usize].has_ends();
        all().filter(is_further).try_for_each(|old| further.push(old))?;
        let key = |&old: &u32| {
            let Edge {
                source,
                target,
                there,
                back,
            } = self.edges[old as usize];
            let along = self.along.get(old as usize);
            (
                self.id_of(old),
                source,
                target,
                [there, back, *along.unwrap_or(&0.0)].map(f64::to_bits),
            )
        };
        sort_by(control, &mut further, |a, b| key(a).cmp(&key(b)))?;
        olds.extend_from_slice(&further)?;
        let count = |is_there: bool| if is_there { olds.len() } else { 0 };
        let list = EdgeList {
            edges: Buffer::from_fn(control, olds.len(), |at| {
                *self.edges.get(olds[at] as usize).unwrap_or(&Edge::marked(olds[at]))
            })?,
            further_ids: Buffer::from_fn(control, further.len(), |at| self.id_of(further[at]))?,
            along: Buffer::from_fn(control, count(!self.along.is_empty()), |at| {
                *self.along.get(olds[at] as usize).unwrap_or(&0.0)
            })?,
        };
        olds.iter_mut()
            .filter(|old| **old == Edge::AMBIGUOUS)
            .for_each(|old| *old = ABSENT);
        Ok((list, olds))
    }

    /// The number of edges that are not further ones.
    pub fn named(&self) -> usize {
        self.edges.len() - self.further_ids.len()
    }

    /// The number of an edge's id, or [`ABSENT`].
    pub fn id_of(&self, edge: u32) -> u32 {
        (edge as usize)
            .checked_sub(self.named())
            .map_or(edge, |further| self.further_ids.get(further).copied().unwrap_or(ABSENT))
    }

    /// The edges that have this id.
    pub fn with_id(&self, id: u32) -> impl Iterator<Item = u32> + use<> {
        let own = ((id as usize) < self.named() && self.edges[id as usize].has_ends()).then_some(id);
        let before =
            |is_before: &dyn Fn(&u32) -> bool| (self.named() + self.further_ids.partition_point(is_before)) as u32;
        own.into_iter()
            .chain(before(&|&other| other < id)..before(&|&other| other <= id))
    }

    /// The open ways of the edges that `keep` names, with their lengths. A two-way edge counts once.
    pub fn ways(&self, is_two_way: bool, keep: impl Fn(u32) -> bool) -> impl Iterator<Item = ([usize; 2], f64)> {
        let kept = (0..)
            .zip(&*self.edges)
            .filter(move |&(number, edge)| edge.has_ends() && keep(number));
        kept.flat_map(move |(_, edge)| {
            let ends = [edge.source as usize, edge.target as usize];
            let back = if is_two_way { f64::INFINITY } else { edge.back };
            [(ends, edge.cost(false, is_two_way)), ([ends[1], ends[0]], back)]
        })
        .filter(|(_, cost)| cost.is_finite())
    }

    /// `numbers` has the new number of each node, or [`ABSENT`].
    pub fn renumber(&mut self, numbers: &[u32]) {
        for edge in self.edges.iter_mut().filter(|edge| edge.has_ends()) {
            let [source, target] = [edge.source, edge.target].map(|end| numbers[end as usize]);
            *edge = if source == ABSENT || target == ABSENT {
                Edge::marked(Edge::LOST)
            } else {
                Edge {
                    source,
                    target,
                    ..*edge
                }
            };
        }
    }
}
