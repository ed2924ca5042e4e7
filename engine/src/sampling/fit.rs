//! Coefficients for a group of sources that reproduce the exactly known sums of some examples.
//!
//! A node's estimate is `intercept + Σ coefficient(s) * distance(node, s)`. Each coefficient starts from a
//! prior, the weight that its source stands for, and ridge regression corrects it. The corrections add up to 0,
//! so a node that is farther from everything by some distance gets just the right sum more.
//!
//! Each example's *held-out* error is that of a fit without it. Those errors choose the penalty, and tell the usual
//! error. A single node can err far more, above all where its estimate leans on one source that happens to be near it. So
//! the fit also has *probes*, each of which tells how a node's estimate would change without some of the sources (a jackknife).

use ndarray::{Array1, ArrayView1, ArrayView2};

use super::ridge::Regression;
use crate::base::{Result, parallel};

/// The first leaves the priors as they are, which suits small worlds. Long graphs want the last.
const PENALTIES: [f64; 6] = [1e3, 0.2, 1e-2, 1e-3, 1e-4, 1e-5];
/// The best of several fits owes this share of its error to luck, so it must beat the first by more.
const LUCK: f64 = 0.05;
/// An error that one random number decides may owe this multiple of itself to luck.
const FEW_DRAWS: f64 = 12.0;

/// More probes give steadier error bars, and each takes as much time and memory as the estimate itself.
pub(crate) const PROBES: usize = 4;

/// A linear function of a node's distances to the sources.
#[derive(Default)]
pub(crate) struct Linear {
    pub coefficients: Vec<f64>,
    pub intercept: f64,
}

/// A node whose sum is known.
#[derive(Clone, Copy)]
pub(crate) struct Example {
    pub sum: f64,
    /// The part of the sum that these sources need not explain.
    pub known: f64,
    /// How many nodes it stands for.
    pub count: f64,
    /// This is the example's sum less the estimate of the earlier groups, times their share of the average.
    pub earlier_error: f64,
}

#[derive(Default)]
pub(crate) struct Fit {
    pub estimate: Linear,
    /// The squares of their values add up to the jackknife's variance.
    pub probes: [Linear; PROBES],
    /// For each example, its sum less the new average of all groups, with the example held out.
    pub errors: Vec<f64>,
    /// The root mean square of those, relative to the sums.
    pub rel_error: f64,
}

/// `distances` has a row for each example and a column for each source. With `are_sources`, those are the same
/// nodes. The group will have this `share` of the average. Each source has a random hash.
pub(crate) fn best(
    distances: ArrayView2<f64>,
    priors: &[f64],
    hashes: &[u64],
    examples: &[Example],
    are_sources: bool,
    share: f64,
) -> Result<Fit> {
    let by_priors = distances.dot(&ArrayView1::from(priors));
    let missing = Array1::from_shape_fn(examples.len(), |at| {
        examples[at].sum - examples[at].known - by_priors[at]
    });
    let importances = importances(examples);
    let fit = |coefficients: &Array1<f64>, intercept: f64, held_out: &Array1<f64>| {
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
            estimate: Linear {
                coefficients: priors
                    .iter()
                    .zip(coefficients)
                    .map(|(prior, correction)| prior + correction)
                    .collect(),
                intercept: intercept + shift,
            },
            probes: Default::default(),
            rel_error: rel_error(examples, &errors),
            errors,
        }
    };
    let problem = Regression::new(distances, &missing, &importances);
    let solved = parallel::map(PENALTIES, |penalty| {
        let ridge = problem.solve(penalty, are_sources.then_some(priors));
        Ok(ridge.map(|ridge| {
            (
                fit(&ridge.coefficients, ridge.intercept, &ridge.held_out),
                ridge.inverse,
            )
        }))
    })?;
    let fits = solved
        .into_iter()
        .flatten()
        .filter(|(fit, _)| (fit.rel_error + fit.estimate.intercept).is_finite());
    // With about as many examples as sources, all held-out errors may hang on one random number, and be small by chance.
    let handicapped = |(at, (fit, inverse)): &(usize, (Fit, _))| {
        let luck = LUCK + FEW_DRAWS / problem.degrees_of_freedom(inverse).powi(2);
        fit.rel_error * if *at == 0 { 1.0 } else { 1.0 + luck * share }
    };
    let Some((_, (best, inverse))) = fits
        .enumerate()
        .min_by(|a, b| handicapped(a).total_cmp(&handicapped(b)))
    else {
        return Ok(fit(&Array1::zeros(priors.len()), 0.0, &missing));
    };
    // A source's hash picks its probe and a sign, so that the changes within a probe add up as independent errors do.
    let dropped = std::array::from_fn(|probe| {
        let sign = |hash: u64| f64::from(hash as usize / 2 % PROBES == probe) * [1.0, -1.0][hash as usize % 2];
        Array1::from_shape_fn(priors.len(), |source| {
            sign(hashes[source]) * best.estimate.coefficients[source]
        })
    });
    let probes = problem.changes(&inverse, dropped).map(|(change, intercept)| Linear {
        coefficients: change.to_vec(),
        intercept,
    });
    Ok(Fit { probes, ..best })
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
