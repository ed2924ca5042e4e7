//! Compares estimates with the exact values of a few nodes, and scales all error bars to the errors seen.
//!
//! A formula for the variance assumes independent samples. Samples that are spread evenly err much less,
//! and only a comparison tells by how much. The formula still tells which nodes err more than others.

use bytemuck::Pod;

use super::random::Random;
use crate::base::{Buffer, Result};
use crate::plan::Plan;

/// With fewer estimates among its nodes, an audit leaves the error bars as they are.
/// A lower value scales them by a noisier factor.
const FEWEST_ERRORS: usize = 16;

#[derive(Clone, Copy)]
pub(crate) struct Guess {
    pub score: f64,
    /// The relative standard error. It is 0 only for an exact score.
    pub rel_error: f64,
}

/// A measure on one component, as far as checking its estimates needs it.
pub(crate) trait Scored {
    /// What is known of one node.
    type Value: Pod;

    fn guess(&self, node: usize, value: &Self::Value) -> Guess;

    fn rel_error(value: &mut Self::Value) -> &mut f64;

    /// The exact values of distinct nodes.
    fn exact(&self, nodes: &[u32]) -> Result<Buffer<Self::Value>>;

    fn make_exact(&self, nodes: &[u32], values: &mut [Self::Value]) -> Result<()> {
        nodes
            .iter()
            .zip(&*self.exact(nodes)?)
            .for_each(|(&node, &exact)| values[node as usize] = exact);
        Ok(())
    }
}

pub(crate) struct Audit {
    nodes: Buffer<u32>,
    scores: Vec<f64>,
}

impl Audit {
    /// The nodes are drawn evenly, whatever their weight, because the promised error is over all nodes.
    pub fn new(plan: &Plan, measure: &impl Scored, random: &mut Random) -> Result<Self> {
        let reaching = (0..plan.len() as u32).filter(|&node| plan.forward.degree(node as usize) > 0);
        let nodes = random.draw(plan.control, reaching, plan.control.tuning().audit_size)?;
        let exact = measure.exact(&nodes)?;
        let scores = nodes
            .iter()
            .zip(&*exact)
            .map(|(&node, exact)| measure.guess(node as usize, exact).score)
            .collect();
        plan.note(|trace| trace.note_step("audit"));
        Ok(Audit { nodes, scores })
    }

    pub fn time(plan: &Plan) -> f64 {
        plan.time(plan.control.tuning().audit_size)
    }

    /// The relative error that all estimates share, unless that is within chance. Sure estimates count the most.
    pub fn bias<M: Scored>(&self, measure: &M, values: &[M::Value]) -> f64 {
        let errors = || {
            self.errors(measure, values)
                .map(|(guess, error)| (guess.rel_error.powi(-2), error))
        };
        let total: f64 = errors().map(|(weight, _)| weight).sum();
        let mean = errors().map(|(weight, error)| weight * error).sum::<f64>() / total;
        let variance: f64 = errors()
            .map(|(weight, error)| (weight / total * (error - mean)).powi(2))
            .sum();
        // The factor goes smoothly to 0, so that a slightly different graph gets a similar correction.
        let shrunk = mean * (1.0 - variance / (mean * mean)).max(0.0);
        if errors().count() >= FEWEST_ERRORS && shrunk.abs() < 0.5 {
            shrunk
        } else {
            0.0
        }
    }

    /// Bars of 1 or more say that nothing is known, and stay.
    pub fn scale_bars<M: Scored>(&self, measure: &M, values: &mut [M::Value]) {
        let in_bars = |(guess, error): (Guess, f64)| (guess.rel_error < 1.0).then_some(error / guess.rel_error);
        let squares: Vec<f64> = self
            .errors(measure, values)
            .filter_map(in_bars)
            .map(|error| error * error)
            .collect();
        if squares.len() < FEWEST_ERRORS {
            return;
        }
        let count = squares.len() as f64;
        // The factor is itself an estimate, so it is raised by its own standard error. If no error was seen,
        // one in as many nodes might still be off by a whole bar.
        let factor = ((squares.iter().sum::<f64>() + count.recip()) / count).sqrt() * (1.0 + count.recip().sqrt());
        for rel_error in values
            .iter_mut()
            .map(M::rel_error)
            .filter(|error| 0.0 < **error && **error < 1.0)
        {
            *rel_error = (*rel_error * factor).clamp(f64::EPSILON, 1.0);
        }
    }

    /// The root mean square error: by the bars, or as seen if that is more.
    pub fn error<M: Scored>(&self, measure: &M, values: &[M::Value]) -> f64 {
        let seen = self
            .errors(measure, values)
            .map(|(_, error)| error * error)
            .sum::<f64>()
            / self.nodes.len().max(1) as f64;
        rms_error(measure, values).max(seen.sqrt())
    }

    /// Each estimate among its nodes, with its true relative error.
    fn errors<M: Scored>(&self, measure: &M, values: &[M::Value]) -> impl Iterator<Item = (Guess, f64)> {
        let guesses = self
            .nodes
            .iter()
            .map(move |&node| measure.guess(node as usize, &values[node as usize]));
        let estimates = guesses
            .zip(&self.scores)
            .filter(|&(guess, &exact)| guess.rel_error > 0.0 && exact > 0.0);
        estimates.map(|(guess, exact)| (guess, guess.score / exact - 1.0))
    }
}

/// By the bars, over the nodes that may have a score. A crowd that reaches nothing thus hides no error.
pub(crate) fn rms_error<M: Scored>(measure: &M, values: &[M::Value]) -> f64 {
    let guesses = values
        .iter()
        .enumerate()
        .map(|(node, value)| measure.guess(node, value));
    let counted = guesses.filter(|guess| guess.score > 0.0 || guess.rel_error > 0.0);
    let (squares, count) = counted.fold((0.0, 0.0_f64), |(sum, count), it| {
        (sum + it.rel_error.powi(2), count + 1.0)
    });
    (squares / count.max(1.0)).sqrt()
}
