//! Sorts arcs into compressed rows, without loops or repeats and with each row in order.

use std::ops::Range;

use super::csr::{ArcRange, Arcs, Csr};
use super::scatter::{Arc, ArcSource, Slice, scatter};
use crate::base::{ABSENT, Buffer, Control, ITEMS_PER_TASK, Result, parallel, sort_by, vectorized};
use crate::load::{Repeats, Rows};

/// More only wait for memory.
const MOST_THREADS: usize = 16;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Orientation {
    AsGiven,
    /// A row gives only its arc from the source to the target.
    AsDrawn,
    Reversed,
    Both,
}

impl ArcSource for (&Rows, Orientation) {
    #[inline(always)]
    fn each(&self, slice: Slice, mut visit: impl FnMut(Arc) -> Result<()>) -> Result<()> {
        let (rows, orientation) = *self;
        let costs = rows.costs.as_deref();
        let reverse_costs = rows
            .reverse_costs
            .as_deref()
            .filter(|_| orientation != Orientation::AsDrawn);
        let two_arcs = orientation == Orientation::Both || reverse_costs.is_some();
        let own = slice.of(rows.row_count());
        let (starts, ends) = match orientation {
            Orientation::Reversed => (&rows.targets, &rows.sources),
            _ => (&rows.sources, &rows.targets),
        };
        for (row, (&from, &to)) in own.clone().zip(starts[own.clone()].iter().zip(&ends[own])) {
            let mut there = costs.map_or(1.0, |costs| costs[row]);
            let mut back = reverse_costs.map_or(there, |costs| costs[row]);
            if orientation == Orientation::Both && reverse_costs.is_some() {
                there = if there < 0.0 || back < 0.0 {
                    there.max(back)
                } else {
                    there.min(back)
                };
                back = there;
            }
            visit(Arc { from, to, cost: there })?;
            if two_arcs {
                visit(Arc {
                    from: to,
                    to: from,
                    cost: back,
                })?;
            }
        }
        Ok(())
    }
}

/// Each of these arcs, as a function turns it into another.
pub(super) struct Mapped<'a, F>(pub Arcs<'a>, pub F);

impl<F: Fn(Arc) -> Arc + Sync> ArcSource for Mapped<'_, F> {
    #[inline(always)]
    fn each(&self, slice: Slice, mut visit: impl FnMut(Arc) -> Result<()>) -> Result<()> {
        let Mapped(arcs, map) = self;
        let own = slice.of(arcs.count());
        for from in arcs.node_from(own.start)..arcs.node_from(own.end) {
            arcs.with_costs(from).try_for_each(
                #[inline(always)]
                |(to, cost)| {
                    visit(map(Arc {
                        from: from as u32,
                        to,
                        cost,
                    }))
                },
            )?;
        }
        Ok(())
    }
}

pub(crate) fn from_rows(control: &Control, rows: &Rows, orientation: Orientation) -> Result<Csr> {
    sorted(
        control,
        &(rows, orientation),
        [rows.node_count(), 2 * rows.row_count()],
        rows.costs.is_some().then_some(rows.repeats),
    )
}

/// `source` has about `arcs` arcs between `n` nodes. They keep their costs if `costs` says how repeats merge those.
pub(super) fn sorted(
    control: &Control,
    source: &impl ArcSource,
    [n, arcs]: [usize; 2],
    costs: Option<Repeats>,
) -> Result<Csr> {
    let threads = threads_for(arcs);
    control.note_tasks("sort arcs", (arcs / ITEMS_PER_TASK).min(MOST_THREADS));
    let mut csr = scatter(control, source, [n, arcs], costs.is_some(), threads)?;
    let (offsets, parts) = csr.parts(if threads > 1 { 8 * threads } else { 1 });
    let sort = |part| {
        vectorized(
            #[inline(always)]
            || sort_rows(control, offsets, part, costs.unwrap_or(Repeats::KeepShortest)),
        )
    };
    if parallel::map(parts, sort)?.contains(&true) {
        csr.retain(control, |_, to| to != ABSENT as usize)?;
    }
    Ok(csr)
}

/// Arcs arrive in order of their source, so the reversed rows come out sorted.
pub(super) fn transpose(control: &Control, csr: &Csr) -> Result<Csr> {
    let arcs = csr.arcs();
    let reversed = Mapped(arcs, |arc: Arc| Arc {
        from: arc.to,
        to: arc.from,
        ..arc
    });
    scatter(
        control,
        &reversed,
        [arcs.len(), arcs.count()],
        csr.costs.is_some(),
        threads_for(arcs.count()),
    )
}

pub(super) fn threads_for(arcs: usize) -> usize {
    (arcs / ITEMS_PER_TASK).clamp(1, parallel::threads().min(MOST_THREADS))
}

/// Sorts each row, merges repeated arcs into the first of them and marks the others. Tells whether there were any.
#[inline(always)]
fn sort_rows(control: &Control, offsets: &[u32], mut part: ArcRange, repeats: Repeats) -> Result<bool> {
    let (mut has_repeats, mut pairs) = (false, Buffer::<[u64; 2]>::new(control));
    for node in part.nodes.clone() {
        control.check()?;
        let span = offsets[node] as usize - part.base..offsets[node + 1] as usize - part.base;
        let by_rank = match span.len() {
            ..=1 => Some(false),
            2..=16 => place_by_rank::<16>(&mut part, span.clone()),
            17..=64 => place_by_rank::<64>(&mut part, span.clone()),
            _ => None,
        };
        let targets = &mut part.targets[span.clone()];
        if let Some(found) = by_rank {
            has_repeats |= found;
        } else if let Some(costs) = &mut part.costs {
            let costs = &mut costs[span];
            pairs.clear();
            for (&target, cost) in targets.iter().zip(&*costs) {
                pairs.push([target.into(), cost.to_bits()])?;
            }
            sort_by(control, &mut pairs, Ord::cmp)?;
            let mut arc = 0;
            for same in pairs.chunk_by(|a, b| a[0] == b[0]) {
                targets[arc] = same[0][0] as u32;
                costs[arc] = merged(same.iter().map(|pair| f64::from_bits(pair[1])), repeats);
                if same.len() > 1 {
                    targets[arc + 1..arc + same.len()].fill(ABSENT);
                    has_repeats = true;
                }
                arc += same.len();
            }
        } else {
            sort_by(control, targets, Ord::cmp)?;
            for same in targets.chunk_by_mut(|a, b| a == b).filter(|same| same.len() > 1) {
                same[1..].fill(ABSENT);
                has_repeats = true;
            }
        }
    }
    Ok(has_repeats)
}

/// The lengths ascend, so that their sum does not depend on the order of the rows.
#[inline(always)]
fn merged(mut lengths: impl ExactSizeIterator<Item = f64>, repeats: Repeats) -> f64 {
    match repeats {
        Repeats::AddLengths => lengths.sum(),
        Repeats::AddStrengths if lengths.len() > 1 => lengths.map(f64::recip).sum::<f64>().recip(),
        _ => lengths.next().expect("an arc has a length"),
    }
}

/// Sorts up to `N` arcs by counting the smaller targets for each, in vectors. It tells whether any repeat. It leaves the
/// row alone if the vectors would reach beyond the part, or if costs have to be merged.
#[inline(always)]
fn place_by_rank<const N: usize>(part: &mut ArcRange, row: Range<usize>) -> Option<bool> {
    let (given, mut ranks) = (*part.targets[row.start..].first_chunk::<N>()?, [0_u32; N]);
    for &target in &part.targets[row.clone()] {
        // Node numbers have 31 bits, and more processors compare signed vectors.
        for lane in 0..N {
            ranks[lane] += u32::from((target as i32) < given[lane] as i32);
        }
    }
    let ranks = &ranks[..row.len()];
    let places = ranks.iter().fold(0_u64, |places, rank| places | 1 << rank);
    let has_repeats = (places.count_ones() as usize) < row.len();
    if let Some(costs) = &mut part.costs {
        let given = *costs[row.start..].first_chunk::<N>().filter(|_| !has_repeats)?;
        ranks
            .iter()
            .zip(&given)
            .for_each(|(&rank, &cost)| costs[row.start + rank as usize] = cost);
    }
    let targets = &mut part.targets[row];
    if has_repeats {
        targets.fill(ABSENT);
    }
    ranks
        .iter()
        .zip(&given)
        .for_each(|(&rank, &target)| targets[rank as usize] = target);
    Some(has_repeats)
}
