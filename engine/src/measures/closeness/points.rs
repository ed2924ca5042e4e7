//! The estimators, applied to points of a metric space.

use bytemuck::{Pod, Zeroable};

use super::estimate::{Estimate, Score};
use super::method::Method;
use super::summary::{median_score, most_central};
use super::symmetric;
use super::symmetric::pps::Base;
use crate::base::{Buffer, Phase, Result, sort_by};
use crate::graph::Scoring;
use crate::sampling::driver::Outcome;
use crate::sampling::random::Random;
use crate::sampling::sample::Sample;
use crate::search::metric::{Metric, Scan};
use crate::search::points::Points;
use crate::search::sums::Total;

/// The sources and the checks in each round that find the 1-median.
const MEDIAN_SOURCES: usize = 24;
const MEDIAN_CHECKS: usize = 4;

#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Sampled {
    pub point: u64,
    pub weight: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct PointsSummary {
    /// Over unordered pairs, each times the weights of its two points.
    pub distance_sum: f64,
    pub avg_distance: Option<f64>,
    pub rel_error: f64,
    pub median: Option<u32>,
}

/// Every point's score.
///
/// # Panics
/// For [`Method::Reachability`].
pub fn closeness(points: &Points, method: Method, seed: u64) -> Result<Buffer<Score>> {
    let estimates = estimate(points, method, &mut start(points, seed))?;
    let scoring = Scoring {
        weights: points.weights(),
        includes_self: false,
        within_parts: &[],
    };
    Buffer::from_fn(points.control(), points.len(), |point| {
        estimates[point].score(&scoring, point)
    })
}

/// At most k points, ascending, whose weighted distances to any point estimate its distance sum
/// without bias. It takes two distances for each point.
pub fn sample(points: &Points, k: usize, seed: u64) -> Result<Buffer<Sampled>> {
    let control = points.control();
    let weights = points.weights();
    let mut random = start(points, seed);
    let sizes = match points.len() <= k {
        true => Buffer::from_fn(control, points.len(), |point| weights.of(point))?,
        false => Base::search(points, &mut random)?.sizes,
    };
    let sample = Sample::by_size(control, &sizes, k, &mut random)?;
    let mut sampled = Buffer::from_fn(control, sample.sources.len(), |index| {
        let point = sample.sources[index] as usize;
        Sampled {
            point: point as u64,
            weight: weights.of(point) / sample.chance(sizes[point]),
        }
    })?;
    sort_by(control, &mut sampled, |a, b| a.point.cmp(&b.point))?;
    Ok(sampled)
}

pub fn summary(points: &Points, k: usize, seed: u64) -> Result<PointsSummary> {
    let control = points.control();
    let n = points.len();
    let weights = points.weights();
    let mut random = start(points, seed);
    let is_exact = n <= k.max(2 * MEDIAN_SOURCES);
    let mut estimates = estimate(
        points,
        if is_exact {
            Method::Exact
        } else {
            Method::Calibrated(MEDIAN_SOURCES)
        },
        &mut random,
    )?;
    let pairs: f64 = (0..n).map(|point| weights.of(point) * weights.others(point)).sum();
    let (sum, rel_error) = match estimates.iter().all(|estimate| estimate.rel_error == 0.0) {
        true => ((0..n).map(|point| weights.of(point) * estimates[point].sum).sum(), 0.0),
        false => sum_from_pairs(points, k, &mut random)?,
    };
    let exact = |candidates: &[u32]| {
        let sums = Scan::streaming(points, candidates)?.source_sums()?;
        let total = |index: usize| Total {
            sum: sums[index],
            reach: weights.others(candidates[index] as usize),
        };
        Buffer::from_fn(control, candidates.len(), |index| Estimate::exact(total(index)))
    };
    let score = |point: usize, estimate: &Estimate| median_score(estimate, weights.others(point));
    let median = most_central(
        control,
        &mut estimates,
        &score,
        |point| point as u32,
        MEDIAN_CHECKS,
        &exact,
    )?;
    let avg_distance = (pairs > 0.0).then(|| sum / pairs);
    Ok(PointsSummary {
        distance_sum: sum / 2.0,
        avg_distance,
        rel_error,
        median: median.map(|point| point as u32),
    })
}

fn start(points: &Points, seed: u64) -> Random<'static> {
    points.control().begin(Phase::Search, 0);
    Random::new(seed, &[])
}

fn estimate(points: &Points, method: Method, random: &mut Random) -> Result<Buffer<Estimate>> {
    let mut estimates = Buffer::zeroed(points.control(), points.len())?;
    if method.is_exact_for(points)
        || symmetric::estimate(points, method, random, &mut estimates)? == Outcome::ExactIsCheaper
    {
        for (point, (estimate, &sum)) in estimates.iter_mut().zip(&*points.exact_sums()?).enumerate() {
            *estimate = Estimate::exact(Total {
                sum,
                reach: points.weights().others(point),
            });
        }
    }
    Ok(estimates)
}

/// The sum over ordered pairs and its relative error, from k pairs (Chechik et al. 2015, section 5).
///
/// One end follows the universal sample's coefficients, and the other a rough estimate of each
/// point's own sum; together they make a pair's chance at least a fixed share of its distance's.
fn sum_from_pairs(points: &Points, k: usize, random: &mut Random) -> Result<(f64, f64)> {
    let control = points.control();
    let n = points.len();
    let weights = points.weights();
    let Base {
        sizes,
        central_sum,
        from_central,
        ..
    } = Base::search(points, random)?;
    if central_sum == 0.0 {
        return Ok((0.0, f64::EPSILON));
    }
    let rough = Buffer::from_fn(control, n, |point| {
        weights.of(point) * (weights.total() * from_central[point] + central_sum)
    })?;
    let running = |values: &[f64]| {
        let mut total = 0.0;
        Buffer::from_fn(control, n, |point| {
            total += values[point];
            total
        })
    };
    let ends = [running(&sizes)?, running(&rough)?];
    let mut draw = |totals: &Buffer<f64>| {
        let at = random.fraction() * totals[n - 1];
        totals.partition_point(|&total| total <= at).min(n - 1) as u32
    };
    let mut sum = 0.0;
    let mut squares = 0.0;
    points.measure((0..k).map(|_| ends.each_ref().map(&mut draw)), |[a, b], distance| {
        // Either end could have been drawn first, and counting both ways evens out the terms.
        let chance = (sizes[a] * rough[b] + sizes[b] * rough[a]) / (2.0 * ends[0][n - 1] * ends[1][n - 1]);
        let term = weights.of(a) * weights.of(b) * distance / chance / central_sum;
        sum += term;
        squares += term * term;
    })?;
    let (k, mean) = (k as f64, sum / k as f64);
    let estimate = Estimate::inexact(
        mean * central_sum,
        0.0,
        ((squares / k - mean * mean).max(0.0) / (k - 1.0)).sqrt() / mean,
    );
    Ok((estimate.sum, estimate.rel_error))
}
