//! One node's distances from several sources, in the narrowest numbers that hold them exactly.

use std::convert::identity;

use bytemuck::{Pod, Zeroable};

use crate::base::{OCTET, Octet, prefetch_early};
use crate::graph::index::hierarchy::Number;

pub(super) trait Row: Pod + Send + Sync {
    type Number: Number;
    const LANES: usize;
    const UNREACHED: Self;

    fn plus(self, cost: Self::Number) -> Self;

    fn min(self, other: Self) -> Self;

    /// Infinite where unreached.
    fn octet(&self, index: usize) -> Octet;

    /// Gives an octet of a row whose lanes are all reached.
    fn reached_octet(&self, index: usize) -> Octet;

    fn lower(&mut self, lane: usize, distance: f64);

    /// [`Row::min`] for a row that is stored back. It must not look like a choice between the stored row and
    /// another, or it becomes a masked store, which is slow on many CPUs and which the next load has to wait for.
    fn lowered(self, offer: Self) -> Self;

    /// Whether any lane is shorter than in a row that it is no longer than.
    fn beats(&self, other: &Self) -> bool;

    #[inline(always)]
    fn get(&self, lane: usize) -> f64 {
        self.octet(lane / OCTET).values()[lane % OCTET]
    }
}

macro_rules! row {
    ($(#[$about:meta])* $name:ident([$number:ty; $lanes:literal], $bytes:literal), $unreached:expr, $add:expr, $same:expr, $bits:expr) => {
        $(#[$about])*
        #[derive(Clone, Copy, Pod, Zeroable)]
        #[repr(C, align($bytes))]
        pub(super) struct $name([$number; $lanes]);

        impl Row for $name {
            type Number = $number;
            const LANES: usize = $lanes;
            const UNREACHED: Self = $name([$unreached; $lanes]);

            #[inline(always)]
            fn plus(mut self, cost: $number) -> Self {
                for lane in 0..$lanes {
                    self.0[lane] = $add(self.0[lane], cost);
                }
                self
            }

            #[inline(always)]
            fn min(mut self, other: Self) -> Self {
                for lane in 0..$lanes {
                    self.0[lane] = if self.0[lane] < other.0[lane] { self.0[lane] } else { other.0[lane] };
                }
                self
            }

            #[inline(always)]
            fn lowered(self, offer: Self) -> Self {
                let mut disguised = self;
                for lane in 0..$lanes {
                    disguised.0[lane] = $same(self.0[lane]);
                }
                // In this order, a stored lane that is not a number stays so, and an offer that is none is ignored.
                offer.min(disguised)
            }

            #[inline(always)]
            fn beats(&self, other: &Self) -> bool {
                // In words wider than a lane, the compiler would take the vectors apart.
                let mut differences = 0;
                for lane in 0..$lanes {
                    differences |= $bits(self.0[lane]) ^ $bits(other.0[lane]);
                }
                differences != 0
            }

            #[inline(always)]
            fn octet(&self, index: usize) -> Octet {
                let unreached = f64::from($unreached);
                self.reached_octet(index).map(|distance| if distance == unreached { f64::INFINITY } else { distance })
            }

            #[inline(always)]
            fn reached_octet(&self, index: usize) -> Octet {
                let (stored, mut octet) = (&self.0.as_chunks::<OCTET>().0[index], [0.0; OCTET]);
                for at in 0..OCTET {
                    octet[at] = stored[at].into();
                }
                Octet::new(octet)
            }

            #[inline(always)]
            fn lower(&mut self, lane: usize, distance: f64) {
                self.0[lane] = self.0[lane].min(<$number>::from_f64(distance));
            }
        }
    };
}

row!(
    /// For whole distances that fit 16 bits.
    Short([u16; 16], 32), u16::MAX, u16::saturating_add, identity, identity
);
row!(
    /// For whole distances that fit 24 bits.
    Whole([f32; 16], 64), f32::INFINITY, std::ops::Add::add, f32::abs, f32::to_bits
);
row!(
    Real([f64; 8], 64),
    f64::INFINITY,
    std::ops::Add::add,
    f64::abs,
    f64::to_bits
);

/// Twice the lanes. Each step waits for the one before, so the second half costs much less than the first.
impl<R: Row> Row for [R; 2] {
    type Number = R::Number;
    const LANES: usize = 2 * R::LANES;
    const UNREACHED: Self = [R::UNREACHED; 2];

    #[inline(always)]
    fn plus(self, cost: R::Number) -> Self {
        [self[0].plus(cost), self[1].plus(cost)]
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        [self[0].min(other[0]), self[1].min(other[1])]
    }

    #[inline(always)]
    fn lowered(self, offer: Self) -> Self {
        [self[0].lowered(offer[0]), self[1].lowered(offer[1])]
    }

    #[inline(always)]
    fn beats(&self, other: &Self) -> bool {
        self[0].beats(&other[0]) | self[1].beats(&other[1])
    }

    #[inline(always)]
    fn octet(&self, index: usize) -> Octet {
        self[index / (R::LANES / OCTET)].octet(index % (R::LANES / OCTET))
    }

    #[inline(always)]
    fn reached_octet(&self, index: usize) -> Octet {
        self[index / (R::LANES / OCTET)].reached_octet(index % (R::LANES / OCTET))
    }

    fn lower(&mut self, lane: usize, distance: f64) {
        self[lane / R::LANES].lower(lane % R::LANES, distance);
    }
}

/// Four times the lanes.
pub(crate) type Wide<R> = [[R; 2]; 2];

#[inline(always)]
pub(super) fn prefetch_row<R: Row>(rows: &[R], node: u32) {
    let bytes: &[u8] = bytemuck::cast_slice(rows);
    for offset in (0..size_of::<R>()).step_by(size_of::<CacheLine>()) {
        prefetch_early(bytes, node as usize * size_of::<R>() + offset);
    }
}

/// A cache line. Rows of any type are kept in these.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub(super) struct CacheLine([u8; 64]);
