//! The default for decays: an exact near field, and a far field from a sample.
//!
//! The decay is split smoothly at a radius `r`. With `x = min(distance / r, 1)`, the share `x²(3 - 2x)` of each
//! term is far, and the rest is near. Short searches from all nodes sum the near share. The far share changes
//! slowly from node to node, so searches from a few representatives estimate it well.

use super::cutoff::{self, Decayed};
use super::term::{DecayScore, Limited};
use crate::base::tuning::Strata;
use crate::base::{Buffer, Octet, Result};
use crate::graph::Weights;
use crate::kernels::sparse::radius_holding;
use crate::sampling::audit::{Audit, Scored};
use crate::sampling::driver::{self, DEFAULT_TOLERANCE, Estimator, Goal, Outcome};
use crate::sampling::random::{Lowest, Random};
use crate::sampling::sample::Representatives;
use crate::search::sums::{self, Moments, Term, Total};

/// A `k` counts samples of random-radius balls, each of which takes as long as this many representatives.
pub(super) const SOURCES_PER_K: usize = 16;
/// A node that reaches fewer representatives than this has a short search of its own instead.
/// A higher value trusts fewer thin samples, and takes more searches.
const FEWEST_SAMPLES: f64 = 4.0;
/// A node is worth a search of its own if its error is this many times the tolerance.
/// A lower value searches from more nodes, and a higher one leaves them to a larger sample.
const OUTLIER: f64 = 2.0;
/// So is one with this many times the mean error. The audit has seen few of its kind, so its bar may be far too small.
/// A lower value also searches from ordinary nodes, and a higher one misses those in a tail.
const UNUSUAL: f64 = 4.0;
/// A node may not share the bias that is taken out of all, so its bar is at least this share of that.
const BIAS_SHARE: f64 = 0.15;
/// The near field may take this many times as long as the far one. With a higher value, a small world's
/// near field grows by a whole further hop.
const NEAR_PER_FAR: f64 = 8.0;

pub(super) fn estimate(
    measure: &Decayed,
    goal: Goal,
    random: &mut Random,
    scores: &mut [DecayScore],
) -> Result<Outcome> {
    let Decayed { plan, decay, .. } = *measure;
    let may_be_exact = !plan.control.tuning().forced.estimate;
    if (may_be_exact && plan.exact_time() <= plan.free_time()) || matches!(goal, Goal::Size(size) if size >= plan.len())
    {
        return Ok(Outcome::ExactIsCheaper);
    }
    let tolerance = if let Goal::Tolerance(tolerance) = goal {
        tolerance
    } else {
        // The cutoff and the outliers need some tolerance, also with a fixed effort.
        DEFAULT_TOLERANCE
    };
    let all = plan.all_nodes()?;
    let cut = cutoff::first_cut(plan, decay, tolerance);
    let visits = plan.visits(&all, cut.radius())?;
    let cut_time = plan.time_of_all(visits);
    scores.fill(DecayScore {
        closeness: 0.0,
        rel_error: 1.0,
    });
    let mut fields = Fields {
        measure,
        cut,
        visits,
        tolerance,
        all,
        audit: None,
        random,
        scores,
    };
    let outcome = driver::drive(plan, &mut fields, goal, cut_time)?;
    if outcome != Outcome::ExactIsCheaper || cut == decay {
        return Ok(outcome);
    }
    let exact_visits = plan.visits(&fields.all, cutoff::first_cut(plan, decay, cutoff::EXACT).radius())?;
    if may_be_exact && driver::is_exact_worthwhile(plan, plan.time_of_all(exact_visits), cut_time) {
        return Ok(Outcome::ExactIsCheaper);
    }
    plan.note(|trace| trace.method = Some("cutoff"));
    scores.copy_from_slice(&cutoff::search(plan, decay, tolerance, None)?);
    Ok(Outcome::Estimated { time: cut_time })
}

/// The nearest power of √2. A slightly different graph then gets the same sample and the same radius.
fn in_steps(value: f64) -> f64 {
    ((2.0 * value.log2()).round() / 2.0).exp2()
}

/// One share of a decay.
#[derive(Clone, Copy)]
struct Field<const IS_FAR: bool> {
    decay: Limited,
    /// The inverse of the radius of the split.
    per_distance: f64,
}

impl<const IS_FAR: bool> Field<IS_FAR> {
    #[inline(always)]
    fn shares(&self, distances: Octet) -> Octet {
        let one = Octet::all(1.0);
        let x = (distances * Octet::all(self.per_distance)).min(one);
        let far = x * x * (Octet::all(3.0) - x - x);
        if IS_FAR { far } else { one - far }
    }
}

impl<const IS_FAR: bool> Term for Field<IS_FAR> {
    #[inline(always)]
    fn at(&self, distance: f64) -> f64 {
        self.decay.at(distance) * self.shares(Octet::all(distance)).values()[0]
    }

    #[inline(always)]
    fn of(&self, distances: Octet) -> Octet {
        self.decay.of(distances) * self.shares(distances)
    }

    fn radius(&self) -> f64 {
        if IS_FAR {
            self.decay.radius()
        } else {
            self.decay.radius().min(self.per_distance.recip() * (1.0 - 1e-6))
        }
    }
}

struct Fields<'a, 'keys> {
    measure: &'a Decayed<'a>,
    /// The decay as far as it matters, and the nodes that lie that near on average.
    cut: Limited,
    visits: f64,
    tolerance: f64,
    all: Buffer<u32>,
    audit: Option<Audit>,
    random: &'a mut Random<'keys>,
    /// Exact scores stay from round to round.
    scores: &'a mut [DecayScore],
}

impl Fields<'_, '_> {
    /// The radius is 0 for no near field.
    fn split_radius(&self, size: usize) -> Result<f64> {
        let plan = self.measure.plan;
        let mut nodes = size / plan.control.tuning().far_per_near;
        // Where far searches are cheap, or a further hop meets a hub, a smaller near field must do.
        while let Some(radius) = radius_holding(plan.control, plan.forward, &self.all, nodes)?.map(in_steps) {
            if self.near_time(radius)? <= NEAR_PER_FAR * plan.time_within(size, self.visits) {
                return Ok(radius);
            }
            nodes /= 2;
        }
        Ok(0.0)
    }

    fn near_time(&self, radius: f64) -> Result<f64> {
        let plan = self.measure.plan;
        let visits = plan.visits(&self.all, self.field::<false>(radius).radius())?;
        Ok(if radius > 0.0 { plan.time_of_all(visits) } else { 0.0 })
    }

    fn field<const IS_FAR: bool>(&self, radius: f64) -> Field<IS_FAR> {
        Field {
            decay: self.cut,
            per_distance: radius.recip(),
        }
    }

    /// Gives searches of their own to the nodes with the largest errors, for as long as `time` lasts.
    fn search_outliers(&mut self, time: f64) -> Result<()> {
        let plan = self.measure.plan;
        let size = plan.control.tuning().far_sources;
        let bars = || self.scores.iter().map(|score| score.rel_error).filter(|&bar| bar > 0.0);
        let mean = bars().sum::<f64>() / bars().count().max(1) as f64;
        let limit = (OUTLIER * self.tolerance).min(UNUSUAL * mean);
        let mut worst = Lowest::new(
            plan.control,
            (time / plan.time_within(size, self.visits) * size as f64) as usize,
        );
        for (node, score) in (0..).zip(&*self.scores).filter(|(_, score)| score.rel_error > limit) {
            worst.offer_score(score.rel_error, node)?;
        }
        self.measure.make_exact(&worst.finish(plan.control)?, self.scores)
    }
}

impl Estimator for Fields<'_, '_> {
    /// Both fields grow with the size.
    const CONVERGENCE: f64 = 0.8;

    fn first_size(&self) -> usize {
        let plan = self.measure.plan;
        let base = plan.control.tuning().far_sources;
        // In the plane, harmonic's error goes with `√nodes / size^1.5`, and streets then meet the usual tolerance in
        // one round. In a small world, the nodes do not matter.
        let growth = if plan.strata() == Strata::Cells {
            (plan.len() as f64 / base as f64).cbrt() * 0.75
        } else {
            1.0
        };
        (base as f64 * in_steps(growth.max(1.0)) / 2.0) as usize
    }

    fn time(&self, size: usize) -> Result<f64> {
        let plan = self.measure.plan;
        let audit = if self.audit.is_none() {
            plan.time_within(plan.control.tuning().audit_size, self.visits)
        } else {
            0.0
        };
        Ok(audit + self.near_time(self.split_radius(size)?)? + plan.time_within(size, self.visits))
    }

    fn grow_to(&mut self, size: usize) -> Result<f64> {
        let measure = self.measure;
        let plan = measure.plan;
        plan.note(|trace| trace.method = Some("fields"));
        let audit = self
            .audit
            .take()
            .map_or_else(|| Audit::new(plan, measure, self.random), Ok)?;
        let radius = self.split_radius(size)?;
        let near = (radius > 0.0)
            .then(|| sums::of_all(plan, self.field::<false>(radius)))
            .transpose()?;
        let Representatives { nodes, weights } = Representatives::draw(plan, size, self.random)?;
        let sampled = plan.with_weights(Weights::new(Some(&weights), plan.len()));
        let far_field = self.field::<true>(radius);
        let far: Buffer<Moments> = sums::towards(&sampled, &nodes, far_field, &[self.cut.radius()], &[])?;

        // Were the representatives independent and of equal weight, the variance would be `each * Σ each * term²`.
        // One that happens to be missing just beyond the near field would add `each` times the decay there.
        // The bar allows for a share of that, so that it is never 0 by luck.
        let each = plan.weights.total() / nodes.len() as f64;
        let costs = (0..plan.len()).flat_map(|node| plan.forward.with_costs(node).map(|(_, cost)| cost));
        let shortest_of_all = costs.filter(|&cost| cost > 0.0).reduce(f64::min).unwrap_or(radius);
        let unseen = |node: usize| {
            let shortest = plan.forward.with_costs(node).map(|(_, cost)| cost).reduce(f64::min);
            // An arc of no cost leads to nodes whose own arcs may be as short as any.
            let nearest = shortest.filter(|&cost| cost > 0.0).unwrap_or(shortest_of_all);
            // Where the decay has ended at the radius, the largest far term lies nearer.
            let far_term = |share: f64| far_field.at(nearest.max(share * radius));
            let term = [1.0, 0.5, 0.25, 0.125].map(far_term).into_iter().fold(0.0, f64::max);
            each * term.powi(2) / FEWEST_SAMPLES
        };
        let mut poorly_sampled = Buffer::new(plan.control);
        for (node, score) in self
            .scores
            .iter_mut()
            .enumerate()
            .filter(|(_, score)| score.rel_error > 0.0)
        {
            plan.control.check_at(node)?;
            let closeness = far[node].sum + near.as_ref().map_or(Total::default(), |near| near[node]).sum;
            // The audit scales only bars below 1.
            let rel_error = ((each * (far[node].squares + unseen(node))).sqrt() / closeness).clamp(f64::EPSILON, 0.999);
            *score = DecayScore { closeness, rel_error };
            if far[node].weight < FEWEST_SAMPLES * each || closeness == 0.0 {
                poorly_sampled.push(node as u32)?;
            }
        }
        // One representative more or less would change a score by this share. What is missed is more likely to be heavy.
        let heavy = nodes.iter().map(|&node| weights[node as usize].powi(2)).sum::<f64>() / plan.weights.total();
        let grains = Buffer::from_fn(plan.control, plan.len(), |node| {
            (each * far[node].squares / far[node].sum).max((heavy * heavy / each * unseen(node)).sqrt())
                / self.scores[node].closeness
        })?;
        drop((near, far));
        measure.make_exact(&poorly_sampled, self.scores)?;
        let bias = audit.bias(measure, self.scores);
        self.scores
            .iter_mut()
            .filter(|score| score.rel_error > 0.0)
            .for_each(|score| score.closeness /= 1.0 + bias);
        audit.scale_bars(measure, self.scores);
        // The audit has seen only ordinary nodes. A rare one may have a coarser sample.
        for (score, grain) in self
            .scores
            .iter_mut()
            .zip(&*grains)
            .filter(|(score, _)| score.rel_error > 0.0)
        {
            score.rel_error = score
                .rel_error
                .max(plan.control.tuning().unseen_share * grain)
                .max(BIAS_SHARE * bias.abs())
                .min(1.0);
        }
        self.search_outliers(plan.time_within(size, self.visits))?;
        Ok(self.audit.insert(audit).error(measure, self.scores))
    }
}
