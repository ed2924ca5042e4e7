//! Eight numbers that are computed with as one. Inside `vectorized` they are one or two registers.

use std::hint::select_unpredictable;
use std::ops::{Add, AddAssign, Mul, Sub};

use bytemuck::{Pod, Zeroable};

pub(crate) const OCTET: usize = 8;
/// Adding it rounds to a whole number, which is left in the low bits. So it converts between floats and integers.
const ROUND: f64 = (3_u64 << 51) as f64;

/// A vector type keeps the compiler from taking the numbers apart. Holding one needs no instruction set.
#[cfg(target_arch = "x86_64")]
type Vector = std::arch::x86_64::__m512d;
#[cfg(not(target_arch = "x86_64"))]
type Vector = [f64; OCTET];

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Octet(Vector);

impl Octet {
    pub const ZERO: Self = Self::all(0.0);
    pub const INFINITY: Self = Self::all(f64::INFINITY);

    #[inline(always)]
    pub const fn new(values: [f64; OCTET]) -> Self {
        bytemuck::must_cast(values)
    }

    #[inline(always)]
    pub const fn all(value: f64) -> Self {
        Self::new([value; OCTET])
    }

    #[inline(always)]
    pub const fn values(self) -> [f64; OCTET] {
        bytemuck::must_cast(self)
    }

    /// The values for `0..count`, filled up with zeros to whole octets.
    pub fn padded(count: usize, value: impl Fn(usize) -> f64) -> Vec<Self> {
        let octet = |first| {
            Octet::new(std::array::from_fn(|at| {
                if first + at < count { value(first + at) } else { 0.0 }
            }))
        };
        (0..count).step_by(OCTET).map(octet).collect()
    }

    #[inline(always)]
    pub fn map(self, of: impl Fn(f64) -> f64) -> Self {
        self.zip(self, |value, _| of(value))
    }

    #[inline(always)]
    pub fn zip(self, other: Self, of: impl Fn(f64, f64) -> f64) -> Self {
        let mut values = self.values();
        let other = other.values();
        for at in 0..OCTET {
            values[at] = of(values[at], other[at]);
        }
        Self::new(values)
    }

    /// Zero where `value` exceeds `limit`.
    #[inline(always)]
    pub fn where_within(self, value: Self, limit: Self) -> Self {
        let mut values = self.values();
        let value = value.values();
        let limit = limit.values();
        for at in 0..OCTET {
            // With an `if`, the compiler moves the making of a value into its branch, and takes the vector apart.
            values[at] = select_unpredictable(value[at] <= limit[at], values[at], 0.0);
        }
        Self::new(values)
    }

    /// Zero where the distance is infinite.
    #[inline(always)]
    pub fn where_finite(self, distances: Self) -> Self {
        self.where_within(distances, Self::all(f64::MAX))
    }

    #[inline(always)]
    pub fn least(self) -> f64 {
        self.values().into_iter().fold(f64::INFINITY, f64::min)
    }

    #[inline(always)]
    pub fn greatest(self) -> f64 {
        self.values().into_iter().fold(0.0, f64::max)
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        self.zip(other, |a, b| if a < b { a } else { b })
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.zip(other, |a, b| if a > b { a } else { b })
    }

    /// 2 to the power of minus each value, which is not negative. The library's function takes one at a time.
    #[inline(always)]
    pub fn halvings(self) -> Self {
        let power = self.min(Octet::all(1100.0));
        let rounded = power + Octet::all(ROUND);
        let rest = (rounded - Octet::all(ROUND) - power) * Octet::all(std::f64::consts::LN_2);
        // The Padé approximant of degree 5 to e^rest is right to 1e-15 here, in half the steps of a Taylor series.
        let square = rest * rest;
        let even = (square * Octet::all(30.0) + Octet::all(3360.0)) * square + Octet::all(30240.0);
        let odd = ((square + Octet::all(420.0)) * square + Octet::all(15120.0)) * rest;
        let fraction = (even + odd).zip(even - odd, |above, below| above / below);
        // In two steps, because the whole factor may lie below the normal numbers.
        let factor = rounded.map(|whole| f64::from_bits((1023 + 128 - (whole.to_bits() & 0xFFF)) << 52));
        fraction * factor * Octet::all(0.5_f64.powi(128))
    }

    /// The binary logarithm of values that are at least 1.
    #[inline(always)]
    pub fn log2(self) -> Self {
        use std::f64::consts::{FRAC_1_SQRT_2, LN_2};
        // Each value is 2^exponent * m, with m between √½ and √2.
        let exponent_of = |value: f64| value.to_bits().wrapping_sub(FRAC_1_SQRT_2.to_bits()) >> 52;
        let exponent = self.map(|value| f64::from_bits(ROUND.to_bits() | exponent_of(value)) - ROUND);
        let mantissa = self.map(|value| f64::from_bits(value.to_bits().wrapping_sub(exponent_of(value) << 52)));
        // With s = (m - 1) / (m + 1), ln m = 2 * (s + s³/3 + s⁵/5 + …).
        let s = mantissa.map(|m| (m - 1.0) / (m + 1.0));
        let mut series = Octet::ZERO;
        for order in [15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0] {
            series = series * (s * s) + Octet::all(2.0 / LN_2 / order);
        }
        exponent + series * s
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        let [a, b, c, d, e, f, g, h] = self.values();
        ((a + e) + (c + g)) + ((b + f) + (d + h))
    }
}

macro_rules! lane_by_lane {
    ($operator:ident, $method:ident) => {
        impl $operator for Octet {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, f64::$method)
            }
        }
    };
}

lane_by_lane!(Add, add);
lane_by_lane!(Sub, sub);
lane_by_lane!(Mul, mul);

impl AddAssign for Octet {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

#[inline(always)]
pub(crate) fn dot(a: &[Octet], b: &[Octet]) -> f64 {
    let mut sum = Octet::ZERO;
    for (&a, &b) in a.iter().zip(b) {
        sum += a * b;
    }
    sum.sum()
}

#[inline(always)]
pub(crate) fn flat(octets: &[Octet]) -> &[f64] {
    bytemuck::cast_slice(octets)
}

#[inline(always)]
pub(crate) fn flat_mut(octets: &mut [Octet]) -> &mut [f64] {
    bytemuck::cast_slice_mut(octets)
}
