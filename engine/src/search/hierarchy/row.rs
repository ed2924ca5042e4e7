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

    fn lower(&mut self, lane: usize, distance: f64);

    #[inline(always)]
    fn get(&self, lane: usize) -> f64 {
        self.octet(lane / OCTET).values()[lane % OCTET]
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
                let (stored, mut octet) = (&self.0.as_chunks::<OCTET>().0[index], [0.0; OCTET]);
                for at in 0..OCTET {
                    octet[at] = stored[at].into();
                }
                let unreached = f64::from($unreached);
                Octet::new(octet).map(|distance| if distance == unreached { f64::INFINITY } else { distance })
            }

            #[inline(always)]
            fn lower(&mut self, lane: usize, distance: f64) {
                self.0[lane] = self.0[lane].min(Self::cost(distance));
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

/// Twice the lanes. Each step waits for the one before, so the second half costs much less than the first.
impl<R: Row> Row for [R; 2] {
    type Cost = R::Cost;
    const LANES: usize = 2 * R::LANES;
    const UNREACHED: Self = [R::UNREACHED; 2];

    #[inline(always)]
    fn cost(cost: f64) -> R::Cost {
        R::cost(cost)
    }

    #[inline(always)]
    fn plus(self, cost: R::Cost) -> Self {
        [self[0].plus(cost), self[1].plus(cost)]
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        [self[0].min(other[0]), self[1].min(other[1])]
    }

    #[inline(always)]
    fn beats(self, other: Self) -> bool {
        self[0].beats(other[0]) | self[1].beats(other[1])
    }

    #[inline(always)]
    fn octet(&self, index: usize) -> Octet {
        self[index / (R::LANES / OCTET)].octet(index % (R::LANES / OCTET))
    }

    fn lower(&mut self, lane: usize, distance: f64) {
        self[lane / R::LANES].lower(lane % R::LANES, distance);
    }
}

/// Four times the lanes.
pub(super) type Wide<R> = [[R; 2]; 2];
