//! Coefficients for a group of sources that reproduce the exactly known sums of some examples.
//!
//! A node's estimate is `intercept + Σ coefficient(s) * distance(node, s)`. Each coefficient starts from a
//! prior, the weight that its source stands for, and ridge regression corrects it. The corrections add up to 0,
//! so a node that is farther from everything by some distance gets just the right sum more.
//!
//! Each example's *held-out* error is that of a fit without it. Those errors choose the penalty, and give the error bar.

use ndarray::{Array1, ArrayView1, ArrayView2};

use super::ridge::{Problem, Ridge};
use crate::runtime::{Result, parallel};

/// The first leaves the priors as they are, which suits small worlds. Long graphs want the last.
const PENALTIES: [f64; 6] = [1e3, 0.2, 1e-2, 1e-3, 1e-4, 1e-5];
/// The best of several fits owes this share of its error to luck, so it must beat the first by more.
const LUCK: f64 = 0.05;

/// A node whose sum is known.
#[derive(Clone, Copy)]
pub(super) struct Example {
    pub sum: f64,
    /// The part of the sum that these sources need not explain.
    pub known: f64,
    /// How many nodes it stands for.
    pub count: f64,
    /// Its sum less the estimate of the earlier groups, times their share of the average.
    pub earlier_error: f64,
}

pub(super) struct Fit {
    pub coefficients: Vec<f64>,
    pub intercept: f64,
    /// For each example, its sum less the new average of all groups, with the example held out.
    pub errors: Vec<f64>,
    /// The root mean square of those, relative to the sums.
    pub rel_error: f64,
}

/// `distances` has a row for each example and a column for each source. With `are_sources`, those are the same
/// nodes. The group will have this `share` of the average.
pub(super) fn best(
    distances: ArrayView2<f64>,
    priors: &[f64],
    examples: &[Example],
    are_sources: bool,
    share: f64,
) -> Result<Fit> {
    let by_priors = distances.dot(&ArrayView1::from(priors));
    let missing = Array1::from_shape_fn(examples.len(), |at| {
        examples[at].sum - examples[at].known - by_priors[at]
    });
    let importances = importances(examples);
    let fit = |Ridge {
                   coefficients,
                   intercept,
                   held_out,
               }: Ridge| {
        // The mean held-out error goes into the intercept. It matters most where the examples are the sources,
        // because a source is at distance 0 from itself, as no other node is.
        let total: f64 = importances.iter().sum();
        let shift = held_out
            .iter()
            .zip(&importances)
            .map(|(error, importance)| error * importance)
            .sum::<f64>()
            / total;
        let error = |at: usize| {
            // This takes the example's own part out of the shift.
            let without_own = total / (total - importances[at]).max(f64::EPSILON);
            examples[at].earlier_error + share * (held_out[at] - shift) * without_own
        };
        let errors: Vec<f64> = (0..examples.len()).map(error).collect();
        Fit {
            coefficients: priors
                .iter()
                .zip(&coefficients)
                .map(|(prior, correction)| prior + correction)
                .collect(),
            intercept: intercept + shift,
            rel_error: rel_error(examples, &errors),
            errors,
        }
    };
    let problem = Problem::new(distances, &missing, &importances);
    let solved = parallel::map(PENALTIES, |penalty| {
        Ok(problem.solve(penalty, are_sources.then_some(priors)).map(fit))
    })?;
    let mut fits: Vec<Fit> = solved
        .into_iter()
        .flatten()
        .filter(|fit| (fit.rel_error + fit.intercept).is_finite())
        .collect();
    let handicap = |at: usize| if at == 0 { 1.0 } else { 1.0 + LUCK * share };
    let best = (0..fits.len())
        .min_by(|&a, &b| (fits[a].rel_error * handicap(a)).total_cmp(&(fits[b].rel_error * handicap(b))));
    Ok(match best {
        Some(best) => fits.swap_remove(best),
        None => fit(Ridge {
            coefficients: Array1::zeros(priors.len()),
            intercept: 0.0,
            held_out: missing.clone(),
        }),
    })
}

/// What counts is the relative error over all nodes. No example may count so much that it is fitted alone.
fn importances(examples: &[Example]) -> Vec<f64> {
    let mut sums: Vec<f64> = examples.iter().map(|example| example.sum).collect();
    let typical = sums
        .select_nth_unstable_by(examples.len() / 2, f64::total_cmp)
        .1
        .max(f64::MIN_POSITIVE);
    let mean_count = examples.iter().map(|example| example.count).sum::<f64>() / examples.len() as f64;
    let importance = |it: &Example| it.count / mean_count * (typical / it.sum.max(typical / 4.0)).powi(2);
    examples.iter().map(|example| importance(example).max(1e-12)).collect()
}

fn rel_error(examples: &[Example], errors: &[f64]) -> f64 {
    let relative = |example: &Example, error: f64| {
        if error == 0.0 {
            0.0
        } else {
            (error / example.sum).abs().min(1.0)
        }
    };
    let squares = examples
        .iter()
        .zip(errors)
        .map(|(example, &error)| example.count * relative(example, error).powi(2));
    (squares.sum::<f64>() / examples.iter().map(|example| example.count).sum::<f64>()).sqrt()
}
