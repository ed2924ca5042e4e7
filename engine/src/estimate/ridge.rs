//! Ridge regression with a free intercept, and its leave-one-out errors in closed form.
//!
//! It is solved in the dual form: with the Gram matrix `K` of the examples and their penalties `P`, the
//! system `[K + P, 1; 1, 0]` is inverted. Example `i`'s held-out error is then `solution[i] / inverse[i, i]`.

use nalgebra::{DMatrix, DVector};

use crate::runtime::{OCTET, Octet, flat, flat_mut, vectorized};

/// A regression whose coefficients add up to 0.
pub(super) struct Problem<'a> {
    /// A row for each example, centred both ways and divided by `unit`.
    scaled: DMatrix<f64>,
    unit: f64,
    means: DVector<f64>,
    gram: DMatrix<f64>,
    targets: &'a DVector<f64>,
    /// How much each example counts, around 1.
    importances: &'a [f64],
}

pub(super) struct Ridge {
    pub coefficients: DVector<f64>,
    pub intercept: f64,
    /// For each example, its target less what the other examples predict.
    pub held_out: DVector<f64>,
}

impl<'a> Problem<'a> {
    /// `features` has a row for each example.
    pub fn new(features: &DMatrix<f64>, targets: &'a DVector<f64>, importances: &'a [f64]) -> Self {
        let means = features.row_mean_tr();
        let mut centred = DMatrix::from_fn(features.nrows(), features.ncols(), |row, column| {
            features[(row, column)] - means[column]
        });
        let row_means = centred.column_mean();
        centred.column_iter_mut().for_each(|mut column| column -= &row_means);
        let unit = (centred.norm() / (targets.len() as f64).sqrt()).max(f64::MIN_POSITIVE);
        let scaled = centred / unit;
        Problem {
            gram: &scaled * scaled.transpose(),
            scaled,
            unit,
            means,
            targets,
            importances,
        }
    }

    /// The penalty is relative to the mean squared length of an example's features.
    ///
    /// With `priors`, example `i` is also feature `i`, and its coefficient corrects `priors[i]`. The example
    /// is then held out together with its feature, whose prior goes to the others.
    pub fn solve(&self, penalty: f64, priors: Option<&[f64]>) -> Option<Ridge> {
        let Problem {
            scaled, unit, targets, ..
        } = self;
        let count = targets.len();
        let mut system = self.gram.clone().insert_row(count, 1.0).insert_column(count, 1.0);
        (0..count).for_each(|example| system[(example, example)] += penalty / self.importances[example]);
        system[(count, count)] = 0.0;
        let inverse = inverted(&system)?;
        let solution = inverse.columns(0, count) * *targets;
        let coefficients = scaled.tr_mul(&solution.rows(0, count)) / *unit;
        let pulls = priors.map(|priors| (priors, inverse.view((0, 0), (count, count)) * scaled));
        let held_out = DVector::from_fn(count, |example, _| {
            let mut residual = solution[example];
            let mut leverage = inverse[(example, example)];
            if let Some((priors, pulls)) = &pulls {
                // Taking the feature away changes the system by one rank (Sherman and Morrison).
                let growth = count as f64 / (count - 1) as f64;
                let pull = pulls[(example, example)];
                let rest = 1.0 - growth * scaled.column(example).dot(&pulls.column(example));
                residual += pull * growth * (coefficients[example] + priors[example]) * unit / rest;
                leverage += growth * pull * pull / rest;
            }
            residual / leverage
        });
        Some(Ridge {
            intercept: solution[count] - self.means.dot(&coefficients),
            coefficients,
            held_out,
        })
    }
}

/// By Gauss and Jordan, in whole vectors, which is ten times as fast as the library's general method.
/// It needs no pivoting, because the matrix is positive definite but for its last row and column.
fn inverted(matrix: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let size = matrix.nrows();
    let width = size.div_ceil(OCTET);
    let mut rows = (0..size)
        .flat_map(|row| Octet::padded(size, |column| matrix[(column, row)]))
        .collect::<Vec<_>>();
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
                    row.iter_mut()
                        .zip(&pivot)
                        .for_each(|(octet, &pivot)| *octet = *octet - factor * pivot);
                }
                rows[step * width..][..width].copy_from_slice(&pivot);
            }
        },
    );
    let inverse = DMatrix::from_fn(size, size, |row, column| flat(&rows)[column * width * OCTET + row]);
    inverse.iter().all(|value| value.is_finite()).then_some(inverse)
}
