//! Finds the rows behind the arcs. Places lie on them, routes name them, and flows are counted on them.
//!
//! Some tools store a street as two opposite rows of equal cost. Those are each other's *mirrors*.

use super::build::{self, Orientation};
use super::csr::Csr;
use super::direction::Direction;
use super::edge_list::{Edge, EdgeList};
use crate::base::{ABSENT, Buffer, Control, Groups, Result, TIE, sort_by, with_slack};
use crate::load::{Repeats, Rows};

/// One way along an edge. The edge is [`ABSENT`] where the rows are not listed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Passage {
    pub edge: u32,
    pub is_against: bool,
}

pub struct Edges {
    is_two_way: bool,
    list: EdgeList,
    /// The edges go by their lower end, then by the other, and then by id.
    by_ends: Groups,
    mirrors: Buffer<u32>,
    /// Where the rows are not listed, these are the arcs that run from a row's source to its target. `None` stands for all.
    as_drawn: Option<Csr>,
    /// One call has added these. Their numbers follow those of the list.
    added: EdgeList,
    added_by_ends: Buffer<u32>,
    /// Between the ends of an added edge, these edges have these mirrors instead. They ascend.
    new_mirrors: Buffer<[u32; 2]>,
    /// No route passes along the edges with these ascending ids.
    closed: Buffer<u32>,
}

crate::packed!(Edges {
    is_two_way,
    list,
    by_ends,
    mirrors,
    as_drawn,
    added,
    added_by_ends,
    new_mirrors,
    closed
});

impl Edges {
    pub(super) fn none(control: &Control, direction: Direction) -> Result<Self> {
        Ok(Edges {
            is_two_way: !direction.has_arcs(),
            list: EdgeList::new(control),
            by_ends: Groups::empty(control)?,
            mirrors: Buffer::new(control),
            as_drawn: None,
            added: EdgeList::new(control),
            added_by_ends: Buffer::new(control),
            new_mirrors: Buffer::new(control),
            closed: Buffer::new(control),
        })
    }

    /// These edges only know which way their rows run, which takes far less memory than a list.
    pub fn unlisted(control: &Control, rows: &Rows, direction: Direction) -> Result<Self> {
        let may_go_against = !direction.has_arcs() || rows.reverse_costs.is_some();
        let mut as_drawn = may_go_against
            .then(|| build::from_rows(control, rows, Orientation::AsDrawn))
            .transpose()?;
        // An arc that merges several rows runs with any of them.
        as_drawn
            .iter_mut()
            .filter(|_| rows.repeats != Repeats::KeepShortest)
            .for_each(|arcs| arcs.costs = None);
        Ok(Edges {
            as_drawn,
            ..Edges::none(control, direction)?
        })
    }

    /// The list must be numbered. The arcs lack the edges with the `closed` ids, which ascend.
    pub fn listed(
        control: &Control,
        list: EdgeList,
        closed: Buffer<u32>,
        nodes: usize,
        direction: Direction,
    ) -> Result<Self> {
        let mut edges = Edges {
            list,
            closed,
            ..Edges::none(control, direction)?
        };
        let joining = (0..edges.count() as u32).filter(|&edge| edges.joins_two(edge));
        let mut by_ends = Groups::new(control, nodes, joining.map(|edge| (edge, edges.ends(edge)[0] as usize)))?;
        let mut mirrors = Buffer::filled(control, edges.count(), ABSENT)?;
        for &[start, end] in by_ends.starts.array_windows() {
            control.check()?;
            let own = &mut by_ends.items[start as usize..end as usize];
            edges.sort_by_ends(control, own)?;
            for parallel in own
                .chunk_by(|&a, &b| edges.ends(a) == edges.ends(b))
                .filter(|parallel| parallel.len() > 1)
            {
                edges.pair_mirrors(control, parallel.iter().copied(), |edge, mirror| {
                    mirrors[edge as usize] = mirror
                })?;
            }
        }
        (edges.by_ends, edges.mirrors) = (by_ends, mirrors);
        Ok(edges)
    }

    /// Takes a call's changes, and returns the pairs of nodes between which something has changed.
    pub(super) fn change(
        &mut self,
        control: &Control,
        added: &EdgeList,
        closed: Buffer<u32>,
    ) -> Result<Buffer<[u32; 2]>> {
        (self.added, self.closed) = (added.numbered(control, 0)?.0, closed);
        let numbers = self.list.edges.len() as u32..self.count() as u32;
        let mut by_ends = Buffer::collect(control, numbers.filter(|&edge| self.joins_two(edge)))?;
        self.sort_by_ends(control, &mut by_ends)?;
        self.added_by_ends = by_ends;
        let closed = self
            .closed
            .iter()
            .flat_map(|&id| self.with_id(id))
            .filter(|&edge| self.joins_two(edge));
        let mut pairs = Buffer::collect(
            control,
            closed
                .chain(self.added_by_ends.iter().copied())
                .map(|edge| self.ends(edge)),
        )?;
        sort_by(control, &mut pairs, Ord::cmp)?;
        pairs.dedup();
        let mut mirrors = Buffer::collect(
            control,
            pairs
                .iter()
                .flat_map(|&ends| self.between(ends))
                .map(|edge| [edge, ABSENT]),
        )?;
        sort_by(control, &mut mirrors, Ord::cmp)?;
        for &ends in pairs.iter().filter(|&&ends| self.between(ends).nth(1).is_some()) {
            self.pair_mirrors(control, self.between(ends), |edge, mirror| {
                let at = mirrors.partition_point(|entry| entry[0] < edge);
                mirrors[at][1] = mirror;
            })?;
        }
        self.new_mirrors = mirrors;
        Ok(pairs)
    }

    pub fn into_list(self) -> EdgeList {
        self.list
    }

    pub(crate) fn list(&self) -> &EdgeList {
        &self.list
    }

    pub(crate) fn count(&self) -> usize {
        self.list.edges.len() + self.added.edges.len()
    }

    pub(crate) fn is_two_way(&self) -> bool {
        self.is_two_way
    }

    #[inline]
    pub fn get(&self, edge: u32) -> &Edge {
        let (list, at) = self.place_of(edge);
        &list.edges[at as usize]
    }

    /// The number of an edge's id, or [`ABSENT`].
    pub(crate) fn id_of(&self, edge: u32) -> u32 {
        let (list, at) = self.place_of(edge);
        list.id_of(at)
    }

    /// The edges that have this id, some of which the graph may have lost.
    pub fn with_id(&self, id: u32) -> impl Iterator<Item = u32> + use<> {
        let first_added = self.list.edges.len() as u32;
        self.list
            .with_id(id)
            .chain(self.added.with_id(id).map(move |at| first_added + at))
    }

    /// Whether several rows have this id.
    pub fn is_ambiguous(&self, id: u32) -> bool {
        ((id as usize) < self.list.named() && self.get(id).source == Edge::AMBIGUOUS)
            || self.with_id(id).nth(1).is_some()
    }

    pub(crate) fn has_along(&self) -> bool {
        !self.list.along.is_empty() || !self.added.along.is_empty()
    }

    pub(crate) fn along(&self, edge: u32) -> Option<f64> {
        let (list, at) = self.place_of(edge);
        list.along.get(at as usize).copied()
    }

    /// A place on one row of a street lies on both. This gives its edge and its fraction on the row from the lower node.
    pub(crate) fn on_street(&self, edge: u32, fraction: f64) -> (u32, f64) {
        match self.mirror(edge) {
            Some(other) if self.get(edge).source > self.get(edge).target => (other, 1.0 - fraction),
            _ => (edge, fraction),
        }
    }

    /// The row on which one way of a street is the shorter.
    pub(crate) fn cheaper_row(&self, passage: Passage) -> Passage {
        let other = self.mirror(passage.edge).map(|edge| Passage {
            edge,
            is_against: !passage.is_against,
        });
        other
            .filter(|&other| with_slack(self.cost(other)) < self.cost(passage))
            .unwrap_or(passage)
    }

    #[inline]
    pub(crate) fn cost(&self, passage: Passage) -> f64 {
        self.get(passage.edge).cost(passage.is_against, self.is_two_way)
    }

    pub(super) fn is_added(&self, edge: u32) -> bool {
        edge as usize >= self.list.edges.len()
    }

    pub(super) fn is_closed(&self, edge: u32) -> bool {
        self.closed.binary_search(&self.id_of(edge)).is_ok()
    }

    /// The listed ways from one node to another, closed ones too.
    pub(super) fn passages(&self, [from, to]: [u32; 2]) -> impl Iterator<Item = Passage> + Clone {
        self.between([from.min(to), from.max(to)]).map(move |edge| Passage {
            edge,
            is_against: self.get(edge).source != from,
        })
    }

    /// The cheapest rows behind an arc of this cost, lowest id first. Rows without an id count only if none has one, and
    /// then as one.
    pub(crate) fn behind(&self, ends: [u32; 2], cost: f64) -> impl Iterator<Item = Passage> + Clone {
        let is_cheapest =
            move |&passage: &Passage| self.cost(passage) <= cost * (1.0 + TIE) && !self.is_closed(passage.edge);
        let mut cheapest = self.passages(ends).filter(is_cheapest);
        let first = cheapest.next().unwrap_or_else(|| Passage {
            edge: ABSENT,
            is_against: !self.is_drawn(ends, cost),
        });
        [first]
            .into_iter()
            .chain(cheapest.take_while(|passage| self.id_of(passage.edge) != ABSENT))
    }

    /// Whether a listed row leads from one node to another for at most this cost.
    pub fn has_way(&self, ends: [u32; 2], cost: f64) -> bool {
        self.passages(ends).any(|passage| self.cost(passage) <= cost)
    }

    /// Whether an unlisted row of this cost runs from one node to another.
    pub(crate) fn is_drawn(&self, [from, to]: [u32; 2], cost: f64) -> bool {
        let Some(arcs) = self.as_drawn.as_ref().map(Csr::arcs) else {
            return true;
        };
        let is_cheap = |arc: usize| arcs.costs(from as usize).get(arc).is_none_or(|&own| own <= cost);
        ((from as usize) < arcs.len() && arcs.targets(from as usize).binary_search(&to).is_ok_and(is_cheap))
            || self.passages([from, to]).any(|passage| !passage.is_against)
    }

    #[inline]
    fn place_of(&self, edge: u32) -> (&EdgeList, u32) {
        edge.checked_sub(self.list.edges.len() as u32)
            .map_or((&self.list, edge), |at| (&self.added, at))
    }

    fn joins_two(&self, edge: u32) -> bool {
        self.get(edge).has_ends() && self.get(edge).source != self.get(edge).target
    }

    /// The lower end comes first.
    #[inline]
    fn ends(&self, edge: u32) -> [u32; 2] {
        let Edge { source, target, .. } = *self.get(edge);
        [source.min(target), source.max(target)]
    }

    fn sort_by_ends(&self, control: &Control, edges: &mut [u32]) -> Result<()> {
        sort_by(control, edges, |&a, &b| {
            (self.ends(a), self.id_of(a), a).cmp(&(self.ends(b), self.id_of(b), b))
        })
    }

    /// The edges between two nodes, of which the lower comes first.
    fn between(&self, ends: [u32; 2]) -> impl Iterator<Item = u32> + Clone {
        let listed = if (ends[0] as usize) < self.by_ends.count() {
            self.by_ends.of(ends[0] as usize)
        } else {
            &[]
        };
        [listed, &self.added_by_ends].into_iter().flat_map(move |sorted| {
            let from_first = sorted[sorted.partition_point(|&edge| self.ends(edge) < ends)..]
                .iter()
                .copied();
            from_first.take_while(move |&edge| self.ends(edge) == ends)
        })
    }

    fn mirror(&self, edge: u32) -> Option<u32> {
        let changed = self.new_mirrors.binary_search_by_key(&edge, |entry| entry[0]).ok();
        changed
            .map(|at| self.new_mirrors[at][1])
            .or(self.mirrors.get(edge as usize).copied())
            .filter(|&other| other != ABSENT)
    }

    /// Among parallel streets, rows pair up in the order of their costs and ids. `pair` is told each pair both ways round.
    fn pair_mirrors(
        &self,
        control: &Control,
        parallel: impl Iterator<Item = u32>,
        mut pair: impl FnMut(u32, u32),
    ) -> Result<()> {
        let runs_down = |edge: u32| self.get(edge).source > self.get(edge).target;
        let costs = |edge: u32| [self.get(edge).there, self.get(edge).back];
        let mut rows = Buffer::collect(control, parallel)?;
        let key = |&edge: &u32| (runs_down(edge), costs(edge).map(f64::to_bits), edge);
        sort_by(control, &mut rows, |a, b| key(a).cmp(&key(b)))?;
        let (mut there, mut back) = rows.split_at(rows.partition_point(|&edge| !runs_down(edge)));
        while let (Some(&first), Some(&second)) = (there.last(), back.last()) {
            // The two lengths of a line may have been added up in opposite orders.
            let is_mirror = costs(first)
                .into_iter()
                .zip(costs(second))
                .all(|(a, b)| a.max(b) <= with_slack(a.min(b)));
            if is_mirror {
                pair(first, second);
                pair(second, first);
            }
            let is_first_dearer = costs(first) > costs(second);
            there = &there[..there.len() - usize::from(is_mirror || is_first_dearer)];
            back = &back[..back.len() - usize::from(is_mirror || !is_first_dearer)];
        }
        Ok(())
    }
}
