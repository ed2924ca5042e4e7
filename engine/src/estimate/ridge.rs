//! Ridge regression with a free intercept, and its leave-one-out errors in closed form.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use crate::runtime::{OCTET, Octet, flat, flat_mut, vectorized};

/// Relative to the mean squared length of an example's features.
pub(super) const PENALTIES: [f64; 6] = [1e-5, 1e-4, 1e-3, 1e-2, 0.2, 1e3];

pub(super) struct Ridge {
    pub coefficients: DVector<f64>,
    pub intercept: f64,
    /// For each example, its target less what the other examples predict.
    pub held_out: DVector<f64>,
}

/// One fit for each penalty. `features` has a row for each example.
///
/// With `shared`, example `i` is also feature `i`, and the coefficients correct equal shares of that
/// amount: they add up to 0, and an example is held out together with its feature and its share.
pub(super) fn fits(
    features: &DMatrix<f64>,
    targets: &DVector<f64>,
    shared: Option<f64>,
    penalties: &[f64],
) -> Vec<Ridge> {
    let (count, means) = (targets.len(), features.row_mean());
    let mut centred = DMatrix::from_fn(count, features.ncols(), |row, column| features[(row, column)] - means[column]);
    if shared.is_some() {
        let row_means = centred.column_mean();
        centred.column_iter_mut().for_each(|mut column| column -= &row_means);
    }
    let unit = (centred.norm() / (count as f64).sqrt()).max(f64::MIN_POSITIVE);
    let scaled = centred / unit;
    let gram = &scaled * scaled.transpose();
    let fit = |&penalty: &f64| {
        let mut system = gram.clone().insert_row(count, 1.0).insert_column(count, 1.0);
        (0..count).for_each(|example| system[(example, example)] += penalty);
        system[(count, count)] = 0.0;
        let inverse = inverted(system)?;
        let solution = inverse.columns(0, count) * targets;
        let coefficients = scaled.tr_mul(&solution.rows(0, count)) / unit;
        let pulls = shared.map(|amount| (amount, inverse.view((0, 0), (count, count)) * &scaled));
        let held_out = |example: usize, _| {
            let (mut residual, mut leverage) = (solution[example], inverse[(example, example)]);
            if let Some((amount, pulls)) = &pulls {
                // Taking the feature away changes the system by one rank (Sherman and Morrison).
                let (growth, pull) = (count as f64 / (count - 1) as f64, pulls[(example, example)]);
                let rest = 1.0 - growth * scaled.column(example).dot(&pulls.column(example));
                residual += pull * growth * (coefficients[example] + amount / count as f64) * unit / rest;
                leverage += growth * pull * pull / rest;
            }
            residual / leverage
        };
        let held_out = DVector::from_fn(count, held_out);
        Some(Ridge { intercept: solution[count] - means.tr_dot(&coefficients), coefficients, held_out })
    };
    penalties.par_iter().filter_map(fit).collect()
}

/// By Gauss and Jordan, in whole vectors, which is ten times as fast as the library's general method.
/// It needs no pivoting, because the matrix is positive definite but for its last row and column.
fn inverted(matrix: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let (size, width) = (matrix.nrows(), matrix.nrows().div_ceil(OCTET));
    let mut rows: Vec<_> = (0..size).flat_map(|row| Octet::padded(size, |column| matrix[(column, row)])).collect();
    vectorized(
        #[inline(always)]
        || {
            for step in 0..size {
                let mut pivot = rows[step * width..][..width].to_vec();
                let scale = Octet::all(std::mem::replace(&mut flat_mut(&mut pivot)[step], 1.0).recip());
                pivot.iter_mut().for_each(|octet| *octet = *octet * scale);
                let others = Octet::new(std::array::from_fn(|at| f64::from(at != step % OCTET)));
                for row in rows.chunks_exact_mut(width) {
                    let factor = Octet::all(flat(row)[step]);
                    row[step / OCTET] = row[step / OCTET] * others;
                    row.iter_mut().zip(&pivot).for_each(|(octet, &pivot)| *octet = *octet - factor * pivot);
                }
                rows[step * width..][..width].copy_from_slice(&pivot);
            }
        },
    );
    let inverse = DMatrix::from_fn(size, size, |row, column| flat(&rows)[column * width * OCTET + row]);
    inverse.iter().all(|value| value.is_finite()).then_some(inverse)
}
