//! The function of the distance that a measure adds up.

use crate::base::Octet;

/// A function of the distance.
pub(crate) trait Term: Copy + Send + Sync {
    fn at(&self, distance: f64) -> f64;

    /// Gives the terms of eight distances. The result for an infinite distance is ignored.
    #[inline(always)]
    fn of(&self, distances: Octet) -> Octet {
        distances.map(
            #[inline(always)]
            |distance| self.at(distance),
        )
    }

    /// Nodes beyond this distance do not count.
    fn radius(&self) -> f64 {
        f64::INFINITY
    }
}

/// The distance itself.
#[derive(Clone, Copy)]
pub(crate) struct Length;

impl Term for Length {
    #[inline(always)]
    fn at(&self, distance: f64) -> f64 {
        distance
    }
}
