//! Finds the `t` at which an average node has k samples, by doubling it from a safe start.
//!
//! The functions here return false, having written nothing, where `t` has grown so large that the
//! exact computation is the same work.

use rayon::prelude::*;

use super::balls::{Balls, Samples};
use super::{Decay, DecayScore, Ranks};
use crate::estimate::sample::Random;
use crate::graph::Component;
use crate::runtime::{Buffer, Result};
use crate::search::plan::Plan;
use crate::search::totals::{self, Term};

/// The paper's s: how many standard deviations the samples must exceed k by.
const SAFETY: f64 = 3.0;
/// How far `t` jumps when the last try gives no hint.
const BLIND_JUMP: f64 = 8.0;
/// Exact threshold counts are worth this many times the work of estimates.
const EXACT_PREMIUM: f64 = 8.0;

pub(super) fn balls(
    component: &Plan,
    decay: Decay,
    k: usize,
    fixed_t: Option<f64>,
    ranks: Ranks,
    random: &mut Random,
    scores: &mut [DecayScore],
) -> Result<bool> {
    let (balls, scale) = (Balls::new(component, decay, ranks, random)?, Scale::new(component, decay));
    let found = match fixed_t {
        Some(t) if t < scale.exact_from => Some((t, balls.sample(t)?)),
        Some(_) => None,
        None => double(&balls, &scale, k, 0.0)?,
    };
    let Some((t, samples)) = found else { return Ok(false) };
    write_scores(component, &samples, t, balls.stratified, scores);
    Ok(true)
}

pub(super) fn auto(
    component: &Plan,
    decay: Decay,
    k: usize,
    random: &mut Random,
    scores: &mut [DecayScore],
) -> Result<bool> {
    let balls = Balls::new(component, decay, Ranks::Permutation, random)?;
    let mut scale = Scale::new(component, decay);
    scale.exact_from /= EXACT_PREMIUM;
    // A few nodes with huge terms can satisfy the mean alone, and leave the others with no samples.
    let Some((t, samples)) = double(&balls, &scale, k, k as f64 / 2.0)? else { return Ok(false) };
    write_scores(component, &samples, t, balls.stratified, scores);
    let poorly_sampled = |node: usize| scores[node].rel_error > 0.0 && samples[node].count() < k as f64 / 2.0;
    let nodes = reaching_few(component, decay, 2 * k, poorly_sampled)?;
    for (&node, total) in nodes.iter().zip(&*totals::of_nodes(component, &nodes, decay)?) {
        scores[node as usize] = DecayScore { closeness: total.sum, rel_error: 0.0 };
    }
    Ok(true)
}

/// The values of `t` that matter for a component.
struct Scale {
    /// No node can have a sample in expectation before this.
    one_sample: f64,
    /// From here on, every pair one shortest arc apart is a sample.
    all_searched: f64,
    /// From here on, every pair is.
    exact_from: f64,
}

impl Scale {
    fn new(component: &Component, decay: Decay) -> Self {
        let costs = || component.forward.all_costs().iter().copied();
        let counts = |&cost: &f64| cost > 0.0 || decay != Decay::Harmonic;
        let largest_term = decay.at(costs().filter(counts).reduce(f64::min).unwrap_or(1.0));
        let longest_path = costs().reduce(f64::max).unwrap_or(1.0) * component.len() as f64;
        let weights = (0..component.len()).map(|node| component.weights.of(node));
        let lightest = weights.filter(|&weight| weight > 0.0).fold(f64::INFINITY, f64::min);
        Scale {
            one_sample: (component.weights.total() * largest_term).recip(),
            all_searched: (lightest * largest_term).recip(),
            exact_from: (lightest * decay.at(longest_path.min(decay.radius()))).recip().min(1e200),
        }
    }
}

/// Doublings that the last try shows to be too small are skipped.
fn double(balls: &Balls, scale: &Scale, k: usize, least_mean_count: f64) -> Result<Option<(f64, Buffer<Samples>)>> {
    let wanted = k as f64 + SAFETY * (k as f64).sqrt();
    let mut t = k as f64 * scale.one_sample;
    while t < scale.exact_from {
        let samples = balls.sample(t)?;
        let mean = |of: &dyn Fn(&Samples) -> f64| samples.iter().map(of).sum::<f64>() / samples.len() as f64;
        let (mass, count) = (t * mean(&|node| node.closeness(t)), mean(&Samples::count));
        let saturated = t >= scale.all_searched && mean(&Samples::uncertain) == 0.0;
        if mass >= wanted && (count >= least_mean_count || saturated) {
            return Ok(Some((t, samples)));
        }
        if mass == 0.0 && saturated {
            break;
        }
        let shortfall = (wanted / mass).max(least_mean_count / count);
        t *= if count < 1.0 { BLIND_JUMP } else { shortfall.log2().ceil().max(1.0).exp2() };
    }
    Ok(None)
}

fn write_scores(component: &Component, samples: &[Samples], t: f64, stratified: bool, scores: &mut [DecayScore]) {
    for (node, (score, samples)) in scores.iter_mut().zip(samples).enumerate() {
        let reaches_nothing = component.forward.degree(node) == 0;
        *score =
            if reaches_nothing { DecayScore { closeness: 0.0, rel_error: 0.0 } } else { samples.score(t, stratified) };
    }
}

/// Those `candidates` whose whole search takes in at most `limit` nodes.
fn reaching_few(
    component: &Component,
    decay: Decay,
    limit: usize,
    candidates: impl Fn(usize) -> bool + Sync,
) -> Result<Buffer<u32>> {
    let (control, arcs, n) = (component.control, component.forward, component.len());
    let mut few = Buffer::<u8>::zeroed(control, n)?;
    let share = n.div_ceil(rayon::current_num_threads());
    few.par_chunks_mut(share).enumerate().try_for_each(|(part, few)| {
        let mut nearest = Buffer::filled(control, n, f64::INFINITY)?;
        let mut queue = Buffer::<u32>::new(control);
        for (start, few) in (part * share..).zip(few).filter(|(start, _)| candidates(*start)) {
            control.check()?;
            nearest[start] = 0.0;
            queue.push(start as u32)?;
            let mut head = 0;
            while head < queue.len() && queue.len() <= limit {
                let node = queue[head] as usize;
                for (arc, &target) in arcs.targets(node).iter().enumerate() {
                    let distance = nearest[node] + arcs.costs(node).get(arc).unwrap_or(&1.0);
                    if distance < nearest[target as usize] && distance <= decay.radius() {
                        nearest[target as usize] = distance;
                        queue.push(target)?;
                    }
                    if queue.len() > limit {
                        break;
                    }
                }
                head += 1;
            }
            *few = u8::from(queue.len() <= limit);
            queue.iter().for_each(|&node| nearest[node as usize] = f64::INFINITY);
            queue.clear();
        }
        Ok(())
    })?;
    Buffer::collect(control, (0..n as u32).filter(|&node| few[node as usize] == 1))
}
