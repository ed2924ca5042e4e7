//! What one call changes in a graph: edges that it adds or closes, and nodes that it avoids.
//!
//! The changes are *patches* beside the arcs, so they take no time for the rest of the graph. Only the searches in `near`
//! and `pair` read patches. For all others the graph is first [rebuilt](Graph::rebuilt) with them.
//!
//! An avoided node has a *shadow*. Searches start at the node, which no arc enters, and arrive at its shadow, which none leaves.
//! New nodes are numbered after the old ones, and shadows after those. On a patched graph, each has that number as its position.

use super::direction::Direction;
use super::edge_list::EdgeList;
use super::packed::Graph;
use super::patches::{Changes, Patch};
use crate::base::{Buffer, Control, Result, sort_by};
use crate::load::{Repeats, Rows};

impl Graph {
    /// Adds edges, and closes those with some ascending ids. `ranks` has, for each new node, how many old ones have a lower id.
    pub fn patch(
        &mut self,
        control: &Control,
        added: &EdgeList,
        ranks: Buffer<u32>,
        closed: Buffer<u32>,
        repeats: Repeats,
    ) -> Result<()> {
        assert!(!self.is_patched() && self.direction != Direction::Roundtrip);
        let pairs = self.edges.change(control, added, closed)?;
        let mut patches = [Buffer::new(control), Buffer::new(control)];
        for ends in pairs.iter().flat_map(|&[low, high]| [[low, high], [high, low]]) {
            control.check()?;
            let cost = self.changed_cost(ends, repeats);
            let [from, to] = self
                .direction
                .reorder(ends)
                .map(|end| self.position_of(end as usize) as u32);
            self.has_zero_costs |= cost == 0.0;
            patches[0].push(Patch { from, to, cost })?;
            patches[1].push(Patch {
                from: to,
                to: from,
                cost,
            })?;
        }
        patches
            .iter_mut()
            .try_for_each(|patches| sort_by(control, patches, |a, b| (a.from, a.to).cmp(&(b.from, b.to))))?;
        let named = self.changes.named + ranks.len();
        self.changes = Changes {
            is_patched: !pairs.is_empty() || !ranks.is_empty(),
            ranks,
            patches,
            ..Changes::none(control, named)
        };
        Ok(())
    }

    /// Keeps routes from passing through these ascending nodes.
    pub fn avoid(&mut self, control: &Control, nodes: Buffer<u32>) -> Result<()> {
        let entry =
            |at: usize| [self.position_of(nodes[at] as usize), self.changes.named + at].map(|position| position as u32);
        let mut shadows = Buffer::from_fn(control, nodes.len(), entry)?;
        sort_by(control, &mut shadows, Ord::cmp)?;
        self.changes.is_patched |= !nodes.is_empty();
        (self.changes.avoided, self.changes.shadows) = (nodes, shadows);
        Ok(())
    }

    /// Builds a graph that has the patches among its arcs, and the shadows among its nodes. It has no edges.
    pub fn rebuilt(&self, control: &Control) -> Result<Graph> {
        let Changes {
            named, ranks, avoided, ..
        } = &self.changes;
        let arcs = self.all_arcs().map(|(ends, cost)| (ends.map(|end| end as usize), cost));
        let rows = Rows::collect(control, named + avoided.len(), self.has_costs(), arcs)?;
        let has_one_ways = self.direction == Direction::Undirected && !avoided.is_empty();
        let mut graph = Graph::build(
            control,
            rows,
            if has_one_ways { Direction::Out } else { self.direction },
        )?;
        let [ranks, avoided] = [ranks, avoided].map(|list| Buffer::collect(control, list.iter().copied()));
        graph.changes = Changes {
            ranks: ranks?,
            avoided: avoided?,
            ..Changes::none(control, *named)
        };
        Ok(graph)
    }

    pub fn is_patched(&self) -> bool {
        self.changes.is_patched
    }

    /// The number of nodes that have an id, which shadows have not.
    pub(crate) fn named_count(&self) -> usize {
        self.changes.named
    }

    /// Whether the nodes' numbers are in the order of their ids, and no node has a shadow.
    pub(crate) fn has_plain_nodes(&self) -> bool {
        self.changes.ranks.is_empty() && self.changes.avoided.is_empty()
    }

    pub(crate) fn has_new_nodes(&self) -> bool {
        !self.changes.ranks.is_empty()
    }

    /// Nodes ascend by this as they do by their ids.
    #[inline]
    pub(crate) fn id_order(&self, node: u32) -> (u32, u32) {
        let new = (node as usize).checked_sub(self.changes.named - self.changes.ranks.len());
        new.and_then(|new| self.changes.ranks.get(new))
            .map_or((node, u32::MAX), |&rank| (rank, node))
    }

    #[inline]
    pub(crate) fn shadow_of(&self, node: u32) -> Option<u32> {
        self.changes
            .avoided
            .binary_search(&node)
            .ok()
            .map(|at| (self.changes.named + at) as u32)
    }

    /// The node itself, unless it is a shadow.
    #[inline]
    pub(crate) fn original(&self, node: u32) -> u32 {
        (node as usize)
            .checked_sub(self.changes.named)
            .and_then(|at| self.changes.avoided.get(at))
            .map_or(node, |&node| node)
    }

    /// Shows `visit` the arcs from a position, or else those into it, with their other ends as positions.
    #[inline(always)]
    pub(crate) fn each_arc_at(
        &self,
        position: u32,
        is_back: bool,
        mut visit: impl FnMut(u32, f64) -> Result<()>,
    ) -> Result<()> {
        match self.is_patched() {
            true => self
                .patched_arcs_at(position, is_back)
                .try_for_each(|(other, cost)| visit(other, cost)),
            false => self
                .stored_arcs_at(position, is_back)
                .try_for_each(|(other, cost)| visit(other, cost)),
        }
    }

    /// Lists all arcs: their nodes in the direction of travel, and their costs. Without patches, they come in the order of
    /// their numbers.
    pub(crate) fn all_arcs(&self) -> impl Iterator<Item = ([u32; 2], f64)> {
        (0..self.node_count() as u32).flat_map(move |position| {
            let arcs = self.patched_arcs_at(position, false);
            arcs.map(move |(other, cost)| {
                (
                    self.direction
                        .reorder([position, other])
                        .map(|end| self.node_at(end as usize)),
                    cost,
                )
            })
        })
    }

    /// The cost of the arc between two nodes, in the direction of travel. It is infinite if there is none.
    pub(crate) fn cost_between(&self, ends: [u32; 2]) -> f64 {
        let ends = if self.is_patched() {
            ends.map(|end| self.original(end))
        } else {
            ends
        };
        let [from, to] = self
            .direction
            .reorder(ends)
            .map(|end| self.position_of(end as usize) as u32);
        let patches = self.changes.patches_at(from, false);
        patches.binary_search_by_key(&to, |patch| patch.to).map_or_else(
            |_| self.stored_cost(self.direction.reorder(ends)),
            |at| patches[at].cost,
        )
    }

    fn patched_arcs_at(&self, position: u32, is_back: bool) -> impl Iterator<Item = (u32, f64)> {
        let changes = &self.changes;
        let is_shadow = self.is_patched() && position as usize >= self.changes.named;
        let has_arcs = if is_back {
            changes.shadow_at(position).is_none()
        } else {
            !is_shadow
        };
        let position = if is_shadow {
            self.position_of(self.original(position) as usize) as u32
        } else {
            position
        };
        let patches = if has_arcs {
            changes.patches_at(position, is_back)
        } else {
            &[]
        };
        let stored =
            (has_arcs && (position as usize) < self.positions.len()).then(|| self.stored_arcs_at(position, is_back));
        let stored = stored
            .into_iter()
            .flatten()
            .filter(|&(other, _)| patches.binary_search_by_key(&other, |patch| patch.to).is_err());
        let all = stored.chain(
            patches
                .iter()
                .map(|patch| (patch.to, patch.cost))
                .filter(|(_, cost)| cost.is_finite()),
        );
        all.map(move |(other, cost)| (changes.shadow_at(other).filter(|_| !is_back).unwrap_or(other), cost))
    }

    /// The cost that the open rows between two nodes make together.
    fn changed_cost(&self, ends: [u32; 2], repeats: Repeats) -> f64 {
        let (edges, passages) = (&self.edges, self.edges.passages(ends));
        // The stored arc stands for the old rows, unless one of those is closed.
        let has_closed = passages
            .clone()
            .any(|passage| edges.is_closed(passage.edge) && !edges.is_added(passage.edge));
        let counted =
            passages.filter(|passage| !edges.is_closed(passage.edge) && (has_closed || edges.is_added(passage.edge)));
        let stored = (!has_closed).then(|| self.stored_cost(self.direction.reorder(ends)));
        let costs = counted
            .map(|passage| edges.cost(passage))
            .chain(stored)
            .filter(|cost| cost.is_finite());
        let merge = |a: f64, b: f64| match repeats {
            Repeats::KeepShortest => a.min(b),
            Repeats::AddLengths => a + b,
            Repeats::AddStrengths => (a.recip() + b.recip()).recip(),
        };
        costs.reduce(merge).unwrap_or(f64::INFINITY)
    }
}
