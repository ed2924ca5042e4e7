//! Bounds from the triangle inequality, for long graphs.
//!
//! For any landmark `l`, `d(v, u)` is at least `d(l, u) - d(l, v)` and `d(v, l) - d(u, l)`. The
//! graph is cut into cells, and each cell takes the landmark that bounds it best, which is one in
//! line with it and the node. Each round draws landmarks and some cell centres from the nodes that
//! are still pending, so the bounds sharpen just where they are needed.

use super::contest::Contest;
use crate::base::{Buffer, OCTET, Octet, ROUNDING, Result, dot, flat, flat_mut, parallel, sort_by, vectorized};
use crate::graph::reach::Condensation;
use crate::graph::{CLUSTER, Direction};
use crate::kernels::block::Block;
use crate::plan::Plan;
use crate::sampling::random::Random;
use crate::search::cells::Cells;
use crate::search::metric::Metric;
use crate::search::sums::Total;

/// More of either give tighter bounds, and take time with their product for each pending node.
const LANDMARKS: usize = 32;
const CELLS: usize = 256;

/// A round takes as long as this many searches from neighbouring nodes, and twice that with one-way streets.
const ROUND_COST: usize = 300;

type ByCell = [Octet; CELLS / OCTET];
type ByLandmark = [Octet; LANDMARKS / OCTET];

/// What the landmarks' searches in one direction say.
struct Bearing<'a> {
    block: Block<'a>,
    /// For each landmark, the mean distance in each cell.
    means: Buffer<ByCell>,
}

/// The cell of each node, and the weight of each cell.
struct Partition {
    of: Buffer<u32>,
    weights: ByCell,
}

/// A bound that is linear in a node's distances from and to the landmarks, because each cell's landmark
/// is fixed. The best one for a node rules out most of its neighbours too, in a few operations.
#[derive(Clone, Copy)]
struct LinearBound {
    constant: f64,
    factors: [ByLandmark; 2],
}

pub(super) fn bound(plan: &Plan, dag: Option<&Condensation>, contest: &mut Contest, random: &mut Random) -> Result<()> {
    let control = plan.control;
    let backwards = plan.reversed();
    plan.note(|trace| trace.note_step("landmarks"));
    let cost = ROUND_COST * if plan.direction == Direction::Undirected { 1 } else { 2 };
    // Landmarks come from the giant strong component, and say nothing of nodes that miss it.
    let covered = |node: usize| dag.is_none_or(|dag| dag.reaches_giant(node));
    let in_giant = |&node: &u32| dag.is_none_or(|dag| dag.is_in_giant(node as usize));
    loop {
        let before = contest.pending().len();
        let pending = || contest.pending().iter().copied().filter(in_giant);
        let mut landmarks = random.draw(control, pending(), LANDMARKS)?;
        if landmarks.len() < LANDMARKS || before < 2 * cost {
            return Ok(());
        }
        let mut centres = random.draw(control, (0..plan.len() as u32).filter(in_giant), CELLS * 3 / 4)?;
        centres.extend_from_slice(&random.draw(control, pending(), CELLS / 4)?)?;
        Metric::arrange(plan, &mut landmarks)?;
        let ways = if plan.direction == Direction::Undirected {
            &[plan][..]
        } else {
            &[plan, &backwards]
        };
        let (cells, blocks) = parallel::join(
            || Partition::around(plan, centres),
            || ways.iter().map(|way| way.table(&landmarks)).collect::<Result<Vec<_>>>(),
        )?;
        let bearings = blocks
            .into_iter()
            .map(|block| Bearing::new(plan, &cells, block))
            .collect::<Result<Vec<_>>>()?;
        let mut bounds = Buffer::filled(control, before, f64::INFINITY)?;
        let size = (before / 16).clamp(1, 16 * CLUSTER);
        let tasks = bounds.chunks_mut(size).zip(contest.pending().chunks(size));
        parallel::for_each(tasks, |(bounds, nodes)| {
            vectorized(
                #[inline(always)]
                || bound_some(plan, contest, &cells, &bearings, nodes, bounds, &covered),
            )
        })?;
        contest.tighten(&bounds);
        // Teams deal more cheaply with nodes that landmarks hardly bound.
        if before - contest.pending().len() < cost.max(before / 3) {
            return Ok(());
        }
    }
}

#[inline(always)]
fn bound_some(
    plan: &Plan,
    contest: &Contest,
    cells: &Partition,
    bearings: &[Bearing],
    nodes: &[u32],
    bounds: &mut [f64],
    covered: &impl Fn(usize) -> bool,
) -> Result<()> {
    let mut readers = bearings
        .iter()
        .map(|side| side.block.rows(0..LANDMARKS / OCTET))
        .collect::<Result<Vec<_>>>()?;
    let legs = if plan.direction == Direction::Roundtrip { 2 } else { 1 };
    let last = bearings.len() - 1;
    let nothing = LinearBound {
        constant: 0.0,
        factors: [[Octet::ZERO; _]; 2],
    };
    let (mut linear, mut rows) = ([nothing; 2], nothing.factors);
    for (node, bound) in nodes
        .iter()
        .map(|&node| node as usize)
        .zip(bounds)
        .filter(|&(node, _)| covered(node))
    {
        for (reader, row) in readers.iter_mut().zip(&mut rows) {
            reader.for_each(node..node + 1, |_, found| row.copy_from_slice(found))?;
        }
        // The way back is a way there in the reversed graph.
        let ways = [[0, last], [last, 0]];
        for is_fresh in [false, true] {
            let mut sum = 0.0;
            for (linear, [from, to]) in linear.iter_mut().zip(ways).take(legs) {
                if is_fresh {
                    *linear = LinearBound::best(
                        cells,
                        [&bearings[from].means, &bearings[to].means],
                        [&rows[from], &rows[to]],
                    );
                }
                sum += linear.at([&rows[from], &rows[to]]);
            }
            let most = Total {
                sum,
                reach: contest.reach(node).most,
            };
            *bound = if sum > 0.0 {
                contest.score(node, most)
            } else {
                f64::INFINITY
            };
            if !contest.may_win(node, *bound) {
                break;
            }
        }
    }
    Ok(())
}

impl LinearBound {
    #[inline(always)]
    fn best(cells: &Partition, [ahead, behind]: [&[ByCell]; 2], [out, back]: [&ByLandmark; 2]) -> Self {
        let mut linear = LinearBound {
            constant: 0.0,
            factors: [[Octet::ZERO; _]; 2],
        };
        for (column, weights) in cells.weights.iter().enumerate() {
            // The low bits of a bound tell its landmark and its side.
            let mut best = Octet::ZERO;
            for landmark in 0..LANDMARKS {
                let past = ahead[landmark][column] - Octet::all(flat(out)[landmark]);
                let before = Octet::all(flat(back)[landmark]) - behind[landmark][column];
                best = marked(past, 2 * landmark).max(marked(before, 2 * landmark + 1).max(best));
            }
            for (at, (best, weight)) in best.values().into_iter().zip(weights.values()).enumerate() {
                if best >= f64::MIN_POSITIVE && weight > 0.0 {
                    let landmark = best.to_bits() as usize / 2 % LANDMARKS;
                    let side = best.to_bits() as usize % 2;
                    let sign = [1.0, -1.0][side];
                    let mean = flat(&[ahead, behind][side][landmark])[column * OCTET + at];
                    linear.constant += weight * mean * (sign - ROUNDING);
                    flat_mut(&mut linear.factors[side])[landmark] -= weight * (sign + ROUNDING);
                }
            }
        }
        linear
    }

    /// A landmark that does not reach the node tells nothing by that way, and makes this minus infinity.
    #[inline(always)]
    fn at(&self, [out, back]: [&ByLandmark; 2]) -> f64 {
        self.constant
            + dot(&self.factors[0], &out.map(|row| row.min(Octet::all(f64::MAX))))
            + dot(&self.factors[1], back)
    }
}

#[inline(always)]
fn marked(bounds: Octet, mark: usize) -> Octet {
    bounds.map(|bound| f64::from_bits(bound.to_bits() & !(2 * LANDMARKS as u64 - 1) | mark as u64))
}

impl Partition {
    fn around(plan: &Plan, mut centres: Buffer<u32>) -> Result<Self> {
        sort_by(plan.control, &mut centres, Ord::cmp)?;
        centres.dedup();
        let of = Cells::around(plan.control, plan.forward, &centres)?.of;
        let mut weights = [Octet::ZERO; _];
        for (node, &cell) in of.iter().enumerate().filter(|&(_, &cell)| (cell as usize) < CELLS) {
            flat_mut(&mut weights)[cell as usize] += plan.weights.of(node);
        }
        Ok(Partition { of, weights })
    }
}

impl<'a> Bearing<'a> {
    fn new(plan: &Plan, cells: &Partition, block: Block<'a>) -> Result<Self> {
        // A fixed number of parts keeps the sums the same for any threads.
        let parts = 4;
        let part = |part: usize| {
            let mut sums = Buffer::<ByLandmark>::zeroed(plan.control, CELLS)?;
            let mut rows = block.rows(0..LANDMARKS / OCTET)?;
            let nodes = plan.len() * part / parts..plan.len() * (part + 1) / parts;
            vectorized(
                #[inline(always)]
                || {
                    rows.for_each(
                        nodes,
                        #[inline(always)]
                        |first, tile| {
                            for (node, row) in (first..).zip(tile.chunks_exact(LANDMARKS / OCTET)) {
                                let weight = plan.weights.of(node);
                                if let Some(sums) = sums.get_mut(cells.of[node] as usize).filter(|_| weight > 0.0) {
                                    sums.iter_mut()
                                        .zip(row)
                                        .for_each(|(sum, &row)| *sum += row * Octet::all(weight));
                                }
                            }
                        },
                    )
                },
            )?;
            Ok(sums)
        };
        let parts = parallel::map(0..parts, part)?;
        let means = Buffer::from_fn(plan.control, LANDMARKS, |landmark| {
            let sum = |cell: usize| parts.iter().map(|sums| flat(&sums[cell])[landmark]).sum::<f64>();
            let mean = |cell: usize| sum(cell) / flat(&cells.weights)[cell].max(f64::MIN_POSITIVE);
            std::array::from_fn(|column| Octet::new(std::array::from_fn(|at| mean(column * OCTET + at))))
        })?;
        Ok(Bearing { block, means })
    }
}
