//! Ridge regression with a free intercept, and its leave-one-out errors in closed form.
//!
//! It is solved in the dual form: with the Gram matrix `K` of the examples and their penalties `P`, the
//! system `[K + P, 1; 1, 0]` is inverted. Example `i`'s held-out error is then `solution[i] / inverse[i, i]`.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use crate::base::{OCTET, Octet, flat, flat_mut, vectorized};

/// A regression whose coefficients add up to 0.
pub(crate) struct Regression<'a> {
    /// A row for each example, centred both ways and divided by `unit`.
    scaled: Array2<f64>,
    unit: f64,
    means: Array1<f64>,
    gram: Array2<f64>,
    targets: &'a Array1<f64>,
    /// How much each example counts, around 1.
    importances: &'a [f64],
}

pub(crate) struct Ridge {
    pub coefficients: Array1<f64>,
    pub intercept: f64,
    /// For each example, its target less what the other examples predict.
    pub held_out: Array1<f64>,
    pub inverse: Array2<f64>,
}

impl<'a> Regression<'a> {
    /// `features` has a row for each example.
    pub fn new(features: ArrayView2<f64>, targets: &'a Array1<f64>, importances: &'a [f64]) -> Self {
        let means = features.sum_axis(Axis(0)) / features.nrows() as f64;
        let mut scaled = Array2::from_shape_fn(features.dim(), |(row, column)| features[(row, column)] - means[column]);
        for mut row in scaled.rows_mut() {
            row -= row.sum() / row.len() as f64;
        }
        let squares: f64 = scaled.rows().into_iter().map(|row| row.dot(&row)).sum();
        let unit = (squares / targets.len() as f64).sqrt().max(f64::MIN_POSITIVE);
        scaled /= unit;
        Regression {
            gram: scaled.dot(&scaled.t()),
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
        let Regression {
            scaled, unit, targets, ..
        } = self;
        let count = targets.len();
        let system = |row: usize, column: usize| match self.gram.get((row, column)) {
            Some(product) if row == column => product + penalty / self.importances[row],
            Some(&product) => product,
            None => f64::from(row != column),
        };
        let inverse = inverted(count + 1, system)?;
        let solution = inverse.slice(s![.., ..count]).dot(*targets);
        let coefficients = scaled.t().dot(&solution.slice(s![..count])) / *unit;
        let pulls = priors.map(|priors| (priors, inverse.slice(s![..count, ..count]).dot(scaled)));
        let held_out = Array1::from_shape_fn(count, |example| {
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
            inverse,
        })
    }

    /// How an estimate would change if some features were dropped, and the others stood in for them as well as they can.
    /// `dropped` has the coefficients of those features, and 0 for the others. It returns coefficients and an intercept.
    pub fn changes<const N: usize>(&self, inverse: &Array2<f64>, dropped: [Array1<f64>; N]) -> [(Array1<f64>, f64); N] {
        let (scaled, (count, features)) = (&self.scaled, self.scaled.dim());
        // This share of each feature is its own, and no other explains it.
        let own = 1.0
            - (features as f64).recip()
            - (inverse.slice(s![..count, ..count]).dot(scaled) * scaled).sum_axis(Axis(0));
        dropped.map(|coefficients| {
            let mut direction = coefficients / own.mapv(|share| share.max(f64::EPSILON));
            direction -= direction.sum() / features as f64;
            let solution = inverse.slice(s![.., ..count]).dot(&scaled.dot(&direction));
            let change = direction - scaled.t().dot(&solution.slice(s![..count]));
            let intercept = -solution[count] * self.unit - self.means.dot(&change);
            (change, intercept)
        })
    }

    /// The held-out errors of a solution vary as much as so many independent ones would (Satterthwaite 1946).
    pub fn degrees_of_freedom(&self, inverse: &Array2<f64>) -> f64 {
        let residuals = inverse.slice(s![..self.scaled.nrows(), ..self.scaled.nrows()]);
        residuals.diag().sum().powi(2) / residuals.iter().map(|entry| entry * entry).sum::<f64>()
    }
}

/// By Gauss and Jordan, in whole vectors, which is ten times as fast as a general method.
/// It needs no pivoting, because the matrix is positive definite but for its last row and column.
fn inverted(size: usize, entry: impl Fn(usize, usize) -> f64) -> Option<Array2<f64>> {
    let width = size.div_ceil(OCTET);
    let mut rows = (0..size)
        .flat_map(|row| Octet::padded(size, |column| entry(row, column)))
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
    let inverse = Array2::from_shape_fn((size, size), |(row, column)| flat(&rows)[row * width * OCTET + column]);
    inverse.iter().all(|value| value.is_finite()).then_some(inverse)
}
