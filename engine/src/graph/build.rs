//! Sorts arcs into compressed rows, without loops or repeats and with each row in order.
//!
//! Each thread counts its share of the arcs by node. That gives it places of its own in every row,
//! so the threads write at once without locks, and the arcs keep their order.

use std::ops::Range;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

use super::csr::{Csr, Part};
use crate::load::{Repeats, Rows};
use crate::runtime::{ABSENT, Buffer, Control, ITEMS_PER_TASK, Result, parallel, prefetch, sort_by, vectorized};

const STAGED: usize = 512;
/// Each takes four bytes a node, and more only wait for memory.
const MOST_THREADS: usize = 16;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Orientation {
    AsGiven,
    Reversed,
    Both,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Arc {
    pub from: u32,
    pub to: u32,
    pub cost: f64,
}

/// One of several equal parts of the arcs.
#[derive(Clone, Copy)]
pub(super) struct Share {
    pub index: usize,
    pub count: usize,
}

impl Share {
    fn of(self, len: usize) -> Range<usize> {
        len * self.index / self.count..len * (self.index + 1) / self.count
    }
}

/// Arcs in no particular order. Those with a negative cost do not exist.
pub(super) trait ArcSource: Sync {
    /// Visits the arcs of one of several equal shares.
    fn each(&self, share: Share, visit: impl FnMut(Arc) -> Result<()>) -> Result<()>;

    fn repeats(&self) -> Repeats {
        Repeats::KeepShortest
    }
}

impl ArcSource for (&Rows, Orientation) {
    fn repeats(&self) -> Repeats {
        self.0.repeats
    }

    #[inline(always)]
    fn each(&self, share: Share, mut visit: impl FnMut(Arc) -> Result<()>) -> Result<()> {
        let (rows, orientation) = *self;
        let costs = rows.costs.as_deref();
        let reverse_costs = rows.reverse_costs.as_deref();
        let two_arcs = orientation == Orientation::Both || reverse_costs.is_some();
        let own = share.of(rows.row_count());
        for (row, (&source, &target)) in own
            .clone()
            .zip(rows.sources[own.clone()].iter().zip(&rows.targets[own]))
        {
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
            let (from, to) = if orientation == Orientation::Reversed {
                (target, source)
            } else {
                (source, target)
            };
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

struct Transposed<'a>(&'a Csr);

impl ArcSource for Transposed<'_> {
    #[inline(always)]
    fn each(&self, share: Share, mut visit: impl FnMut(Arc) -> Result<()>) -> Result<()> {
        let arcs = self.0.arcs();
        let own = share.of(arcs.count());
        let node_at = |arc: usize| self.0.offsets.partition_point(|&offset| (offset as usize) < arc);
        for node in node_at(own.start)..node_at(own.end) {
            let costs = arcs.costs(node);
            for (arc, &from) in arcs.targets(node).iter().enumerate() {
                visit(Arc {
                    from,
                    to: node as u32,
                    cost: costs.get(arc).copied().unwrap_or(1.0),
                })?;
            }
        }
        Ok(())
    }
}

pub(super) fn from_rows(control: &Control, rows: &Rows, orientation: Orientation) -> Result<Csr> {
    sorted(
        control,
        &(rows, orientation),
        rows.node_count(),
        2 * rows.row_count(),
        rows.costs.is_some(),
    )
}

/// `source` has about `arcs` arcs between `n` nodes.
pub(super) fn sorted(control: &Control, source: &impl ArcSource, n: usize, arcs: usize, costs: bool) -> Result<Csr> {
    let threads = threads_for(arcs);
    control.note_tasks("sort arcs", (arcs / ITEMS_PER_TASK).min(MOST_THREADS));
    let mut csr = scatter(control, source, n, costs, threads)?;
    let (offsets, parts) = csr.parts(if threads > 1 { 8 * threads } else { 1 });
    let sort = |part| {
        vectorized(
            #[inline(always)]
            || sort_rows(control, offsets, part, source.repeats()),
        )
    };
    if parallel::map(parts, sort)?.contains(&true) {
        csr.retain(control, |_, to| to != ABSENT as usize)?;
    }
    Ok(csr)
}

/// Arcs arrive in order of their source, so the reversed rows come out sorted.
pub(super) fn transpose(control: &Control, csr: &Csr) -> Result<Csr> {
    scatter(
        control,
        &Transposed(csr),
        csr.arcs().len(),
        csr.costs.is_some(),
        threads_for(csr.targets.len()),
    )
}

pub(super) fn threads_for(arcs: usize) -> usize {
    (arcs / ITEMS_PER_TASK).clamp(1, rayon::current_num_threads().min(MOST_THREADS))
}

fn scatter(control: &Control, source: &impl ArcSource, n: usize, costs: bool, threads: usize) -> Result<Csr> {
    let threads = threads
        .min(control.budget().free() / 8 / (n * size_of::<u32>()).max(1))
        .max(1);
    let count = |share| {
        let mut counts = Buffer::<u32>::zeroed(control, n)?;
        stage(
            control,
            source,
            Share {
                index: share,
                count: threads,
            },
            |arcs| arcs.iter().for_each(|arc| counts[arc.from as usize] += 1),
        )?;
        Ok(counts)
    };
    let mut cursors = parallel::map(0..threads, count)?;
    let mut csr = Csr::with_degrees(
        control,
        n,
        |node| cursors.iter().map(|counts| counts[node]).sum(),
        costs,
    )?;
    for (node, mut next) in csr.offsets[..n].iter().copied().enumerate() {
        control.check_at(node)?;
        cursors
            .iter_mut()
            .for_each(|cursors| next += std::mem::replace(&mut cursors[node], next));
    }
    // SAFETY: atomics have the size of their integers and, like `f64` on 64-bit targets, are aligned
    // to it. Both borrows are exclusive for as long as the atomics live.
    let (targets, costs) = unsafe {
        let costs = csr
            .costs
            .as_deref_mut()
            .map(|costs| &*(std::ptr::from_mut(costs) as *const [AtomicU64]));
        (&*(std::ptr::from_mut(&mut *csr.targets) as *const [AtomicU32]), costs)
    };
    parallel::for_each(cursors.into_iter().enumerate(), |(share, mut cursors)| {
        let (cursors, mut places) = (&mut *cursors, [0; STAGED]);
        stage(
            control,
            source,
            Share {
                index: share,
                count: threads,
            },
            |arcs| {
                arcs.iter().for_each(|arc| prefetch(cursors, arc.from as usize));
                for (arc, place) in arcs.iter().zip(&mut places) {
                    *place = cursors[arc.from as usize] as usize;
                    cursors[arc.from as usize] += 1;
                    prefetch(targets, *place);
                }
                arcs.iter()
                    .zip(&places)
                    .for_each(|(arc, &place)| targets[place].store(arc.to, Relaxed));
                if let Some(costs) = costs {
                    // Adding zero turns -0.0 into 0.0, so that costs order by their bits.
                    arcs.iter()
                        .zip(&places)
                        .for_each(|(arc, &place)| costs[place].store((arc.cost + 0.0).to_bits(), Relaxed));
                }
            },
        )
    })?;
    Ok(csr)
}

/// Hands over the real arcs of a share in batches, so that their cache misses overlap.
#[inline(always)]
fn stage(control: &Control, source: &impl ArcSource, share: Share, mut take: impl FnMut(&[Arc])) -> Result<()> {
    let (mut staged, mut count, mut seen) = ([Arc::default(); STAGED], 0, 0);
    source.each(
        share,
        #[inline(always)]
        |arc| {
            staged[count] = arc;
            count += usize::from((arc.from != arc.to) & (arc.from.max(arc.to) != ABSENT) & (arc.cost >= 0.0));
            seen += 1;
            if seen == STAGED {
                take(&staged[..count]);
                count = 0;
                seen = 0;
                control.check()?;
            }
            Ok(())
        },
    )?;
    take(&staged[..count]);
    Ok(())
}

/// Sorts each row, merges repeated arcs into the first of them and marks the others. Tells whether there were any.
#[inline(always)]
fn sort_rows(control: &Control, offsets: &[u32], mut part: Part, repeats: Repeats) -> Result<bool> {
    let (mut has_repeats, mut pairs) = (false, Buffer::<[u64; 2]>::new(control));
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
        } else if targets.len() <= 16 {
            has_repeats |= place_by_rank::<16>(targets);
        } else if targets.len() <= 64 {
            has_repeats |= place_by_rank::<64>(targets);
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

/// Sorts up to `N` targets by counting the smaller ones, a vector at a time. Repeats land on one place.
#[inline(always)]
fn place_by_rank<const N: usize>(targets: &mut [u32]) -> bool {
    let given: [u32; N] = std::array::from_fn(|at| targets.get(at).copied().unwrap_or(ABSENT));
    let (mut sorted, mut places) = ([ABSENT; N], 0_u64);
    for &target in &given[..targets.len()] {
        let rank = given.iter().map(|&other| u32::from(other < target)).sum::<u32>() as usize;
        sorted[rank % N] = target;
        places |= 1 << (rank % N);
    }
    targets.copy_from_slice(&sorted[..targets.len()]);
    places.count_ones() as usize != targets.len()
}
