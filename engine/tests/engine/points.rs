use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use closeness_engine::measures::{Method, Threshold, points};
use closeness_engine::{Budget, Control, Distance, Points};
use rand::RngExt;

use crate::generate;
use crate::reference::{Errors, assert_close};

struct Plane {
    points: Vec<[f64; 2]>,
    calls: AtomicUsize,
    control: Control,
}

impl Plane {
    /// Points in the unit square; the first three are far outliers.
    fn new(n: usize) -> Self {
        let mut rng = generate::random(1);
        let points = (0..n)
            .map(|point| [0; 2].map(|_| rng.random::<f64>() * if point < 3 { 1e3 } else { 1.0 }))
            .collect();
        Plane {
            points,
            calls: AtomicUsize::new(0),
            control: Control::new(Budget::new(1 << 30)),
        }
    }

    fn space(&self) -> Points<'_> {
        self.calls.store(0, Relaxed);
        Points::new(&self.control, self.points.len(), None, self)
    }

    fn from(&self, [x, y]: [f64; 2], point: usize) -> f64 {
        (x - self.points[point][0]).hypot(y - self.points[point][1])
    }

    fn sum_from(&self, query: [f64; 2]) -> f64 {
        (0..self.points.len()).map(|point| self.from(query, point)).sum()
    }

    fn sums(&self) -> Vec<f64> {
        self.points.iter().map(|&point| self.sum_from(point)).collect()
    }
}

impl Distance for Plane {
    fn between(&self, pairs: Vec<[u32; 2]>) -> closeness_engine::Result<Vec<f64>> {
        self.calls.fetch_add(pairs.len(), Relaxed);
        Ok(pairs
            .into_iter()
            .map(|[a, b]| self.from(self.points[a as usize], b as usize))
            .collect())
    }
}

#[test]
fn exact_values_take_each_pair_once() {
    let plane = Plane::new(300);
    for (score, sum) in points::closeness(&plane.space(), Method::Exact, 0)
        .unwrap()
        .iter()
        .zip(plane.sums())
    {
        assert_close(score.closeness, 299.0 / sum);
    }
    assert_eq!(plane.calls.load(Relaxed), 300 * 299 / 2);
}

#[test]
fn estimators_take_k_distances_a_point_and_have_honest_errors() {
    let plane = Plane::new(2000);
    let sums = plane.sums();
    for method in [
        Method::Hybrid(50, Threshold::default_for(50)),
        Method::Pps(50),
        Method::Calibrated(50),
        Method::Best(50),
    ] {
        let mut errors = Errors::default();
        for seed in 0..10 {
            for (score, sum) in points::closeness(&plane.space(), method, seed)
                .unwrap()
                .iter()
                .zip(&sums)
            {
                errors.add(score.closeness, score.rel_error, 1999.0 / sum);
            }
            assert!(plane.calls.load(Relaxed) <= 52 * 2000);
        }
        assert!(errors.mean() < 0.03, "{method:?} is off by {}", errors.mean());
        errors.assert_honest(&format!("{method:?}"));
    }
}

#[test]
fn the_sample_answers_point_queries_without_bias() {
    const SEEDS: u64 = 2000;
    let plane = Plane::new(500);
    for query in [[0.5, 0.5], [0.0, 3.0], plane.points[0]] {
        let (mut mean, mut square) = (0.0, 0.0);
        for seed in 0..SEEDS {
            let sample = points::sample(&plane.space(), 20, seed).unwrap();
            assert!(sample.len() == 20 && plane.calls.load(Relaxed) <= 2 * 500);
            let estimate: f64 = sample
                .iter()
                .map(|sampled| sampled.weight * plane.from(query, sampled.point as usize))
                .sum();
            let error = estimate / plane.sum_from(query) - 1.0;
            (mean, square) = (mean + error / SEEDS as f64, square + error * error / SEEDS as f64);
        }
        assert!(
            square.sqrt() < 0.25 && mean.abs() < 4.0 * (square / SEEDS as f64).sqrt(),
            "off by {mean}"
        );
    }
}

#[test]
fn the_summary_takes_linear_work_and_finds_the_median() {
    let (plane, mut errors) = (Plane::new(3000), Errors::default());
    let sums = plane.sums();
    let least = sums.iter().copied().fold(f64::INFINITY, f64::min);
    for seed in 0..40 {
        let summary = points::summary(&plane.space(), 1000, seed).unwrap();
        errors.add(summary.distance_sum, summary.rel_error, sums.iter().sum::<f64>() / 2.0);
        assert!(sums[summary.median.unwrap() as usize] <= least * 1.001);
        assert!(plane.calls.load(Relaxed) <= 60 * 3000 + 1000);
    }
    assert!(errors.mean() < 0.05);
    errors.assert_honest("distance_sum");
}
