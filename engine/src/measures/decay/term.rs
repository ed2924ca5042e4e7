//! The decays as functions of the distance `d`, and the score that they add up to.

use bytemuck::{Pod, Zeroable};

use crate::base::{Octet, with_slack};
use crate::search::sums::Term;

/// After this many halvings, a float is 0.
const UNDERFLOW: f64 = 1076.0;

/// Each but the first carries its scale.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Decay {
    /// `1 / d`. Pairs at distance 0 are skipped.
    Harmonic,
    /// `2^(-d / scale)`.
    Exponential(f64),
    /// `2^(-(d / scale)²)`.
    Gaussian(f64),
    /// `max(0, 1 - d / scale)`.
    Linear(f64),
    /// `min(1, (d / scale)^-exponent)`.
    Power { scale: f64, exponent: f64 },
    /// 1 up to the scale, and 0 beyond.
    Threshold(f64),
}

/// A decay that ends at a radius. Searches see to that, so its terms need not.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Limited {
    pub(super) decay: Decay,
    radius: f64,
}

impl Decay {
    #[inline(always)]
    pub fn within(self, radius: f64) -> Limited {
        let own = match self {
            Decay::Harmonic | Decay::Power { .. } => f64::INFINITY,
            Decay::Exponential(scale) => scale * UNDERFLOW,
            Decay::Gaussian(scale) => scale * UNDERFLOW.sqrt(),
            Decay::Linear(scale) | Decay::Threshold(scale) => scale,
        };
        Limited {
            decay: self,
            radius: with_slack(own.min(radius)),
        }
    }

    pub fn scale(self) -> Option<f64> {
        match self {
            Decay::Harmonic => None,
            Decay::Exponential(scale)
            | Decay::Gaussian(scale)
            | Decay::Linear(scale)
            | Decay::Power { scale, .. }
            | Decay::Threshold(scale) => Some(scale),
        }
    }
}

impl From<Decay> for Limited {
    #[inline(always)]
    fn from(decay: Decay) -> Self {
        decay.within(f64::INFINITY)
    }
}

impl Limited {
    /// The distance around which it falls off, if there is one.
    pub fn scale(self) -> Option<f64> {
        Some(self.decay.scale().unwrap_or(f64::INFINITY).min(self.radius)).filter(|scale| scale.is_finite())
    }

    /// Whether it vanishes faster than any power of the distance, without ever being 0.
    pub(super) fn is_steep(self) -> bool {
        matches!(self.decay, Decay::Exponential(_) | Decay::Gaussian(_))
    }

    pub(super) fn cut_at(self, radius: f64) -> Self {
        Limited {
            radius: self.radius.min(radius),
            ..self
        }
    }

    /// The farthest distance at which the decay exceeds `level`. It is negative if there is none.
    pub(super) fn reach_of(self, level: f64) -> f64 {
        self.radius.min(match self.decay {
            Decay::Harmonic => level.recip(),
            _ if level >= 1.0 => -1.0,
            Decay::Exponential(scale) => scale * -level.log2(),
            Decay::Gaussian(scale) => scale * (-level.log2()).sqrt(),
            Decay::Linear(scale) => scale * (1.0 - level),
            Decay::Power { scale, exponent } => scale * level.powf(-exponent.recip()),
            Decay::Threshold(_) => f64::INFINITY,
        })
    }
}

impl Term for Limited {
    #[inline(always)]
    fn at(&self, distance: f64) -> f64 {
        match self.decay {
            Decay::Harmonic if distance > 0.0 => distance.recip(),
            Decay::Harmonic => 0.0,
            Decay::Exponential(scale) => (-distance / scale).exp2(),
            Decay::Gaussian(scale) => (-(distance / scale).powi(2)).exp2(),
            Decay::Linear(scale) => (1.0 - distance / scale).max(0.0),
            Decay::Power { scale, exponent } => (scale / distance).min(1.0).powf(exponent),
            Decay::Threshold(_) => 1.0,
        }
    }

    #[inline(always)]
    fn of(&self, distances: Octet) -> Octet {
        let one = Octet::all(1.0);
        let over = |scale: f64| distances * Octet::all(scale.recip().min(f64::MAX));
        match self.decay {
            Decay::Harmonic => distances.map(|distance| if distance > 0.0 { distance.recip() } else { 0.0 }),
            Decay::Exponential(scale) => over(scale).halvings(),
            Decay::Gaussian(scale) => (over(scale) * over(scale)).halvings(),
            Decay::Linear(scale) => (one - distances.map(|distance| distance / scale)).max(Octet::ZERO),
            Decay::Power { scale, exponent: 2.0 } => (over(scale) * over(scale)).max(one).map(f64::recip),
            Decay::Power { scale, exponent } => (over(scale).max(one).log2() * Octet::all(exponent)).halvings(),
            Decay::Threshold(_) => one,
        }
    }

    fn radius(&self) -> f64 {
        self.radius
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct DecayScore {
    pub closeness: f64,
    /// The error is 0 only for an exact value.
    pub rel_error: f64,
}

impl DecayScore {
    pub(super) fn plus(self, exact: f64) -> Self {
        let DecayScore { closeness, rel_error } = self;
        let is_mixed = exact > 0.0 && closeness > 0.0;
        let share = if is_mixed {
            (closeness / (closeness + exact)).max(f64::EPSILON)
        } else {
            1.0
        };
        DecayScore {
            closeness: closeness + exact,
            rel_error: rel_error * share,
        }
    }
}

/// The harmonic decay as a type of its own, so that the kernels need not ask which decay they have.
#[derive(Clone, Copy)]
pub(crate) struct Harmonic;

impl Term for Harmonic {
    #[inline(always)]
    fn at(&self, distance: f64) -> f64 {
        Limited::from(Decay::Harmonic).at(distance)
    }

    #[inline(always)]
    fn of(&self, distances: Octet) -> Octet {
        Limited::from(Decay::Harmonic).of(distances)
    }
}
