//! Weights for the sources that reproduce the sources' own, exactly known, distance sums.
//!
//! The weights `w` solve `(D - nugget * I) w + m = sums` with `sum(w) = total weight`, where `D`
//! holds the distances between the sources: ordinary kriging with the distance as its variogram.
//! A large nugget gives equal weights. The inverse of that system also tells, in closed form, what
//! each source's estimate would be had it not been drawn, so the held-out errors are real ones.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

/// Relative to the median distance between sources.
const NUGGETS: [f64; 4] = [0.005, 0.05, 0.5, 5.0];

/// An estimator: `sum(weights * distances) * (1 - own weight * self_share) + intercept`.
pub(super) struct Fit {
    pub weights: Vec<f64>,
    pub self_share: f64,
    pub intercept: f64,
    /// For each source, its sum less its estimate from the other sources.
    pub held_out: Vec<f64>,
}

pub(super) struct Examples<'a> {
    pub distances: &'a DMatrix<f64>,
    pub sums: &'a [f64],
    /// What each source's error is relative to.
    pub scales: &'a [f64],
    pub own_weights: &'a [f64],
    pub total_weight: f64,
}

impl Examples<'_> {
    /// Plain sampling, and an intercept for what the sample missed.
    pub fn equal_weights(&self) -> Fit {
        let count = self.sums.len();
        let residual = |source: usize| {
            let mean = self.distances.column(source).sum() / (count - 1) as f64;
            self.sums[source] - (self.total_weight - self.own_weights[source]) * mean
        };
        let weights = vec![self.total_weight / count as f64; count];
        self.with_intercept(weights, self.total_weight.recip(), (0..count).map(residual).collect())
    }

    pub fn kriged(&self) -> Vec<Fit> {
        let mut positive: Vec<f64> = self.distances.iter().copied().filter(|&distance| distance > 0.0).collect();
        if positive.is_empty() {
            return Vec::new();
        }
        let middle = positive.len() / 2;
        let median = *positive.select_nth_unstable_by(middle, f64::total_cmp).1;
        NUGGETS.par_iter().filter_map(|&nugget| self.solve(median, nugget)).collect()
    }

    fn solve(&self, unit: f64, nugget: f64) -> Option<Fit> {
        let (count, sum_unit) = (self.sums.len(), unit * self.total_weight);
        let system =
            DMatrix::from_fn(count + 1, count + 1, |row, column| match (row == column, row.max(column) == count) {
                (true, true) => 0.0,
                (true, false) => -nugget,
                (false, true) => 1.0,
                (false, false) => self.distances[(row, column)] / unit,
            });
        let inverse = system.lu().try_inverse()?;
        let solution =
            &inverse * DVector::from_fn(count + 1, |row, _| self.sums.get(row).map_or(1.0, |sum| sum / sum_unit));
        // Leaving a source out changes the multiplier `m`, which is no part of an estimate.
        let residual = |source: usize| {
            let pull = solution[source] / inverse[(source, source)];
            (pull + solution[count] - inverse[(count, source)] * pull) * sum_unit
        };
        let weights = solution.iter().take(count).map(|share| share * self.total_weight).collect();
        let fit = self.with_intercept(weights, 0.0, (0..count).map(residual).collect());
        fit.held_out.iter().chain(&fit.weights).all(|value| value.is_finite()).then_some(fit)
    }

    /// Adds the constant that makes the relative errors least.
    fn with_intercept(&self, weights: Vec<f64>, self_share: f64, mut held_out: Vec<f64>) -> Fit {
        let least = self.scales.iter().copied().fold(f64::INFINITY, f64::min);
        let says: Vec<f64> = self.scales.iter().map(|scale| (least / scale).powi(2)).collect();
        let total: f64 = says.iter().sum();
        let intercept = held_out.iter().zip(&says).map(|(residual, say)| residual * say).sum::<f64>() / total;
        for (residual, say) in held_out.iter_mut().zip(&says) {
            *residual = (*residual - intercept) * total / (total - say).max(f64::EPSILON);
        }
        Fit { weights, self_share, intercept, held_out }
    }
}
