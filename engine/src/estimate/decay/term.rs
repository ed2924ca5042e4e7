//! The decays as functions of the distance.

use crate::estimate::with_slack;
use crate::runtime::Octet;
use crate::search::totals::Term;

/// After this many halvings, a float is 0.
const UNDERFLOW: f64 = 1076.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Decay {
    /// `1 / d`; pairs at distance 0 are skipped.
    Harmonic,
    /// Halves with every such distance.
    Exponential(f64),
    /// 1 up to this distance, and 0 beyond.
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
            Decay::Harmonic => f64::INFINITY,
            Decay::Exponential(scale) => scale * UNDERFLOW,
            Decay::Threshold(radius) => radius,
        };
        Limited { decay: self, radius: with_slack(own.min(radius)) }
    }
}

impl From<Decay> for Limited {
    #[inline(always)]
    fn from(decay: Decay) -> Self {
        decay.within(f64::INFINITY)
    }
}

impl Limited {
    /// Whether it matters that a node includes itself.
    pub fn counts_own_weight(self) -> bool {
        self.at(0.0) > 0.0
    }

    /// The distance around which it falls off, if there is one.
    pub fn scale(self) -> Option<f64> {
        let own = match self.decay {
            Decay::Harmonic => f64::INFINITY,
            Decay::Exponential(scale) | Decay::Threshold(scale) => scale,
        };
        Some(own.min(self.radius)).filter(|scale| scale.is_finite())
    }

    pub(super) fn cut_at(self, radius: f64) -> Self {
        Limited { radius: self.radius.min(radius), ..self }
    }

    /// The farthest distance at which the decay exceeds `level`; negative if there is none.
    pub(super) fn reach_of(self, level: f64) -> f64 {
        self.radius.min(match self.decay {
            Decay::Harmonic => level.recip(),
            Decay::Exponential(scale) => scale * -level.log2(),
            Decay::Threshold(_) if level < 1.0 => f64::INFINITY,
            Decay::Threshold(_) => -1.0,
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
            Decay::Threshold(_) => 1.0,
        }
    }

    #[inline(always)]
    fn of(&self, distances: Octet) -> Octet {
        match self.decay {
            Decay::Harmonic => distances.map(|distance| if distance > 0.0 { distance.recip() } else { 0.0 }),
            Decay::Exponential(scale) => (distances * Octet::all(scale.recip().min(f64::MAX))).halvings(),
            Decay::Threshold(_) => Octet::all(1.0),
        }
    }

    fn radius(&self) -> f64 {
        self.radius
    }
}
