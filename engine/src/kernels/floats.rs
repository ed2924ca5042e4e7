//! One float for each of the searches whose paths are followed at once: a single search, or a bundle of them.

use std::hint::{black_box, select_unpredictable};

use bytemuck::{Pod, Zeroable};

use super::rows::NEARBY_LANES;
use crate::base::{OCTET, Octet};

/// A set of lanes, with a bit for each.
pub(crate) type Mask = u32;

/// The floats of a bundle.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Bundled([Octet; NEARBY_LANES / OCTET]);

pub(crate) trait Floats: Pod + Send {
    const LANES: usize = size_of::<Self>() / size_of::<f64>();

    fn all(value: f64) -> Self;

    fn zip(self, other: Self, of: impl Fn(f64, f64) -> f64) -> Self;

    /// Keeps the values in these lanes, and puts `other` in the rest.
    fn only(self, lanes: Mask, other: f64) -> Self;

    fn sum(self) -> f64;

    #[inline(always)]
    fn values(&self) -> &[f64] {
        bytemuck::cast_slice(std::slice::from_ref(self))
    }

    /// The given values in the first lanes, and zeros in the rest.
    fn of(given: impl Iterator<Item = f64>) -> Self {
        let mut floats = [Self::zeroed()];
        let values: &mut [f64] = bytemuck::cast_slice_mut(&mut floats);
        values.iter_mut().zip(given).for_each(|(value, given)| *value = given);
        floats[0]
    }

    /// `value` in these lanes, and its own values in the rest.
    #[inline(always)]
    fn with(self, lanes: Mask, value: f64) -> Self {
        self.only(!lanes, value)
    }

    #[inline(always)]
    fn map(self, of: impl Fn(f64) -> f64) -> Self {
        self.zip(self, |value, _| of(value))
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self.zip(other, |a, b| a + b)
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        self.zip(other, |a, b| a * b)
    }

    /// The lanes in which its value and the other's pass the test.
    #[inline(always)]
    fn lanes_where(self, other: Self, test: impl Fn(f64, f64) -> bool) -> Mask {
        let mut lanes = 0;
        for lane in 0..Self::LANES {
            lanes |= Mask::from(test(self.values()[lane], other.values()[lane])) << lane;
        }
        lanes
    }

    #[inline(always)]
    fn lanes_within(self, limit: f64) -> Mask {
        self.lanes_where(Self::all(limit), |value, limit| value <= limit)
    }
}

impl Floats for f64 {
    #[inline(always)]
    fn all(value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn zip(self, other: Self, of: impl Fn(f64, f64) -> f64) -> Self {
        of(self, other)
    }

    #[inline(always)]
    fn only(self, lanes: Mask, other: f64) -> Self {
        if lanes & 1 != 0 { self } else { other }
    }

    #[inline(always)]
    fn sum(self) -> f64 {
        self
    }
}

impl Floats for Octet {
    #[inline(always)]
    fn all(value: f64) -> Self {
        Octet::all(value)
    }

    #[inline(always)]
    fn zip(self, other: Self, of: impl Fn(f64, f64) -> f64) -> Self {
        Octet::zip(self, other, of)
    }

    #[inline(always)]
    fn only(self, lanes: Mask, other: f64) -> Self {
        let mut values = Octet::values(self);
        for (lane, value) in values.iter_mut().enumerate() {
            *value = select_unpredictable(lanes & 1 << lane != 0, *value, other);
        }
        Octet::new(values)
    }

    #[inline(always)]
    fn sum(self) -> f64 {
        Octet::sum(self)
    }
}

impl Floats for Bundled {
    #[inline(always)]
    fn all(value: f64) -> Self {
        Bundled([Octet::all(value); _])
    }

    #[inline(always)]
    fn zip(mut self, other: Self, of: impl Fn(f64, f64) -> f64) -> Self {
        for at in 0..self.0.len() {
            self.0[at] = self.0[at].zip(other.0[at], &of);
        }
        self
    }

    #[inline(always)]
    fn only(mut self, lanes: Mask, other: f64) -> Self {
        for (at, octet) in self.0.iter_mut().enumerate() {
            *octet = octet.only(lanes.rotate_right((OCTET * at) as u32), other);
        }
        self
    }

    #[inline(always)]
    fn sum(self) -> f64 {
        // The compiler would otherwise take all four vectors apart.
        black_box(self.0[1..].iter().fold(self.0[0], |sum, &octet| sum + octet)).sum()
    }
}
