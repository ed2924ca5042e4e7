//! Interpolates between the checked candidates on grids and meshes, where thousands nearly tie and searches are dear.
//!
//! A score sums a function of distances, so a regression on a few of them, those to the checked nodes, comes close.

use nalgebra::{DMatrix, DVector};

use super::candidates::{self, Candidate, FIRST, LEADING, MAY_BE_FIRST, place};
use super::{Ranking, drift};
use crate::estimate::ridge::{self, Ridge};
use crate::graph::Arcs;
use crate::runtime::{Buffer, Control, Result};
use crate::search::single::Single;

/// Poor nodes, such as those beside obstacles, would only blur the fit at the top.
const MOST_LANDMARKS: usize = 64;
const FEWEST_LANDMARKS: usize = 12;
/// Exact scores have no noise, so the fit may follow them closely.
const PENALTIES: [f64; 4] = [1e-8, 1e-6, 1e-4, 1e-2];
/// Squares follow a rounded top the best, and so are penalised less.
const SQUARES: f64 = 4.0;
/// Within this many standard errors of the hundredth place, a node is worth a search.
const MAY_BE_MISPLACED: f64 = 3.0;
/// Before the first fit, doubts count this many times, which spreads the searches over all candidates.
const CURIOSITY: f64 = 4.0;
/// Only an exact score has none.
const LEAST_DOUBT: f64 = 1e-12;

pub(super) struct Surface<'a> {
    control: &'a Control,
    /// In a graph whose nodes are the candidates.
    search: Single<'a>,
    landmarks: Vec<Landmark>,
    /// For each candidate, the distance to the nearest landmark but itself.
    nearest: Buffer<f64>,
    /// The same for the landmarks that were dropped.
    nearest_dropped: Buffer<f64>,
    /// How the doubt grows with that distance, once there is a fit.
    slope: Option<f64>,
    /// On a rough graph, even the closest nodes differ as if they were this much farther apart.
    grain: f64,
}

struct Landmark {
    at: usize,
    distances: Buffer<f64>,
}

/// Of the inverse scores, less the part of them that is known.
struct Fit {
    ridge: Ridge,
    known: Known,
    /// The units of the distances and of the scores.
    farthest: f64,
    best: f64,
    slope: f64,
}

/// What shows where a graph is rough. Estimates are noisy, so knowing nothing of the surroundings may be better.
#[derive(Clone, Copy)]
enum Known {
    Estimate,
    Surroundings,
}

impl Known {
    fn of(self, candidate: &Candidate, best: f64) -> f64 {
        match self {
            Known::Estimate => best / candidate.estimate,
            Known::Surroundings => -candidate.local / best,
        }
    }
}

impl Landmark {
    #[inline]
    fn features(&self, at: usize, farthest: f64) -> [f64; 2] {
        let distance = (self.distances[at] / farthest).min(1.0);
        [distance, SQUARES * distance * distance]
    }
}

impl<'a> Surface<'a> {
    pub fn new(control: &'a Control, arcs: Arcs<'a>, grain: f64) -> Result<Self> {
        let (search, far) = (Single::new(control, arcs)?, || Buffer::filled(control, arcs.len(), f64::INFINITY));
        Ok(Surface {
            control,
            search,
            landmarks: Vec::new(),
            nearest: far()?,
            nearest_dropped: far()?,
            slope: None,
            grain,
        })
    }

    /// Checks up to `count` candidates, and corrects the others.
    pub fn refine(&mut self, ranking: &mut impl Ranking, candidates: &mut [Candidate], count: usize) -> Result<()> {
        let chosen = self.choose(candidates, count)?;
        candidates::check(self.control, ranking, candidates, &chosen)?;
        if self.slope.is_none() {
            drift::by_all(candidates);
        }
        let farthest = self.thin_out(candidates);
        self.fit(candidates, farthest).map_or(Ok(()), |fit| self.correct(candidates, &fit))
    }

    /// One by one, as each takes the doubt from its surroundings.
    fn choose(&mut self, candidates: &[Candidate], count: usize) -> Result<Buffer<u32>> {
        let [first, leading] = [FIRST, LEADING].map(|last| place(candidates.iter(), last));
        let mut open = Buffer::collect(self.control, (0..candidates.len()).filter(|&at| candidates[at].doubt > 0.0))?;
        let (mut chosen, mut slope) = (Buffer::new(self.control), self.slope);
        let curiosity = if slope.is_some() { 1.0 } else { CURIOSITY };
        while chosen.len() < count {
            let worth = |at: usize| {
                let Candidate { score, doubt, .. } = candidates[at];
                let doubt = score * curiosity * slope.map_or(doubt, |slope| doubt.min(slope * self.nearest[at]));
                let straddle =
                    (MAY_BE_FIRST * doubt - (first - score)).max(MAY_BE_MISPLACED * doubt - (leading - score).abs());
                if self.slope.is_some() && score >= first { score } else { straddle }
            };
            let best = open.iter().map(|&at| worth(at)).enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
            let Some((best, _)) = best else { break };
            let last = open.len() - 1;
            open.swap(best, last);
            let at = open.pop().expect("it was there");
            let (mut distances, mut farthest) = (Buffer::filled(self.control, candidates.len(), f64::INFINITY)?, 0.0);
            self.search.run(&[at as u32], f64::INFINITY, |other, distance| {
                (distances[other], farthest) = (distance, distance.max(farthest));
                self.nearest[other] = self.nearest[other].min(distance);
            })?;
            slope = slope.or((farthest > 0.0).then(|| candidates[at].doubt / farthest));
            self.landmarks.push(Landmark { at, distances });
            chosen.push(at as u32)?;
        }
        Ok(chosen)
    }

    /// Keeps the best landmarks, and returns the longest distance from any.
    fn thin_out(&mut self, candidates: &[Candidate]) -> f64 {
        self.landmarks.retain(|it| candidates[it.at].score > 0.0 && candidates[it.at].estimate > 0.0);
        self.landmarks.sort_by(|a, b| candidates[b.at].score.total_cmp(&candidates[a.at].score));
        let kept = MOST_LANDMARKS.min(self.landmarks.len());
        for dropped in self.landmarks.drain(kept..) {
            self.nearest_dropped
                .iter_mut()
                .zip(&*dropped.distances)
                .for_each(|(nearest, &distance)| *nearest = nearest.min(distance));
        }
        self.nearest.fill(f64::INFINITY);
        let mut farthest = 0.0_f64;
        for Landmark { at, distances } in &self.landmarks {
            for (other, &distance) in distances.iter().enumerate().filter(|it| it.0 != *at && it.1.is_finite()) {
                (self.nearest[other], farthest) = (self.nearest[other].min(distance), farthest.max(distance));
            }
        }
        farthest
    }

    /// The one that best predicts each landmark from the others.
    fn fit(&self, candidates: &[Candidate], farthest: f64) -> Option<Fit> {
        let (landmarks, count) = (&self.landmarks, self.landmarks.len());
        let gaps = || landmarks.iter().map(|it| self.nearest[it.at]).enumerate().filter(|(_, gap)| gap.is_normal());
        if gaps().count() < FEWEST_LANDMARKS {
            return None;
        }
        let feature =
            |row: usize, column: usize| landmarks[column / 2].features(landmarks[row].at, farthest)[column % 2];
        let (features, best) = (DMatrix::from_fn(count, 2 * count, feature), candidates[landmarks[0].at].score);
        let slope_of = |ridge: &Ridge| {
            let slopes = DVector::from_vec(gaps().map(|(row, gap)| ridge.held_out[row] / gap * farthest).collect());
            slopes.norm() / (slopes.len() as f64).sqrt() / farthest
        };
        let fits_with = |known: Known| {
            let targets = landmarks.iter().map(|it| &candidates[it.at]).map(|it| best / it.score - known.of(it, best));
            let ridges = ridge::fits(&features, &DVector::from_iterator(count, targets), None, &PENALTIES);
            ridges.into_iter().map(move |ridge| Fit { slope: slope_of(&ridge), ridge, known, farthest, best })
        };
        let needs_estimates = candidates.iter().all(|candidate| candidate.local == 0.0);
        let fits =
            [Known::Surroundings].into_iter().chain(needs_estimates.then_some(Known::Estimate)).flat_map(fits_with);
        fits.filter(|fit| fit.slope.is_finite()).min_by(|a, b| a.slope.total_cmp(&b.slope))
    }

    fn correct(&mut self, candidates: &mut [Candidate], fit: &Fit) -> Result<()> {
        let known = |at: usize| fit.ridge.intercept + fit.known.of(&candidates[at], fit.best);
        let mut inverses = Buffer::from_fn(self.control, candidates.len(), known)?;
        for (landmark, factors) in self.landmarks.iter().zip(fit.ridge.coefficients.as_slice().chunks(2)) {
            for (at, inverse) in inverses.iter_mut().enumerate() {
                let [distance, square] = landmark.features(at, fit.farthest);
                *inverse += factors[0] * distance + factors[1] * square;
            }
        }
        let doubt_at = |distance: f64| {
            if distance.is_finite() { (fit.slope * (distance + self.grain)).max(LEAST_DOUBT) } else { f64::INFINITY }
        };
        for (at, candidate) in candidates.iter_mut().enumerate().filter(|(_, candidate)| candidate.doubt > 0.0) {
            let (score, doubt) = (fit.best / inverses[at], doubt_at(self.nearest[at]));
            // Beside a dropped landmark, the earlier fit knew more.
            if self.slope.is_some() && self.nearest_dropped[at] <= self.nearest[at] {
                candidate.doubt = candidate.doubt.min(doubt_at(self.nearest_dropped[at]));
            } else if doubt < candidate.rel_error && (0.5..2.0).contains(&(score / candidate.estimate)) {
                (candidate.score, candidate.doubt) = (score, doubt);
            }
        }
        self.slope = Some(fit.slope);
        Ok(())
    }
}
