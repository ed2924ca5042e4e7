//! Bounds from the triangle inequality, for long graphs and for costs.
//!
//! For any landmark `l`, `d(v, u)` is at least `d(l, u) - d(l, v)` and `d(v, l) - d(u, l)`. The
//! graph is cut into cells, and each cell takes the landmark that bounds it best, which is one in
//! line with it and the node. Each round draws landmarks and some cell centres from the nodes that
//! are still pending, so the bounds sharpen just where they are needed.

use rayon::prelude::*;

use super::Measure;
use super::contest::Contest;
use crate::estimate::random::Random;
use crate::graph::reach::Condensation;
use crate::runtime::{Buffer, Result, flat, sort_by, vectorized};
use crate::search::metric::Scan;
use crate::search::plan::Plan;
use crate::search::single::Pivots;
use crate::search::totals::Total;

const LANDMARKS: usize = 32;
const CELLS: usize = 256;
/// The distances' rounding errors are far below this share of them.
const ROUNDING: f64 = 1e-10;

type ByCell = [f64; CELLS];

/// What the landmarks' searches in one direction say.
struct Side {
    /// For each landmark, the mean distance in each cell.
    cells: Buffer<ByCell>,
    /// For each pending node, each landmark's distance.
    pending: Buffer<[f64; LANDMARKS]>,
}

struct Cells {
    of: Buffer<u32>,
    weights: ByCell,
}

pub(super) fn bound(
    component: &Plan,
    dag: Option<&Condensation>,
    contest: &mut Contest,
    random: &mut Random,
) -> Result<()> {
    // A mean distance gives no upper bound on a mean of reciprocals.
    if contest.measure() == Measure::Harmonic {
        return Ok(());
    }
    let control = component.control;
    // Landmarks come from the giant strong component, and say nothing of nodes that miss it.
    let covered = |node: usize| dag.is_none_or(|dag| dag.reaches_giant(node));
    let in_giant = |&node: &u32| covered(node as usize) && dag.is_none_or(|dag| dag.giant_reaches(node as usize));
    loop {
        let before = contest.pending().len();
        let hopeful = || contest.pending().iter().copied().filter(in_giant);
        let landmarks = random.draw(control, hopeful(), LANDMARKS)?;
        if landmarks.len() < LANDMARKS || before < 3 * LANDMARKS {
            return Ok(());
        }
        let anywhere = (0..component.len() as u32).filter(in_giant);
        let mut centres = random.draw(control, anywhere, CELLS * 3 / 4)?;
        centres.extend_from_slice(&random.draw(control, hopeful(), CELLS / 4)?)?;
        let cells = Cells::around(component, centres)?;

        let from = Side::measure(component, &cells, &landmarks, contest.pending())?;
        let to =
            dag.map(|_| Side::measure(&component.reversed(), &cells, &landmarks, contest.pending())).transpose()?;
        let mut bounds = Buffer::filled(control, before, f64::INFINITY)?;
        bounds.par_iter_mut().zip(contest.pending()).enumerate().with_min_len(64).try_for_each(
            |(index, (bound, &node))| {
                if covered(node as usize) {
                    let sum = vectorized(
                        #[inline(always)]
                        || least_sum(&cells, &from, to.as_ref().unwrap_or(&from), index),
                    );
                    let most = Total { sum, reach: contest.reach(node as usize)[1] };
                    *bound = if sum > 0.0 { contest.score(node as usize, most) } else { f64::INFINITY };
                }
                control.check()
            },
        )?;
        contest.tighten(&bounds);
        if before - contest.pending().len() < (2 * LANDMARKS).max(before / 50) {
            return Ok(());
        }
    }
}

#[inline(always)]
fn least_sum(cells: &Cells, from: &Side, to: &Side, index: usize) -> f64 {
    let mut least = [0.0; CELLS];
    for landmark in 0..LANDMARKS {
        let (ahead, behind) = (&from.cells[landmark], &to.cells[landmark]);
        let out = from.pending[index][landmark] * (1.0 + ROUNDING);
        let back = to.pending[index][landmark] * (1.0 - ROUNDING);
        for cell in 0..CELLS {
            let (past, before) = (ahead[cell] * (1.0 - ROUNDING) - out, back - behind[cell] * (1.0 + ROUNDING));
            let larger = if past > before { past } else { before };
            least[cell] = if larger > least[cell] { larger } else { least[cell] };
        }
    }
    least.iter().zip(&cells.weights).map(|(distance, weight)| if *weight > 0.0 { distance * weight } else { 0.0 }).sum()
}

impl Cells {
    fn around(component: &Plan, mut centres: Buffer<u32>) -> Result<Self> {
        sort_by(component.control, &mut centres, Ord::cmp)?;
        let mut previous = u32::MAX;
        centres.retain(|&centre| std::mem::replace(&mut previous, centre) != centre);
        let of = Pivots::search(component.control, component.forward, &centres)?.index;
        let mut weights = [0.0; CELLS];
        for (node, &cell) in of[..component.len()].iter().enumerate().filter(|&(_, &cell)| (cell as usize) < CELLS) {
            weights[cell as usize] += component.weights.of(node);
        }
        Ok(Cells { of, weights })
    }
}

impl Side {
    fn measure(component: &Plan, cells: &Cells, landmarks: &[u32], pending: &[u32]) -> Result<Self> {
        let control = component.control;
        let mut side =
            Side { cells: Buffer::zeroed(control, LANDMARKS)?, pending: Buffer::zeroed(control, pending.len())? };
        Scan::streaming(component, landmarks).for_each(|first, block| {
            let (lanes, width) = (block.sources().len(), block.width());
            for (distances, row) in side.pending.iter_mut().zip(block.rows_of(pending)?.chunks(width)) {
                distances[first..][..lanes].copy_from_slice(&flat(row)[..lanes]);
            }
            block.rows(0..width)?.for_each(0..block.len(), |start, stretch| {
                for (node, row) in (start..).zip(stretch.chunks(width)) {
                    let (cell, weight) = (cells.of[node] as usize, component.weights.of(node));
                    if cell < CELLS && weight > 0.0 {
                        (0..lanes).for_each(|lane| {
                            side.cells[first + lane][cell] += weight / cells.weights[cell] * flat(row)[lane]
                        });
                    }
                }
            })
        })?;
        Ok(side)
    }
}
