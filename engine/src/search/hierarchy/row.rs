//! One node's distances from several sources, in the narrowest numbers that hold them exactly.

use bytemuck::{Pod, Zeroable};

use crate::runtime::{OCTET, Octet};

pub(super) trait Row: Pod + Send + Sync {
    type Cost: Pod + Send + Sync;
    const LANES: usize;
    const UNREACHED: Self;

    /// A cost that does not fit is on no shortest path, and stays too large.
    fn cost(cost: f64) -> Self::Cost;

    fn plus(self, cost: Self::Cost) -> Self;

    fn min(self, other: Self) -> Self;

    fn beats(self, other: Self) -> bool;

    /// Infinite where unreached.
    fn octet(&self, index: usize) -> Octet;

    fn set(&mut self, lane: usize, distance: f64);

    #[inline(always)]
    fn get(&self, lane: usize) -> f64 {
        self.octet(lane / OCTET).0[lane % OCTET]
    }
}

macro_rules! row {
    ($(#[$about:meta])* $name:ident([$number:ty; $lanes:literal], $bytes:literal), $bits:ty, $unreached:expr, $add:expr) => {
        $(#[$about])*
        #[derive(Clone, Copy, Pod, Zeroable)]
        #[repr(C, align($bytes))]
        pub(super) struct $name([$number; $lanes]);

        impl Row for $name {
            type Cost = $number;
            const LANES: usize = $lanes;
            const UNREACHED: Self = $name([$unreached; $lanes]);

            #[inline(always)]
            fn cost(cost: f64) -> $number {
                cost as $number
            }

            #[inline(always)]
            fn plus(mut self, cost: $number) -> Self {
                for lane in 0..$lanes {
                    self.0[lane] = $add(self.0[lane], cost);
                }
                self
            }

            #[inline(always)]
            fn min(mut self, other: Self) -> Self {
                // Distances order as their bits do. A comparison of floats would become a masked
                // store, which the next load has to wait for.
                for lane in 0..$lanes {
                    let [a, b]: [$bits; 2] = bytemuck::cast([self.0[lane], other.0[lane]]);
                    self.0[lane] = bytemuck::cast(a.min(b));
                }
                self
            }

            #[inline(always)]
            fn beats(self, other: Self) -> bool {
                let mut any = false;
                for lane in 0..$lanes {
                    any |= self.0[lane] < other.0[lane];
                }
                any
            }

            #[inline(always)]
            fn octet(&self, index: usize) -> Octet {
                let (stored, mut octet) = (&self.0.as_chunks::<OCTET>().0[index], Octet::ZERO);
                for at in 0..OCTET {
                    octet.0[at] = stored[at].into();
                }
                let unreached = f64::from($unreached);
                octet.map(|distance| if distance == unreached { f64::INFINITY } else { distance })
            }

            #[inline(always)]
            fn set(&mut self, lane: usize, distance: f64) {
                self.0[lane] = Self::cost(distance);
            }
        }
    };
}

row!(
    /// For whole distances below [`SHORT_LIMIT`].
    Short([u16; 16], 32), u16, u16::MAX, u16::saturating_add
);
row!(
    /// For whole distances below [`WHOLE_LIMIT`].
    Whole([f32; 16], 64), i32, f32::INFINITY, std::ops::Add::add
);
row!(Real([f64; 8], 64), i64, f64::INFINITY, std::ops::Add::add);

pub(super) const SHORT_LIMIT: f64 = u16::MAX as f64;
pub(super) const WHOLE_LIMIT: f64 = (1 << f32::MANTISSA_DIGITS) as f64;
