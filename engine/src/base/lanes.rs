//! Sets of searches as bit masks. A search's bit is its lane.

use std::ops::{BitAnd, BitOr, BitOrAssign, BitXor, Not};

use bytemuck::{Pod, Zeroable};

/// The numbers of the bits that are set in a word, which has this index in its bitmap. They ascend.
#[inline(always)]
pub(crate) fn set_bits(index: usize, mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then(|| word.trailing_zeros() as usize)?;
        word &= word - 1;
        Some(index * 64 + bit)
    })
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Lanes<const W: usize>(pub [u64; W]);

impl<const W: usize> Lanes<W> {
    pub const NONE: Self = Lanes([0; W]);
    pub const ALL: Self = Lanes([u64::MAX; W]);

    /// Picks the lanes among the first `count` that pass `test`.
    #[inline(always)]
    pub fn those(count: usize, mut test: impl FnMut(usize) -> bool) -> Self {
        let mut lanes = Self::NONE;
        (0..count).for_each(|lane| lanes.0[lane / 64] |= u64::from(test(lane)) << (lane % 64));
        lanes
    }

    #[inline(always)]
    pub fn insert(&mut self, lane: usize) {
        self.0[lane / 64] |= 1 << (lane % 64);
    }

    #[inline(always)]
    pub fn contains(&self, lane: usize) -> bool {
        self.0[lane / 64] >> (lane % 64) & 1 == 1
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.0.iter().fold(0, |any, word| any | word) == 0
    }

    #[inline(always)]
    pub fn count(self) -> u32 {
        self.0.iter().map(|word| u64::from(word.count_ones())).sum::<u64>() as u32
    }

    #[inline(always)]
    pub fn for_each(self, mut visit: impl FnMut(usize)) {
        for (index, mut word) in self.0.into_iter().enumerate() {
            while word != 0 {
                visit(index * 64 + word.trailing_zeros() as usize);
                word &= word - 1;
            }
        }
    }
}

macro_rules! word_by_word {
    ($operator:ident, $method:ident) => {
        impl<const W: usize> $operator for Lanes<W> {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for word in 0..W {
                    self.0[word] = self.0[word].$method(other.0[word]);
                }
                self
            }
        }
    };
}

word_by_word!(BitAnd, bitand);
word_by_word!(BitOr, bitor);
word_by_word!(BitXor, bitxor);

impl<const W: usize> Not for Lanes<W> {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        self ^ Self::ALL
    }
}

impl<const W: usize> BitOrAssign for Lanes<W> {
    #[inline(always)]
    fn bitor_assign(&mut self, other: Self) {
        *self = *self | other;
    }
}

/// The words of the widest mask, which fills a cache line.
pub(crate) const WIDE: usize = 8;

/// Whole weights below 2 to this power are summed by popcounts.
const WEIGHT_BITS: usize = 12;

/// Sums a weight for each lane of a mask: small whole weights by popcounts, others four at a time.
#[derive(Default)]
pub(crate) struct LaneWeights {
    /// For each bit, the lanes whose whole weight has it. Empty if any weight is not such, or all are 1.
    planes: Vec<[u64; WIDE]>,
    uneven: [u64; WIDE],
    /// For each four lanes, the sum of each subset of those whose weight is not 1.
    subsets: Vec<[f64; 16]>,
}

impl LaneWeights {
    pub fn set(&mut self, weights: impl Iterator<Item = f64>) {
        self.uneven = [0; WIDE];
        self.subsets.clear();
        self.planes.clear();
        let weights: Vec<f64> = weights.collect();
        if weights.iter().any(|&weight| weight != 1.0)
            && weights
                .iter()
                .all(|&weight| weight.fract() == 0.0 && weight < f64::from(1 << WEIGHT_BITS))
        {
            let bits = weights.iter().fold(1, |bits, &weight| bits | weight as u32).ilog2() + 1;
            let plane = |bit| Lanes::those(weights.len(), |lane| weights[lane] as u32 >> bit & 1 == 1).0;
            return self.planes.extend((0..bits).map(plane));
        }
        for (lane, weight) in weights.into_iter().enumerate().filter(|&(_, weight)| weight != 1.0) {
            self.uneven[lane / 64] |= 1 << (lane % 64);
            self.subsets.resize(lane / 4 + 1, [0.0; 16]);
            for subset in (0..16).filter(|subset| subset >> (lane % 4) & 1 == 1) {
                self.subsets[lane / 4][subset] += weight;
            }
        }
    }

    #[inline(always)]
    pub fn sum<const W: usize>(&self, lanes: Lanes<W>) -> f64 {
        if !self.planes.is_empty() {
            let mut sums = [0; W];
            for (bit, plane) in self.planes.iter().enumerate() {
                for word in 0..W {
                    sums[word] += u64::from((lanes.0[word] & plane[word]).count_ones()) << bit;
                }
            }
            return f64::from(sums.iter().sum::<u64>() as u32);
        }
        if self.subsets.is_empty() {
            return lanes.count().into();
        }
        let uneven = lanes & Lanes(std::array::from_fn(|word| self.uneven[word]));
        let mut sum = f64::from((lanes ^ uneven).count());
        for (index, mut word) in uneven.0.into_iter().enumerate() {
            while word != 0 {
                let shift = word.trailing_zeros() as usize / 4 * 4;
                sum += self.subsets[index * 16 + shift / 4][(word >> shift) as usize % 16];
                word &= !(15 << shift);
            }
        }
        sum
    }
}

/// Masks are counted in groups that fit this many planes, whose carries then need no branch.
const LOW_PLANES: usize = 5;

/// Counts, for all lanes at once, the masks that held each: a binary counter sliced into planes.
pub(crate) struct LaneCounts<const W: usize> {
    planes: [Lanes<W>; 32],
    used: usize,
}

impl<const W: usize> LaneCounts<W> {
    #[inline(always)]
    pub fn of(nodes: &[u32], masks: &[Lanes<W>]) -> Self {
        let mut counts = LaneCounts {
            planes: [Lanes::NONE; 32],
            used: 0,
        };
        for group in nodes.chunks((1 << LOW_PLANES) - 1) {
            let mut low = [Lanes::NONE; LOW_PLANES];
            for &node in group {
                let mut carry = masks[node as usize];
                low.iter_mut()
                    .for_each(|plane| (*plane, carry) = (*plane ^ carry, *plane & carry));
            }
            let mut plane = 0;
            let mut carry = Lanes::NONE;
            while plane < LOW_PLANES || !carry.is_empty() {
                let old = counts.planes[plane];
                let new = low.get(plane).copied().unwrap_or(Lanes::NONE);
                counts.planes[plane] = old ^ new ^ carry;
                carry = old & new | carry & (old ^ new);
                plane += 1;
            }
            counts.used = counts.used.max(plane);
        }
        counts
    }

    #[inline(always)]
    pub fn get(&self, lane: usize) -> u32 {
        (0..self.used)
            .map(|plane| u32::from(self.planes[plane].contains(lane)) << plane)
            .sum()
    }
}
