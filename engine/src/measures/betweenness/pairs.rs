//! Improves an estimate in a small world with a sample of pairs.
//!
//! How much passes a hub differs widely from source to source, so a hub needs thousands of them. A pair takes a thousandth of
//! the time of a source, and many of those pass it. Other items are too rarely hit, and keep to the sources.
//!
//! Each item mixes the two estimates by how often it was hit. The pairs come in two halves, and each half's weight in the mix
//! goes by the hits of the other. That keeps the estimate unbiased.

use bytemuck::{Pod, Zeroable};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::count::{Betweenness, Count, Numbering};
use super::demand::Demand;
use crate::base::{Buffer, Result, Spare, parallel, scheduler};
use crate::graph::Weights;
use crate::plan::Plan;
use crate::sampling::random::Random;
use crate::search::meeting::Meeting;
use crate::search::sums::Term;

const PAIRS_PER_TASK: usize = 256;
const TASKS_AT_ONCE: usize = 32;
/// Starting on a pair takes as long as scanning this many arcs.
const WORK_PER_PAIR: usize = 200;

/// A pair gives this value to an item, within the radii from this one on.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Hit {
    item: u32,
    ring: u32,
    value: f64,
}

/// What the pairs of one half have given to an item.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Sums {
    values: f64,
    squares: f64,
}

/// The values hold variances in place of errors.
pub(super) fn improve(
    count: Count,
    plan: &Plan,
    demand: Demand,
    numbering: &Numbering,
    random: &mut Random,
    values: &mut [Betweenness],
) -> Result<()> {
    let control = plan.control;
    let rings = count.radii.len();
    let tuning = plan.control.tuning();
    let k = count.k.unwrap_or(0) as f64;
    plan.note(|trace| trace.note_step("pairs"));
    let ends = [Urn::new(plan, demand.senders)?, Urn::new(plan, demand.receivers)?];
    let (seed, meetings) = (random.fraction().to_bits(), Spare::default());
    let run = |task: usize| {
        let (mut meeting, mut hits) = (meetings.take_or(|| Meeting::new(plan))?, Buffer::<Hit>::new(control));
        let (mut coins, work) = (Pcg64Mcg::seed_from_u64(seed.wrapping_add(task as u64)), meeting.work);
        for pair in (0..PAIRS_PER_TASK)
            .map(|_| ends.each_ref().map(|urn| urn.draw(coins.random())))
            .filter(|[from, to]| from != to)
        {
            control.check()?;
            let first = hits.len();
            let hit = |way, found, value| {
                hits.push(Hit {
                    item: numbering.of(way, found) as u32,
                    ring: 0,
                    value,
                })
            };
            let hops = meeting
                .run(pair, count.radii[rings - 1], count.items, hit)?
                .unwrap_or(0.0);
            let ring = count.radii.partition_point(|&radius| radius < hops);
            let weight = demand.decay.map_or(1.0, |decay| decay.at(hops));
            hits[first..]
                .iter_mut()
                .for_each(|hit| (hit.ring, hit.value) = (ring as u32, hit.value * weight));
        }
        let work = meeting.work - work;
        meetings.put(meeting);
        Ok((hits, work))
    };
    // The first task only tells how many pairs take as long as the sources did.
    let work = run(0)?.1 + PAIRS_PER_TASK * WORK_PER_PAIR;
    let tasks = 2 * (tuning.pair_share * k * plan.shape.size() / work as f64 / 2.0).ceil() as usize;
    let mut sums = Buffer::<[Sums; 2]>::zeroed(control, values.len())?;
    let workers = scheduler::workers(control, tasks, 2 * size_of::<u32>() * plan.len());
    control.note_tasks("pairs", tasks);
    for first in (1..=tasks).step_by(TASKS_AT_ONCE) {
        let found = parallel::map_limited(workers, first..(first + TASKS_AT_ONCE).min(tasks + 1), run)?;
        for (task, &Hit { item, ring, value }) in found
            .iter()
            .enumerate()
            .flat_map(|(task, (hits, _))| hits.iter().map(move |hit| (task, hit)))
        {
            for half in sums[item as usize * rings..][ring as usize..rings]
                .iter_mut()
                .map(|halves| &mut halves[task % 2])
            {
                (half.values, half.squares) = (half.values + value, half.squares + value * value);
            }
        }
    }

    let pairs = (tasks * PAIRS_PER_TASK) as f64;
    // A symmetric count has each pair once, or both arcs of an edge together.
    let scale = demand.total() / pairs * if demand.is_symmetric { 0.5 } else { 1.0 };
    for (value, halves) in values
        .iter_mut()
        .zip(&*sums)
        .filter(|(_, halves)| halves[0].values + halves[1].values > 0.0)
    {
        // The relative variance of the pairs is one over their hits, and that of the sources their spread over their number.
        let hits = |half: Sums| 2.0 * (half.values.powi(2) / half.squares - 1.0).max(0.0);
        let shares = [halves[1], halves[0]].map(|other| hits(other) / (hits(other) + k / tuning.source_spread));
        let of_sources = 1.0 - shares[0].midpoint(shares[1]);
        let of_pairs = |of: fn(Sums, f64) -> f64| of(halves[0], shares[0]) + of(halves[1], shares[1]);
        let mean_square = halves[0].squares.midpoint(halves[1].squares)
            - halves[0].values.midpoint(halves[1].values).powi(2) * 2.0 / pairs;
        value.betweenness = of_sources * value.betweenness + scale * of_pairs(|half, share| share * half.values);
        value.std_error = of_sources.powi(2) * value.std_error
            + scale.powi(2) * mean_square.max(0.0) * of_pairs(|_, share| share * share);
    }
    Ok(())
}

/// Draws nodes in proportion to their weights.
struct Urn {
    nodes: usize,
    /// These are the running sums of the weights, unless all are equal.
    sums: Buffer<f64>,
}

impl Urn {
    fn new(plan: &Plan, weights: Weights) -> Result<Self> {
        let running = weights.given().unwrap_or_default().iter().scan(0.0, |sum, weight| {
            *sum += weight;
            Some(*sum)
        });
        Ok(Urn {
            nodes: plan.len(),
            sums: Buffer::collect(plan.control, running)?,
        })
    }

    /// The coin is at least 0, and below 1.
    fn draw(&self, coin: f64) -> usize {
        let by_weight = |&total: &f64| self.sums.partition_point(|&sum| sum <= coin * total);
        self.sums
            .last()
            .map_or((coin * self.nodes as f64) as usize, by_weight)
            .min(self.nodes - 1)
    }
}
