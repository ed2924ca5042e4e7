//! Sorts arcs into compressed rows, without loops or repeats and with each row in order.
//!
//! Every thread reads all arcs and writes those of its own nodes. The reads are sequential and
//! cheap; the scattered writes, which are not, divide among the threads with no atomics.

use std::ops::Range;

use rayon::prelude::*;

use super::csr::{Csr, Part};
use crate::load::Rows;
use crate::runtime::{Buffer, Control, Result, prefetch, sort_by};

const STAGED: usize = 512;
const ARCS_PER_THREAD: usize = 1 << 15;
const REPEATED: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Orientation {
    AsGiven,
    Reversed,
    Both,
}

#[derive(Clone, Copy, Default)]
struct Arc {
    from: u32,
    to: u32,
    cost: f64,
}

/// Arcs in no particular order. Those with a negative cost do not exist.
trait ArcSource: Sync {
    fn each(&self, visit: impl FnMut(Arc) -> Result<()>) -> Result<()>;
}

impl ArcSource for (&Rows, Orientation) {
    #[inline(always)]
    fn each(&self, mut visit: impl FnMut(Arc) -> Result<()>) -> Result<()> {
        let (rows, orientation) = *self;
        let (costs, reverse_costs) = (rows.costs.as_deref(), rows.reverse_costs.as_deref());
        let two_arcs = orientation == Orientation::Both || reverse_costs.is_some();
        for (row, &[source, target]) in rows.ends.as_chunks().0.iter().enumerate() {
            let mut there = costs.map_or(1.0, |costs| costs[row]);
            let mut back = reverse_costs.map_or(there, |costs| costs[row]);
            if orientation == Orientation::Both && reverse_costs.is_some() {
                there = if there < 0.0 || back < 0.0 { there.max(back) } else { there.min(back) };
                back = there;
            }
            let (from, to) = if orientation == Orientation::Reversed { (target, source) } else { (source, target) };
            visit(Arc { from, to, cost: there })?;
            if two_arcs {
                visit(Arc { from: to, to: from, cost: back })?;
            }
        }
        Ok(())
    }
}

struct Transposed<'a>(&'a Csr);

impl ArcSource for Transposed<'_> {
    #[inline(always)]
    fn each(&self, mut visit: impl FnMut(Arc) -> Result<()>) -> Result<()> {
        let arcs = self.0.arcs();
        for node in 0..arcs.len() {
            let costs = arcs.costs(node);
            for (arc, &from) in arcs.targets(node).iter().enumerate() {
                visit(Arc { from, to: node as u32, cost: costs.get(arc).copied().unwrap_or(1.0) })?;
            }
        }
        Ok(())
    }
}

pub(super) fn from_rows(control: &Control, rows: &Rows, orientation: Orientation) -> Result<Csr> {
    let threads = threads_for(rows.ends.len());
    let mut csr = scatter(control, &(rows, orientation), rows.nodes, rows.costs.is_some(), threads)?;
    let (offsets, parts) = csr.parts(if threads > 1 { 8 * threads } else { 1 });
    let repeats =
        parts.into_par_iter().map(|part| sort_rows(control, offsets, part)).try_reduce(|| false, |a, b| Ok(a | b))?;
    if repeats {
        csr.retain(control, |_, to| to != REPEATED as usize)?;
    }
    Ok(csr)
}

/// Arcs arrive in order of their source, so the reversed rows come out sorted.
pub(super) fn transpose(control: &Control, csr: &Csr) -> Result<Csr> {
    scatter(control, &Transposed(csr), csr.arcs().len(), csr.costs.is_some(), threads_for(csr.targets.len()))
}

pub(super) fn threads_for(arcs: usize) -> usize {
    (arcs / ARCS_PER_THREAD).clamp(1, rayon::current_num_threads())
}

fn scatter(control: &Control, source: &impl ArcSource, n: usize, costs: bool, threads: usize) -> Result<Csr> {
    let mut counts = Buffer::<u32>::zeroed(control, n)?;
    let share = n.div_ceil(threads).max(1);
    counts.par_chunks_mut(share).enumerate().try_for_each(|(index, counts)| {
        let first = index * share;
        stage(control, source, first..first + counts.len(), |arcs| {
            arcs.iter().for_each(|arc| counts[arc.from as usize - first] += 1);
        })
    })?;
    let mut csr = Csr::with_degrees(control, n, |node| counts[node], costs)?;
    let (offsets, parts) = csr.parts(threads);
    let mut rest = &mut *counts;
    let parts: Vec<_> = parts
        .into_iter()
        .map(|part| (rest.split_off_mut(..part.nodes.len()).expect("parts cover the nodes"), part))
        .collect();
    parts.into_par_iter().try_for_each(|(cursors, mut part)| {
        cursors.copy_from_slice(&offsets[part.nodes.clone()]);
        let mut places = [0; STAGED];
        stage(control, source, part.nodes.clone(), |arcs| {
            for (arc, place) in arcs.iter().zip(&mut places) {
                let cursor = &mut cursors[arc.from as usize - part.nodes.start];
                *place = *cursor as usize - part.base;
                *cursor += 1;
                prefetch(part.targets, *place);
            }
            arcs.iter().zip(&places).for_each(|(arc, &place)| part.targets[place] = arc.to);
            if let Some(costs) = &mut part.costs {
                // Adding zero turns -0.0 into 0.0, so that costs order by their bits.
                arcs.iter().zip(&places).for_each(|(arc, &place)| costs[place] = arc.cost + 0.0);
            }
        })
    })?;
    Ok(csr)
}

/// Hands over the arcs that leave `nodes`, gathered without a branch that could be mispredicted.
#[inline(always)]
fn stage(control: &Control, source: &impl ArcSource, nodes: Range<usize>, mut take: impl FnMut(&[Arc])) -> Result<()> {
    let (mut staged, mut count, mut seen) = ([Arc::default(); STAGED], 0, 0);
    let (first, len) = (nodes.start as u32, nodes.len() as u32);
    source.each(
        #[inline(always)]
        |arc| {
            staged[count] = arc;
            count += usize::from((arc.from.wrapping_sub(first) < len) & (arc.from != arc.to) & (arc.cost >= 0.0));
            if count == STAGED {
                take(&staged);
                count = 0;
            }
            seen += 1;
            control.check_at(seen)
        },
    )?;
    take(&staged[..count]);
    Ok(())
}

/// Sorts each row and marks all but the cheapest of repeated arcs. Tells whether there were any.
fn sort_rows(control: &Control, offsets: &[u32], mut part: Part) -> Result<bool> {
    let (mut repeats, mut pairs) = (false, Buffer::<[u64; 2]>::new(control));
    for node in part.nodes.clone() {
        control.check()?;
        let span = offsets[node] as usize - part.base..offsets[node + 1] as usize - part.base;
        let targets = &mut part.targets[span.clone()];
        if targets.is_sorted_by(|a, b| a < b) {
            continue;
        }
        if let Some(costs) = &mut part.costs {
            let costs = &mut costs[span];
            pairs.clear();
            for (&target, cost) in targets.iter().zip(&*costs) {
                pairs.push([target.into(), cost.to_bits()])?;
            }
            sort_by(control, &mut pairs, Ord::cmp)?;
            for ((target, cost), pair) in targets.iter_mut().zip(costs).zip(&*pairs) {
                (*target, *cost) = (pair[0] as u32, f64::from_bits(pair[1]));
            }
        } else {
            sort_by(control, targets, Ord::cmp)?;
        }
        for arc in (1..targets.len()).rev() {
            if targets[arc] == targets[arc - 1] {
                (targets[arc], repeats) = (REPEATED, true);
            }
        }
    }
    Ok(repeats)
}
