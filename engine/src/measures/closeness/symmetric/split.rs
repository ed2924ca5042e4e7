//! The hybrid's estimate and error for one node, given its split into near and far nodes.
//!
//! Sources drawn with certainty count exactly and belong to neither side.

use crate::search::sums::Moments;

#[derive(Clone, Copy, Default)]
pub(super) struct Split {
    /// The distance to the pivot.
    pub pivot_distance: f64,
    /// These are the moments of the distances to the near sources, each of which weighs 1.
    pub near: Moments,
    pub near_weight: f64,
    /// These are the moments of the far sources' gaps. A gap is the node's distance less the pivot's.
    pub gaps: Moments,
    pub far_weight: f64,
    /// The weighted distances to far nodes and certain sources, through the pivot where unknown.
    pub known: f64,
    /// The share of the weight that is not in the sample.
    pub unsampled: f64,
}

impl Split {
    #[inline(always)]
    pub fn sum_and_variance(&self) -> (f64, f64) {
        let gap_bound = self.pivot_distance;
        let (near_mean, near_variance) = mean_and_its_variance(self.near, gap_bound, gap_bound);
        let (gap_mean, gap_variance) = mean_and_its_variance(self.gaps, gap_bound / 2.0, gap_bound / 2.0);
        let near_weight = self.near_weight.max(0.0);
        // The pivot's errors on far nodes add up as a bias; they do not average out.
        let far_error = (self.far_weight * self.unsampled).powi(2) * (gap_mean * gap_mean + gap_variance);
        let near_error = near_weight * near_weight * near_variance * self.unsampled;
        (self.known + near_weight * near_mean, near_error + far_error)
    }
}

/// Falls back on the given guesses where there are too few values.
#[inline(always)]
fn mean_and_its_variance(
    Moments {
        weight: count,
        sum,
        squares,
    }: Moments,
    mean_guess: f64,
    deviation_guess: f64,
) -> (f64, f64) {
    let mean = if count > 0.0 { sum / count } else { mean_guess };
    let variance = if count > 1.0 {
        (squares - sum * mean).max(0.0) / (count * (count - 1.0))
    } else {
        deviation_guess * deviation_guess
    };
    (mean, variance)
}

/// A sample of equal distances shows no variance, though single nodes outside it may differ.
pub(super) fn with_floor((sum, variance): (f64, f64), nodes: usize) -> (f64, f64) {
    (sum, variance.max((0.5 * sum / nodes as f64).powi(2)))
}
