//! Calibration for directed graphs with a giant strong component, such as streets with one-way
//! rules.
//!
//! Every node that reaches the giant reaches the same *core*: all that the giant reaches. Sources
//! from the core give each such node a sample of its distances there. Forward searches from a
//! second set of nodes give solved examples, on which ridge regression corrects the sample's sum.

use bytemuck::Zeroable;
use nalgebra::{DMatrix, DVector};

use super::sketch::Reached;
use crate::estimate::Goal;
use crate::estimate::random::Random;
use crate::estimate::ridge;
use crate::estimate::sample::Sample;
use crate::graph::reach::Condensation;
use crate::graph::{Component, Weights};
use crate::runtime::{Buffer, Octet, Result, dot, flat};
use crate::search::metric::{Metric, Scan};
use crate::search::plan::Plan;
use crate::search::totals::{self, Length};

const GROUP: usize = 96;
/// On roads, where sources cost little, this many bring the error to about 0.1%.
const CHEAP_GROUP: usize = 192;
/// One multi-source search costs the same for any number of sources up to this.
const SHARED_GROUP: usize = 128;
const FEWEST_EXAMPLES: usize = 16;
const MOST_EXAMPLES: usize = 128;
/// The share of the tolerance that the core may use up; the sketches around it get the rest.
const CORE_SHARE: f64 = 0.9;

pub(super) fn is_worthwhile(component: &Component, dag: &Condensation) -> bool {
    let in_giant = (0..component.len()).filter(|&node| dag.reaches_giant(node) && dag.giant_reaches(node));
    in_giant.count() >= (component.len() / 8).max(2 * MOST_EXAMPLES)
}

/// What each node that reaches the giant has in the core; `None` if calibration does not apply, or
/// would take more than the `affordable` sources to meet a tolerance.
pub(super) fn estimate(
    plan: &Plan,
    dag: &Condensation,
    goal: Goal,
    affordable: usize,
    random: &mut Random,
) -> Result<Option<Buffer<Reached>>> {
    let (control, n) = (plan.control, plan.len());
    let in_core =
        Buffer::from_fn(control, n, |node| if dag.giant_reaches(node) { plan.weights.of(node) } else { 0.0 })?;
    let weights = Weights::new(Some(&in_core), n);
    let group = if plan.is_contracted() { CHEAP_GROUP } else { GROUP };
    let (example_count, most_sources, goal) = match goal {
        Goal::Error(aim) => (group, affordable.max(group), aim * CORE_SHARE),
        Goal::Sources(k) => ((k / 2).min(MOST_EXAMPLES), k - (k / 2).min(MOST_EXAMPLES), 0.0),
    };
    if example_count < FEWEST_EXAMPLES || weights.total() == 0.0 {
        return Ok(None);
    }
    let examples =
        random.draw(control, (0..n as u32).filter(|&node| dag.reaches_giant(node as usize)), example_count)?;
    let exact = totals::of_nodes(&plan.with_weights(weights), &examples, Length)?;
    let exact = DVector::from_fn(examples.len(), |example, _| exact[example].sum);
    let relative = |errors: &DVector<f64>| errors.component_div(&exact).norm() / (exact.len() as f64).sqrt();

    let metric = plan.reversed();
    let mut sums = Buffer::<f64>::zeroed(control, n)?;
    let (mut used, mut intercepts, mut held_out) = (0, 0.0, DVector::zeros(examples.len()));
    while used == 0 || (used < most_sources && relative(&held_out) > goal * used as f64) {
        let size = (most_sources - used).min(if plan.is_shallow() { SHARED_GROUP } else { group });
        let sample = Sample::by_size(control, &in_core, size, random)?.arranged(&metric)?;
        if sample.is_complete() {
            return Ok(None);
        }
        let mut scan = Scan::keeping(&metric, &sample.sources);
        let mut features = DMatrix::zeros(examples.len(), size);
        scan.for_each(|first, block| {
            for (example, row) in block.rows_of(&examples)?.chunks(block.width()).enumerate() {
                (0..block.sources().len()).for_each(|lane| features[(example, first + lane)] = flat(row)[lane]);
            }
            Ok(())
        })?;
        let prior = DVector::from_fn(size, |index, _| in_core[sample.sources[index] as usize].max(sample.rate.recip()));
        let error = |fit: &ridge::Ridge| relative(&(&held_out + &fit.held_out * size as f64));
        let fits = ridge::fits(&features, &(&exact - &features * &prior), None, &ridge::PENALTIES);
        let Some(fit) =
            fits.into_iter().filter(|fit| error(fit).is_finite()).min_by(|a, b| error(a).total_cmp(&error(b)))
        else {
            return Ok(None);
        };
        let coefficients = (prior + fit.coefficients) * size as f64;
        scan.for_each(|first, block| {
            let coefficients = Octet::padded(block.sources().len(), |lane| coefficients[first + lane]);
            block.fold(
                &mut sums,
                #[inline(always)]
                |sum, _, row| *sum += dot(&coefficients, row),
            )
        })?;
        used += size;
        intercepts += fit.intercept * size as f64;
        held_out += fit.held_out * size as f64;
        if goal > 0.0 && (relative(&held_out) / goal).powi(2) > (used * most_sources) as f64 {
            return Ok(None);
        }
    }
    let rel_error = relative(&held_out) / used as f64;
    let reached = |node: usize| {
        let sum = (sums[node] + intercepts) / used as f64;
        let spread = [0.0, 0.0, (sum * rel_error).powi(2)];
        if dag.reaches_giant(node) {
            Reached { weight: weights.others(node), sum, spread, population: n as f64 }
        } else {
            Reached::zeroed()
        }
    };
    Buffer::from_fn(control, n, reached).map(Some)
}
