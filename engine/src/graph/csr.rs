//! Compressed sparse rows: the arcs of node `v` are `targets[offsets[v]..offsets[v + 1]]`.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::base::{Buffer, Control, ITEMS_AHEAD, ITEMS_PER_TASK, Result, parallel, prefetch};

pub(crate) struct Csr {
    pub offsets: Buffer<u32>,
    pub targets: Buffer<u32>,
    pub costs: Option<Buffer<f64>>,
}

crate::packed!(Csr {
    offsets,
    targets,
    costs
});

/// The arcs of a range of nodes, to be filled by one thread.
pub(crate) struct ArcRange<'a> {
    pub nodes: Range<usize>,
    /// The offset of `targets[0]` and `costs[0]` among all arcs.
    pub base: usize,
    pub targets: &'a mut [u32],
    pub costs: Option<&'a mut [f64]>,
}

/// Where a node's arcs start and end.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Span {
    pub start: u32,
    pub end: u32,
}

impl Csr {
    pub fn bytes(nodes: usize, arcs: usize, has_costs: bool) -> usize {
        (nodes + arcs) * size_of::<u32>() + if has_costs { arcs * size_of::<f64>() } else { 0 }
    }

    /// Zeroed arcs for nodes with these degrees.
    pub fn with_degrees(control: &Control, n: usize, degree: impl Fn(usize) -> u32, costs: bool) -> Result<Csr> {
        let mut arcs = 0;
        let offsets = Buffer::from_fn(control, n + 1, |node| {
            arcs += node.checked_sub(1).map_or(0, &degree);
            arcs
        })?;
        Ok(Csr {
            offsets,
            targets: Buffer::zeroed(control, arcs as usize)?,
            costs: costs.then(|| Buffer::zeroed(control, arcs as usize)).transpose()?,
        })
    }

    pub fn arcs(&self) -> Arcs<'_> {
        Arcs {
            offsets: &self.offsets,
            targets: &self.targets,
            costs: self.costs.as_deref(),
        }
    }

    /// The offsets, and `count` parts with about equally many arcs.
    pub fn parts(&mut self, count: usize) -> (&[u32], Vec<ArcRange<'_>>) {
        let offsets = &*self.offsets;
        let total = self.targets.len();
        let mut targets = &mut *self.targets;
        let mut costs = self.costs.as_deref_mut();
        let n = offsets.len() - 1;
        let mut first = 0;
        let parts = (1..=count).map(|part| {
            let middle = offsets[..n].partition_point(|&offset| (offset as usize) < total * part / count);
            let nodes = first..if part == count { n } else { middle };
            let base = offsets[first] as usize;
            let arcs = (offsets[nodes.end] - offsets[first]) as usize;
            first = nodes.end;
            ArcRange {
                nodes,
                base,
                targets: targets.split_off_mut(..arcs).expect("offsets are within the arcs"),
                costs: costs.as_mut().and_then(|costs| costs.split_off_mut(..arcs)),
            }
        });
        (offsets, parts.collect())
    }

    /// Drops the arcs for which `keep(from, to)` is false.
    pub fn retain(&mut self, control: &Control, keep: impl Fn(usize, usize) -> bool + Sync) -> Result<()> {
        let (offsets, parts) = self.parts(self.targets.len().div_ceil(8 * ITEMS_PER_TASK).max(1));
        // Each part first closes its own gaps, and notes where its rows then end.
        let parts = parallel::map(parts, |mut part| {
            let (mut ends, mut kept) = (Buffer::<u32>::zeroed(control, part.nodes.len())?, 0);
            for (node, end) in part.nodes.clone().zip(&mut *ends) {
                control.check()?;
                for arc in offsets[node] as usize - part.base..offsets[node + 1] as usize - part.base {
                    let target = part.targets[arc];
                    part.targets[kept] = target;
                    if let Some(costs) = &mut part.costs {
                        costs[kept] = costs[arc];
                    }
                    kept += usize::from(keep(node, target as usize));
                }
                *end = kept as u32;
            }
            Ok((part.nodes.start, part.base..part.base + kept, ends))
        })?;
        let mut kept = 0;
        for (first, arcs, ends) in parts {
            control.check()?;
            self.targets.copy_within(arcs.clone(), kept);
            self.costs
                .iter_mut()
                .for_each(|costs| costs.copy_within(arcs.clone(), kept));
            self.offsets[first + 1..]
                .iter_mut()
                .zip(&*ends)
                .for_each(|(offset, end)| *offset = kept as u32 + end);
            kept += arcs.len();
        }
        self.targets.truncate(kept);
        self.costs.iter_mut().for_each(|costs| costs.truncate(kept));
        Ok(())
    }
}

/// A view of the arcs of a graph, or of one component.
#[derive(Clone, Copy)]
pub(crate) struct Arcs<'a> {
    offsets: &'a [u32],
    targets: &'a [u32],
    pub costs: Option<&'a [f64]>,
}

impl<'a> Arcs<'a> {
    pub fn new(offsets: &'a [u32], targets: &'a [u32], costs: Option<&'a [f64]>) -> Self {
        Arcs {
            offsets,
            targets,
            costs,
        }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    pub fn count(&self) -> usize {
        self.all().len()
    }

    #[inline(always)]
    pub fn degree(&self, node: usize) -> usize {
        (self.offsets[node + 1] - self.offsets[node]) as usize
    }

    #[inline(always)]
    pub fn targets(&self, node: usize) -> &'a [u32] {
        &self.targets[self.span(node)]
    }

    pub fn targets_of(&self, nodes: Range<usize>) -> &'a [u32] {
        &self.targets[self.offsets[nodes.start] as usize..self.offsets[nodes.end] as usize]
    }

    /// Gives the targets of this node, and of all nodes that follow it.
    #[inline(always)]
    pub fn targets_from(&self, node: usize) -> &'a [u32] {
        &self.targets[self.offsets[node] as usize..]
    }

    /// The arcs are numbered from 0, node by node. This is the number of a node's first.
    #[inline(always)]
    pub fn first_arc(&self, node: usize) -> usize {
        (self.offsets[node] - self.offsets[0]) as usize
    }

    /// The first node whose arcs come after so many others.
    pub fn node_from(&self, arcs: usize) -> usize {
        self.offsets
            .partition_point(|&offset| ((offset - self.offsets[0]) as usize) < arcs)
    }

    /// Small degrees as they are, and larger ones by their order of magnitude.
    #[inline]
    pub fn degree_class(&self, node: usize) -> u8 {
        match self.degree(node) {
            small @ ..32 => small as u8,
            large => 27 + large.ilog2() as u8,
        }
    }

    /// The costs beside [`Arcs::targets`]; empty when every arc counts 1.
    #[inline(always)]
    pub fn costs(&self, node: usize) -> &'a [f64] {
        self.costs.map_or(&[], |costs| &costs[self.span(node)])
    }

    /// The target and the cost of each of a node's arcs.
    #[inline(always)]
    pub fn with_costs(&self, node: usize) -> impl ExactSizeIterator<Item = (u32, f64)> + use<'a> {
        let costs = self.costs(node);
        self.targets(node)
            .iter()
            .enumerate()
            .map(move |(arc, &target)| (target, costs.get(arc).copied().unwrap_or(1.0)))
    }

    /// The array that [`Arcs::prefetched_span`] points into.
    #[inline(always)]
    pub fn all_targets(&self) -> &'a [u32] {
        self.targets
    }

    /// Where a node's arcs start and end; they are on their way into the cache.
    #[inline(always)]
    pub fn prefetched_span(&self, node: usize) -> Span {
        let span = self.span(node);
        prefetch(self.targets, span.start);
        // The next cache line holds nodes of the same cluster, which the search is about to reach.
        prefetch(self.targets, span.start + 16);
        prefetch(self.offsets, node + 16);
        Span {
            start: span.start as u32,
            end: span.end as u32,
        }
    }

    /// The targets that a loop over the nodes in order will meet a little after this node's.
    #[inline(always)]
    pub fn targets_after(&self, node: usize) -> &'a [u32] {
        let span = self.span(node);
        self.targets
            .get(span.end.max(span.start + ITEMS_AHEAD)..span.end + ITEMS_AHEAD)
            .unwrap_or_default()
    }

    pub fn all_costs(&self) -> &'a [f64] {
        self.costs.map_or(&[], |costs| &costs[self.all()])
    }

    /// The first node of the highest degree.
    pub fn hub(&self) -> usize {
        (0..self.len()).rev().max_by_key(|&node| self.degree(node)).unwrap_or(0)
    }

    /// Prefetches for a loop that is at the head of `queue` and will visit the rest in order.
    #[inline(always)]
    pub fn prefetch_along(&self, queue: &[u32]) {
        if let Some(&far) = queue.get(16) {
            prefetch(self.offsets, far as usize);
        }
        if let Some(&near) = queue.get(8) {
            let start = self.offsets[near as usize] as usize;
            prefetch(self.targets, start);
            if let Some(costs) = self.costs {
                prefetch(costs, start);
            }
        }
    }

    pub(super) fn with_targets(self, targets: &'a [u32]) -> Self {
        Arcs { targets, ..self }
    }

    pub(super) fn slice(&self, nodes: Range<usize>) -> Self {
        Arcs {
            offsets: &self.offsets[nodes.start..=nodes.end],
            ..*self
        }
    }

    #[inline(always)]
    fn span(&self, node: usize) -> Range<usize> {
        let end = self.offsets[node + 1] as usize;
        self.offsets[node] as usize..end
    }

    fn all(&self) -> Range<usize> {
        self.offsets[0] as usize..self.offsets[self.len()] as usize
    }
}
