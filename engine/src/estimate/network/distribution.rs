//! The distribution of the distances between all pairs, exactly or from a sample of sources.
//!
//! A central source sees much shorter distances than a remote one. So the sample is spread over the nodes in the
//! order of their mean distance to a few *pilots*, which leaves a tenth of the variance on streets.

use bytemuck::{Pod, Zeroable};

use super::histogram::{Booking, Histogram, refuse_too_many_bins};
use crate::estimate::driver::{Estimator, Goal, Outcome, drive};
use crate::estimate::order::Order;
use crate::estimate::random::Random;
use crate::estimate::sample::Sample;
use crate::graph::{Direction, Job};
use crate::memory::Work;
use crate::runtime::{Buffer, MAX_BINS, OCTET, Phase, Result, flat};
use crate::search::plan::Plan;
use crate::search::slack::with_slack;

/// The standard error that every share keeps to, unless a number of sources is given.
const TOLERANCE: f64 = 0.005;
/// The step that is chosen gives at most this many bins.
const USUAL_BINS: usize = 50;
/// Sources are counted in this many columns, whose differences tell the error. More tell it more surely,
/// and take more of the cache.
const COLUMNS: usize = 128;

#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Bin {
    /// Its upper end.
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
        apart: 20 * USUAL_BINS * COLUMNS * size_of::<f64>(),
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
        let mut survey = Survey {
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
        if drive(&plan, &mut survey, goal, plan.time_of_neighbours(count))? == Outcome::ExactIsCheaper {
            let sources = (0..whole.len() as u32).filter(|&node| whole.weights.of(node as usize) > 0.0);
            survey.count(
                &Plan::new(whole, count)?,
                &Sample::of_all(Buffer::collect(control, sources)?),
            )?;
        }
        let is_exact = survey.bins.iter().all(|bin| bin.std_error == 0.0);
        whole.note(|trace| trace.method = Some(if is_exact { "exact" } else { "sampling" }));
        Ok(survey.bins)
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
    let pilots = Sample::draw(
        control,
        &Order::new(plan, count, random)?,
        |node| weights.of(node),
        count,
        random,
    )?
    .sources;
    let mut seen = Buffer::<Seen>::zeroed(control, plan.len())?;
    plan.reversed()
        .search(&pilots, false)?
        .fold(&mut seen, |seen, node, row| {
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

struct Survey<'a> {
    plan: &'a Plan<'a>,
    order: Order,
    random: Random<'a>,
    step: Option<f64>,
    /// The longest distance so far.
    longest: f64,
    bins: Buffer<Bin>,
}

impl Estimator for Survey<'_> {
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

impl Survey<'_> {
    /// Sets the bins from a sample.
    fn count(&mut self, plan: &Plan, sample: &Sample) -> Result<()> {
        // The certain sources share the first column. The others take turns, so that neighbours in the order can be compared.
        let bookings = Buffer::from_fn(plan.control, sample.sources.len(), |at| {
            let weight = plan.weights.of(sample.sources[at] as usize);
            Booking {
                factor: weight / sample.chance(weight),
                column: at.checked_sub(sample.certain).map_or(0, |at| 1 + at % COLUMNS),
            }
        })?;
        let count = |step, most_bins| Histogram::count(plan, &sample.sources, &bookings, step, most_bins);
        let (histogram, step) = match self.step {
            Some(step) => {
                refuse_too_many_bins(self.longest, step)?;
                let histogram = count(step, MAX_BINS)?;
                refuse_too_many_bins(histogram.longest, step)?;
                (histogram, step)
            }
            // The step depends on the longest distance, which is known only afterwards. So narrow bins are counted,
            // whose width divides any round step that is as wide. Far longer distances than so far take a second pass.
            None => loop {
                let least = self.longest.max(f64::MIN_POSITIVE.sqrt()) / USUAL_BINS as f64;
                let narrow = 10_f64.powi(least.log10().floor() as i32);
                let mut histogram = count(narrow, 20 * USUAL_BINS)?;
                self.longest = self.longest.max(histogram.longest);
                if self.longest == 0.0 {
                    break (histogram, 1.0);
                }
                let is_enough = |&factor: &usize| self.longest < with_slack((factor * USUAL_BINS) as f64 * narrow);
                if let Some(factor) = [1, 2, 5, 10, 20].into_iter().find(is_enough) {
                    histogram.widen(factor);
                    break (histogram, factor as f64 * narrow);
                }
            },
        };
        self.bins = bins(plan, &histogram, step, sample.uncertain().len())?;
        Ok(())
    }
}

fn bins(plan: &Plan, histogram: &Histogram, step: f64, drawn: usize) -> Result<Buffer<Bin>> {
    let rows = || histogram.weights.chunks(histogram.columns);
    let add = |sums: &mut [f64], row: &[f64]| sums.iter_mut().zip(row).for_each(|(sum, weight)| *sum += weight);
    let mut totals = vec![0.0; histogram.columns];
    rows().for_each(|row| add(&mut totals, row));
    let total: f64 = totals.iter().sum();
    let mut within = vec![0.0; histogram.columns];
    let mut bins = Buffer::new(plan.control);
    for (bin, row) in rows().enumerate() {
        plan.control.check()?;
        add(&mut within, row);
        let share = within.iter().sum::<f64>() / total;
        // Two neighbours in the order are taken as two draws from one stratum.
        let excess = |column: usize| {
            within
                .get(column)
                .map_or(0.0, |within| (within - share * totals[column]) / total)
        };
        let variance: f64 = (1..histogram.columns)
            .step_by(2)
            .map(|column| (excess(column) - excess(column + 1)).powi(2))
            .sum();
        bins.push(Bin {
            distance: multiple(step, bin + 1),
            pairs: row.iter().sum::<f64>() / if plan.is_undirected() { 2.0 } else { 1.0 },
            share,
            // Sources that all agree cannot show a rare one that differs.
            std_error: if drawn == 0 {
                0.0
            } else {
                variance.sqrt().max(0.5 / drawn as f64)
            },
        })?;
    }
    Ok(bins)
}

/// Three steps of 0.1 make 0.3, and not the float beside it.
fn multiple(step: f64, count: usize) -> f64 {
    format!("{:.14e}", step * count as f64)
        .parse()
        .expect("a float reads what it wrote")
}
