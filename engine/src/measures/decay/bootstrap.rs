//! Finds the `t` at which an average node has k samples, by doubling it from a safe start.

use super::balls::{Balls, LARGEST_RATE, Ranks, Samples};
use super::cutoff::Decayed;
use super::term::{Decay, DecayScore, Limited};
use crate::base::{Buffer, Result};
use crate::graph::Component;
use crate::sampling::audit::Audit;
use crate::sampling::driver::Outcome;
use crate::sampling::random::Random;
use crate::search::sums::Term;

/// The paper's s: how many standard deviations the samples must exceed k by.
const SAFETY: f64 = 3.0;
/// How far `t` jumps when the last try gives no hint.
const BLIND_JUMP: f64 = 8.0;

/// The estimator gives up where `t` has grown so large that the exact computation is the same work.
pub(super) fn estimate(
    measure: &Decayed,
    k: usize,
    fixed_t: Option<f64>,
    ranks: Ranks,
    random: &mut Random,
    scores: &mut [DecayScore],
) -> Result<Outcome> {
    let Decayed { plan, decay, .. } = *measure;
    let balls = Balls::new(plan, decay, ranks, random)?;
    let scale = Milestones::new(plan, decay);
    let found = match fixed_t {
        Some(t) if t < scale.exact_from => Some((t, balls.sample(t)?)),
        Some(_) => None,
        None => double(&balls, &scale, k)?,
    };
    let Some((t, samples)) = found else {
        return Ok(Outcome::ExactIsCheaper);
    };
    (0..scores.len()).for_each(|node| scores[node] = samples[node].score(plan, node, t));
    if ranks == Ranks::Permutation {
        Audit::new(plan, measure, random)?.scale_bars(measure, scores);
    }
    Ok(Outcome::Estimated { time: 0.0 })
}

/// The values of `t` that matter for a component.
struct Milestones {
    /// No node can have a sample in expectation before this.
    one_sample: f64,
    /// From here on, every pair one shortest arc apart is a sample.
    all_searched: f64,
    /// From here on, every pair is.
    exact_from: f64,
}

impl Milestones {
    fn new(component: &Component, decay: Limited) -> Self {
        let costs = || component.forward.all_costs().iter().copied();
        let counts = |&cost: &f64| cost > 0.0 || decay.decay != Decay::Harmonic;
        let largest_term = decay.at(costs().filter(counts).reduce(f64::min).unwrap_or(1.0));
        let longest_path = costs().reduce(f64::max).unwrap_or(1.0) * component.len() as f64;
        let weights = (0..component.len()).map(|node| component.weights.of(node));
        let lightest = weights.filter(|&weight| weight > 0.0).fold(f64::INFINITY, f64::min);
        Milestones {
            one_sample: (component.weights.total() * largest_term).recip(),
            all_searched: (lightest * largest_term).recip(),
            exact_from: (lightest * decay.at(longest_path.min(decay.radius())))
                .recip()
                .min(LARGEST_RATE),
        }
    }
}

/// Doublings that the last try shows to be too small are skipped.
fn double(balls: &Balls, scale: &Milestones, k: usize) -> Result<Option<(f64, Buffer<Samples>)>> {
    let wanted = k as f64 + SAFETY * (k as f64).sqrt();
    let mut t = k as f64 * scale.one_sample;
    while t < scale.exact_from {
        let samples = balls.sample(t)?;
        let mean = |of: &dyn Fn(&Samples) -> f64| samples.iter().map(of).sum::<f64>() / samples.len() as f64;
        let mass = mean(&|node| node.sum);
        if mass >= wanted {
            return Ok(Some((t, samples)));
        }
        if mass == 0.0 && t >= scale.all_searched {
            break;
        }
        t *= if mass < 1.0 {
            BLIND_JUMP
        } else {
            (wanted / mass).log2().ceil().max(1.0).exp2()
        };
    }
    Ok(None)
}
