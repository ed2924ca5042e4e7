//! A few nodes whose exact values show how large the errors of the others are.
//!
//! Spread ranks are not independent, and no formula tells how much that gains on a given graph.

use super::{DecayScore, Limited, near};
use crate::estimate::random::Random;
use crate::runtime::{Buffer, Result};
use crate::search::plan::Plan;

const EXAMPLES: usize = 64;
/// So few examples leave the factor itself in doubt.
const CAUTION: f64 = 1.15;
const LEAST_FACTOR: f64 = 0.05;

pub(super) struct Examples {
    nodes: Buffer<u32>,
    exact: Vec<f64>,
}

impl Examples {
    /// Uses `scores` as scratch space.
    pub fn new(plan: &Plan, decay: Limited, random: &mut Random, scores: &mut [DecayScore]) -> Result<Self> {
        let candidates = (0..plan.len() as u32).filter(|&node| plan.forward.degree(node as usize) > 0);
        let nodes = random.draw(plan.control, candidates, EXAMPLES)?;
        near::search(plan, decay, near::EXACT, Some(&nodes), scores)?;
        Ok(Examples { exact: nodes.iter().map(|&node| scores[node as usize].closeness).collect(), nodes })
    }

    /// The value that this share of the examples with one stay below.
    pub fn quantile(&self, share: f64) -> Option<f64> {
        let mut values: Vec<f64> = self.exact.iter().copied().filter(|&value| value > 0.0).collect();
        values.sort_by(f64::total_cmp);
        values.get((share * values.len() as f64) as usize).copied()
    }

    /// Scales the error bars, which assume independent ranks, to the errors seen. With `unbias`, it
    /// first takes out the error that all nodes share, unless that is within chance.
    pub fn correct(&self, unbias: bool, scores: &mut [DecayScore]) {
        // In units of the bars.
        let errors: Vec<f64> = (self.nodes.iter().map(|&node| scores[node as usize]).zip(&self.exact))
            .filter(|(score, _)| score.rel_error > 0.0 && score.rel_error < 1.0)
            .map(|(score, exact)| (score.closeness - exact) / (score.closeness * score.rel_error))
            .collect();
        let count = errors.len() as f64;
        if errors.len() < EXAMPLES / 8 {
            return;
        }
        let (mean, square) =
            (errors.iter().sum::<f64>() / count, errors.iter().map(|error| error * error).sum::<f64>() / count);
        let shared = if unbias && mean * mean * count > 4.0 * square { mean } else { 0.0 };
        let factor = (CAUTION * (square - shared * shared).max(0.0).sqrt()).max(LEAST_FACTOR);
        for score in scores.iter_mut().filter(|score| score.rel_error > 0.0 && score.rel_error < 1.0) {
            score.closeness *= (1.0 - shared * score.rel_error).max(0.5);
            score.rel_error = (score.rel_error * factor).clamp(f64::EPSILON, 1.0);
        }
    }
}
