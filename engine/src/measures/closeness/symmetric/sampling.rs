//! The scaled sum of the distances to a sample (Horvitz-Thompson), for samples of any design.
//!
//! A node's sum is `Σ weight(s) * distance(node, s) / probability(s)` over the sources `s`.

use bytemuck::{Pod, Zeroable};

use crate::base::{Buffer, Octet, Result};
use crate::measures::closeness::estimate::{Estimate, set_estimated, set_exact};
use crate::sampling::sample::Sample;
use crate::search::metric::{Metric, Scan};

/// SampleSums of `y = weight * distance / probability`, with `q = 1 - probability`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct SampleSums {
    certain: f64,
    y: f64,
    qy: f64,
    qyy: f64,
}

/// For a sample drawn by node weight.
pub(super) fn estimate(metric: &dyn Metric, sample: &Sample, estimates: &mut [Estimate]) -> Result<()> {
    let weights = metric.weights();
    estimate_by_size(metric, sample, &|node| weights.of(node), estimates)
}

pub(super) fn estimate_by_size(
    metric: &dyn Metric,
    sample: &Sample,
    size: &(dyn Fn(usize) -> f64 + Sync),
    estimates: &mut [Estimate],
) -> Result<()> {
    let control = metric.control();
    let weights = metric.weights();
    let chance = |node: usize| sample.chance(size(node));
    let mut sums = Buffer::<SampleSums>::zeroed(control, metric.len())?;
    let mut exact = Buffer::new(control);
    Scan::streaming(metric, &sample.sources)?.for_each(|first, block| {
        let by_source = |certain: &dyn Fn(usize) -> f64, drawn: &dyn Fn(usize) -> f64| {
            let sources = block.sources();
            Octet::padded(
                sources.len(),
                |lane| if first + lane < sample.certain { certain } else { drawn }(sources[lane] as usize),
            )
        };
        let known = by_source(&|source| weights.of(source), &|_| 0.0);
        let scales = by_source(&|_| 0.0, &|source| weights.of(source) / chance(source));
        let misses = by_source(&|_| 0.0, &|source| 1.0 - chance(source));
        exact.extend_from_slice(&block.fold_and_sum(
            weights,
            &mut sums,
            #[inline(always)]
            |sums, _, row| {
                let [mut certain, mut ys, mut qy, mut qyy] = [Octet::ZERO; 4];
                for (column, &distances) in row.iter().enumerate() {
                    let y = scales[column] * distances;
                    let q = misses[column];
                    certain += known[column] * distances;
                    ys += y;
                    qy += q * y;
                    qyy += q * y * y;
                }
                *sums = SampleSums {
                    certain: sums.certain + certain.sum(),
                    y: sums.y + ys.sum(),
                    qy: sums.qy + qy.sum(),
                    qyy: sums.qyy + qyy.sum(),
                };
            },
        )?)
    })?;
    if sample.is_complete() {
        for (node, estimate) in estimates.iter_mut().enumerate() {
            (estimate.sum, estimate.rel_error) = (sums[node].certain, 0.0);
        }
        return Ok(());
    }

    // A node's estimate is used only when it is not drawn, which raises the others' chances.
    let drawn = sample.uncertain().len() as f64;
    let sum_from = |node: usize, terms: f64| {
        let sums = &sums[node];
        sums.certain + sums.y * (drawn - chance(node)) / terms
    };
    // The sample's variance cannot show remote nodes that it missed, but the sources' own sums do.
    // A remote source's residual grows with its sum, and says little about the other nodes.
    let sources = sample.uncertain();
    let sources_sums = &exact[sample.certain..];
    let least = sources_sums
        .iter()
        .fold(f64::MAX, |least, sum| sum.min(least))
        .max(f64::MIN_POSITIVE);
    let importance = |sum: &f64| (least / sum.max(least)).powi(2);
    let residual = |(&source, sum): (&u32, &f64)| importance(sum) * (sum - sum_from(source as usize, drawn - 1.0));
    let residuals = sources.iter().zip(sources_sums).map(residual);
    let bias = if drawn > 1.0 {
        residuals.sum::<f64>() / sources_sums.iter().map(importance).sum::<f64>()
    } else {
        0.0
    };
    let q_total: f64 = sample
        .uncertain()
        .iter()
        .map(|&source| 1.0 - chance(source as usize))
        .sum();
    set_estimated(metric, estimates, |node| {
        let sums = &sums[node];
        let variance = (sums.qyy - sums.qy.powi(2) / q_total) * drawn / (drawn - 1.0);
        (
            sum_from(node, drawn),
            if drawn > 1.0 {
                variance.max(0.0) + bias * bias
            } else {
                sums.y.powi(2)
            },
        )
    })?;
    set_exact(estimates, &sample.sources, &exact);
    Ok(())
}
