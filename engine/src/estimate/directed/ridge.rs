//! Ridge regression with a free intercept, and its leave-one-out errors in closed form.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

/// Relative to the mean squared length of an example's features.
const PENALTIES: [f64; 6] = [1e-4, 1e-3, 1e-2, 1e-1, 1.0, 1e3];

pub(super) struct Ridge {
    pub coefficients: DVector<f64>,
    pub intercept: f64,
    /// For each example, its target less what the other examples predict.
    pub held_out: DVector<f64>,
}

/// One fit for each penalty. `features` has a row for each example.
pub(super) fn fits(features: &DMatrix<f64>, targets: &DVector<f64>) -> Vec<Ridge> {
    let count = targets.len();
    let means = features.row_mean();
    let centred = DMatrix::from_fn(count, features.ncols(), |row, column| features[(row, column)] - means[column]);
    let unit = (centred.norm() / (count as f64).sqrt()).max(f64::MIN_POSITIVE);
    let scaled = centred / unit;
    let gram = &scaled * scaled.transpose();
    let fit = |&penalty: &f64| {
        let mut system = gram.clone().insert_row(count, 1.0).insert_column(count, 1.0);
        (0..count).for_each(|example| system[(example, example)] += penalty);
        system[(count, count)] = 0.0;
        let inverse = system.lu().try_inverse()?;
        let solution = inverse.columns(0, count) * targets;
        let coefficients = scaled.tr_mul(&solution.rows(0, count)) / unit;
        Some(Ridge {
            intercept: solution[count] - means.tr_dot(&coefficients),
            coefficients,
            held_out: DVector::from_fn(count, |example, _| solution[example] / inverse[(example, example)]),
        })
    };
    PENALTIES.par_iter().filter_map(fit).collect()
}
