//! The distribution of the distances between all pairs, exactly or from a sample of sources.
//!
//! 1. A central source sees much shorter distances than a remote one. So the nodes are ordered by their mean distance to a
//!    few *pilots*, and the sample is spread along that order. That leaves a tenth of the variance on streets.
//! 2. A search from each source counts its pairs into a `histogram`, which has a *column* for each source. A large sample
//!    shares the columns in turn.
//! 3. All columns together give a bin's pairs. Neighbours in the order should see much the same, so the differences between
//!    their columns give the standard error.
//! 4. The driver grows the sample until that error is small, or has all nodes counted if that is cheaper.

mod histogram;

use bytemuck::{Pod, Zeroable};

use crate::base::{Buffer, MAX_BINS, OCTET, Phase, Result, flat, with_slack};
use crate::graph::{Direction, Job};
use crate::plan::{Plan, Work};
use crate::sampling::driver::{Estimator, Goal, Outcome, drive};
use crate::sampling::order::Order;
use crate::sampling::random::Random;
use crate::sampling::sample::Sample;
use histogram::{Booking, Histogram, refuse_too_many_bins};

/// The standard error that every share keeps to, unless a number of sources is given.
const TOLERANCE: f64 = 0.005;
/// The step that is chosen gives at most this many bins.
const USUAL_BINS: usize = 50;
/// A histogram with columns has at most this many bins. Where there are more, the errors come from wider ones.
const MOST_COLUMN_BINS: usize = 20 * USUAL_BINS;
/// Sources are counted in this many columns, whose differences tell the error. More tell it more surely,
/// and take more of the cache.
const COLUMNS: usize = 128;

#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Bin {
    /// The bin ends at this distance.
    pub distance: f64,
    /// Unordered pairs if undirected, each times the weights of its nodes.
    pub pairs: f64,
    /// Of the pairs in this bin and all before it.
    pub share: f64,
    pub std_error: f64,
}

pub fn distribution_work(k: Option<usize>) -> Work {
    Work {
        searches: Some(k.unwrap_or(COLUMNS)),
        shared: 8 * size_of::<f64>(),
        for_each_thread: 1,
        kept_sources: 1,
        apart: MOST_COLUMN_BINS * COLUMNS * size_of::<f64>(),
    }
}

/// # Panics
/// On a graph of round trips.
pub fn distribution(job: &Job, step: Option<f64>, k: Option<usize>) -> Result<Buffer<Bin>> {
    let control = job.control;
    assert!(job.graph.direction() != Direction::Roundtrip);
    control.begin(Phase::Search, 0);
    if job.graph.edge_count() == 0 {
        return Ok(Buffer::new(control));
    }
    job.with_whole(|whole| {
        let plan = Plan::new(whole, k.unwrap_or(COLUMNS))?;
        let mut random = Random::new(job.seed, whole.keys);
        let (order, longest) = by_remoteness(&plan, &mut random)?;
        let mut counting = Counting {
            plan: &plan,
            order,
            random,
            step: step.or((!plan.has_costs()).then_some(1.0)),
            longest,
            bins: Buffer::new(control),
        };
        let count = whole.weights.count();
        // The promise is about the error that is reported, so it needs no margin.
        let goal = k.map_or(Goal::Tolerance(TOLERANCE / control.tuning().aim_share), Goal::Size);
        if drive(&plan, &mut counting, goal, plan.time_of_neighbours(count))? == Outcome::ExactIsCheaper {
            counting.count(&Plan::new(whole, count)?, &Sample::of_all(whole.weighted_nodes()?))?;
        }
        let is_exact = counting.bins.iter().all(|bin| bin.std_error == 0.0);
        whole.note(|trace| trace.method = Some(if is_exact { "exact" } else { "sampling" }));
        Ok(counting.bins)
    })
}

/// The order for samples, and the longest distance of a pair that counts among those seen.
fn by_remoteness(plan: &Plan, random: &mut Random) -> Result<(Order, f64)> {
    #[derive(Clone, Copy, Pod, Zeroable)]
    #[repr(C)]
    struct Seen {
        sum: f64,
        longest: f64,
        unreached: f64,
    }
    let (control, weights) = (plan.control, plan.weights);
    let count = plan.batch().min(2 * OCTET);
    // Consecutive nodes lie close together, so the pilots come from all regions.
    let regions = Order::shuffled(control, plan.len(), |node| node * count / plan.len(), random)?;
    let pilots = Sample::draw(control, &regions, |node| weights.of(node), count, random)?.sources;
    let mut seen = Buffer::<Seen>::zeroed(control, plan.len())?;
    plan.reversed().table(&pilots)?.fold(&mut seen, |seen, node, row| {
        for &distance in &flat(row)[..pilots.len()] {
            if distance.is_finite() {
                seen.sum += distance;
                seen.longest = seen.longest.max(if weights.of(node) > 0.0 { distance } else { 0.0 });
            } else {
                seen.unreached += 1.0;
            }
        }
    })?;
    let longest = seen.iter().map(|seen| seen.longest).fold(0.0, f64::max);
    let remoteness = |node: usize| seen[node].sum + seen[node].unreached * 2.0 * longest;
    let highest = (0..plan.len()).map(remoteness).fold(f64::MIN_POSITIVE, f64::max);
    // A tail stretches the scale, and the bulk must still spread over many strata.
    let strata = plan.len() as f64;
    let order = Order::shuffled(
        control,
        plan.len(),
        |node| (remoteness(node) / highest * strata) as usize,
        random,
    )?;
    Ok((order, longest))
}

struct Counting<'a> {
    plan: &'a Plan<'a>,
    order: Order,
    random: Random<'a>,
    /// This is the width of a bin, unless it is to be chosen.
    step: Option<f64>,
    /// This is the longest distance so far.
    longest: f64,
    bins: Buffer<Bin>,
}

impl Estimator for Counting<'_> {
    fn first_size(&self) -> usize {
        COLUMNS
    }

    fn time(&self, size: usize) -> Result<f64> {
        Ok(self.plan.time(size))
    }

    fn grow_to(&mut self, size: usize) -> Result<f64> {
        let plan = self.plan;
        let sample = Sample::draw(
            plan.control,
            &self.order,
            |node| plan.weights.of(node),
            size,
            &mut self.random,
        )?;
        self.count(plan, &sample)?;
        // A sample that met no pair at all tells nothing yet.
        let if_empty = if sample.is_complete() { 0.0 } else { 1.0 };
        Ok(self
            .bins
            .iter()
            .map(|bin| bin.std_error)
            .reduce(f64::max)
            .unwrap_or(if_empty))
    }
}

impl Counting<'_> {
    /// Sets the bins from a sample.
    fn count(&mut self, plan: &Plan, sample: &Sample) -> Result<()> {
        let drawn = sample.uncertain().len();
        let count = |step: f64, columns: usize, most_bins: usize| {
            // The certain sources share the first column.
            let bookings = Buffer::from_fn(plan.control, sample.sources.len(), |at| {
                let weight = plan.weights.of(sample.sources[at] as usize);
                Booking {
                    factor: weight / sample.chance(weight),
                    column: at
                        .checked_sub(sample.certain)
                        .map_or(0, |at| columns.min(1 + at % COLUMNS)),
                }
            })?;
            Histogram::count(plan, &sample.sources, &bookings, step, most_bins)
        };
        // The longest distance is known only afterwards. If it is far longer than so far, the count is repeated.
        let most_bins = if drawn == 0 && self.step.is_some() {
            MAX_BINS
        } else {
            MOST_COLUMN_BINS
        };
        let (mut columns, mut width) = loop {
            let width = match self.step {
                Some(step) => refuse_too_many_bins(self.longest, step)
                    .map(|()| step * (1.0 + (self.longest / step / most_bins as f64).floor()))?,
                // A power of ten divides any round step that is as wide.
                None => 10_f64.powi(
                    (self.longest.max(f64::MIN_POSITIVE.sqrt()) / USUAL_BINS as f64)
                        .log10()
                        .floor() as i32,
                ),
            };
            let histogram = count(width, COLUMNS, most_bins)?;
            self.longest = self.longest.max(histogram.longest);
            if self.longest < with_slack(width * most_bins as f64) {
                break (histogram, width);
            }
        };
        if self.step.is_none() {
            let is_enough = |&factor: &usize| self.longest < with_slack((factor * USUAL_BINS) as f64 * width);
            let factor = [1, 2, 5, 10].into_iter().find(is_enough).unwrap_or(20);
            columns.widen(factor);
            width = if self.longest > 0.0 { width * factor as f64 } else { 1.0 };
        }
        let step = self.step.unwrap_or(width);
        let narrow = (step < width).then(|| count(step, 0, MAX_BINS)).transpose()?;
        let errors = standard_errors(&columns, drawn);
        let rows = narrow.as_ref().unwrap_or(&columns);
        let sums = || rows.weights.chunks(rows.columns).map(|row| row.iter().sum::<f64>());
        let (total, mut within) = (sums().sum::<f64>(), 0.0);
        self.bins.clear();
        for (bin, pairs) in sums().enumerate() {
            plan.control.check()?;
            within += pairs;
            // A narrow bin takes the larger error of the two ends of the wide bin that it lies in.
            let wide = bin / (width / step).round() as usize;
            let ends =
                errors.get(if narrow.is_some() { wide.saturating_sub(1) } else { wide }..errors.len().min(wide + 1));
            self.bins.push(Bin {
                distance: multiple(step, bin + 1),
                pairs: pairs / if plan.is_undirected() { 2.0 } else { 1.0 },
                share: within / total,
                std_error: ends.into_iter().flatten().copied().fold(0.0, f64::max),
            })?;
        }
        Ok(())
    }
}

/// The error of the share of the pairs up to each bin, where so many sources were `drawn`.
fn standard_errors(histogram: &Histogram, drawn: usize) -> Vec<f64> {
    let rows = || histogram.weights.chunks(histogram.columns).filter(|_| drawn > 0);
    let add = |sums: &mut [f64], row: &[f64]| sums.iter_mut().zip(row).for_each(|(sum, weight)| *sum += weight);
    let [mut totals, mut within] = [0; 2].map(|_| vec![0.0; histogram.columns]);
    rows().for_each(|row| add(&mut totals, row));
    let total: f64 = totals.iter().sum();
    let error = |row| {
        add(&mut within, row);
        let share = within.iter().sum::<f64>() / total;
        // A column's excess is what it has up to here, beyond what the common share gives it.
        let excess = |column: usize| {
            within
                .get(column)
                .map_or(0.0, |within| (within - share * totals[column]) / total)
        };
        // Two neighbours in the order are taken as two draws from one stratum.
        let variance: f64 = (1..histogram.columns)
            .step_by(2)
            .map(|column| (excess(column) - excess(column + 1)).powi(2))
            .sum();
        // Sources that all agree cannot show a rare one that differs.
        variance.sqrt().max(0.5 / drawn as f64)
    };
    rows().map(error).collect()
}

/// Three steps of 0.1 make 0.3, and not the float beside it.
fn multiple(step: f64, count: usize) -> f64 {
    format!("{:.14e}", step * count as f64)
        .parse()
        .expect("a float reads what it wrote")
}
