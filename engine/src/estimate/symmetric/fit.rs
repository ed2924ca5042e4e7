//! Weights for the sources that reproduce the sources' own, exactly known, distance sums.
//!
//! Ridge regression corrects equal weights; a large penalty leaves them as they are. Each source is
//! held out both as an example and as a source, so the errors measured there are real ones.

use nalgebra::{DMatrix, DVector};

use crate::estimate::ridge::{self, Ridge};

/// An estimator: `sum(weights * distances) * (1 - own weight * self_share) + intercept`.
pub(super) struct Fit {
    pub weights: Vec<f64>,
    pub self_share: f64,
    pub intercept: f64,
    /// For each source, its sum less its estimate from the other sources.
    pub held_out: Vec<f64>,
}

pub(super) struct Examples<'a> {
    /// A column for each example, with its distance from each source.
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

    pub fn regressed(&self) -> Vec<Fit> {
        let (count, features) = (self.sums.len(), self.distances.transpose());
        let share = self.total_weight / count as f64;
        let missing =
            DVector::from_fn(count, |source, _| self.sums[source] - share * self.distances.column(source).sum());
        let fit = |Ridge { coefficients, intercept, held_out }| {
            let weights = coefficients.iter().map(|correction| share + correction).collect();
            self.with_intercept(weights, 0.0, held_out.iter().map(|residual| residual + intercept).collect())
        };
        let fits = ridge::fits(&features, &missing, Some(self.total_weight), &ridge::PENALTIES).into_iter().map(fit);
        fits.filter(|fit| fit.held_out.iter().chain(&fit.weights).all(|value| value.is_finite())).collect()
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
