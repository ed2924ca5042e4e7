//! What is kept of many pairs. An accumulator says what one pair gives, and the reducers do the rest.

use std::marker::PhantomData;

use bytemuck::{Pod, Zeroable, must_cast_slice, must_cast_slice_mut};

use crate::base::{OCTET, Octet};

const MOST_FIELDS: usize = 4;

/// A few floats that start at 0. The first ones add up, and the others keep their maximum.
pub(crate) trait Accumulator: Pod + Send + Sync {
    const FIELDS: usize = size_of::<Self>() / size_of::<f64>();
    const SUMS: usize = Self::FIELDS;
    /// Whether the sums are in proportion to the weight.
    const IS_LINEAR: bool = true;

    /// What one pair gives. For the weight 0, that must be all zeros. It is also run on vectors, so it should not branch.
    fn of(weight: f64, distance: f64, term: f64) -> Self;

    #[inline(always)]
    fn merge(&mut self, other: Self) {
        self.merge_times(1.0, other);
    }

    /// Merges `factor` copies of the other, which may be none.
    #[inline(always)]
    fn merge_times(&mut self, factor: f64, other: Self) {
        let (own, other) = (fields_mut(self), fields(&other));
        for at in 0..Self::FIELDS {
            own[at] = if at < Self::SUMS {
                own[at] + factor * other[at]
            } else {
                own[at].max(if_weighted(factor, other[at]))
            };
        }
    }
}

/// A node without weight gives a maximum nothing.
#[inline(always)]
pub(crate) fn if_weighted(weight: f64, value: f64) -> f64 {
    std::hint::select_unpredictable(weight > 0.0, value, 0.0)
}

#[inline(always)]
fn fields<A: Pod>(accumulator: &A) -> &[f64] {
    must_cast_slice(std::slice::from_ref(accumulator))
}

#[inline(always)]
fn fields_mut<A: Pod>(accumulator: &mut A) -> &mut [f64] {
    must_cast_slice_mut(std::slice::from_mut(accumulator))
}

/// Eight accumulators, with an octet for each field.
#[derive(Clone, Copy)]
pub(crate) struct Eight<A>([Octet; MOST_FIELDS], PhantomData<A>);

impl<A: Accumulator> Eight<A> {
    pub const ZERO: Self = Eight([Octet::ZERO; MOST_FIELDS], PhantomData);

    /// Gives each a pair. The distances and the terms must be finite.
    #[inline(always)]
    pub fn add(&mut self, weights: Octet, distances: Octet, terms: Octet) {
        let [weights, distances, terms] = [weights.values(), distances.values(), terms.values()];
        for field in 0..A::FIELDS {
            let mut more = [0.0; OCTET];
            for lane in 0..OCTET {
                more[lane] = fields(&A::of(weights[lane], distances[lane], terms[lane]))[field];
            }
            let own = self.0[field];
            self.0[field] = if field < A::SUMS {
                own + Octet::new(more)
            } else {
                own.max(Octet::new(more))
            };
        }
    }

    #[inline(always)]
    pub fn total(&self) -> A {
        self.reduced(|field, octet| if field < A::SUMS { octet.sum() } else { octet.greatest() })
    }

    pub fn lane(&self, lane: usize) -> A {
        self.reduced(|_, octet| octet.values()[lane])
    }

    #[inline(always)]
    fn reduced(&self, reduce: impl Fn(usize, Octet) -> f64) -> A {
        let mut one = A::zeroed();
        for field in 0..A::FIELDS {
            fields_mut(&mut one)[field] = reduce(field, self.0[field]);
        }
        one
    }
}

/// A float is the weighted sum of the terms.
impl Accumulator for f64 {
    #[inline(always)]
    fn of(weight: f64, _: f64, term: f64) -> Self {
        weight * term
    }
}

#[derive(Debug, Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Total {
    /// This is the weight of the other nodes that are reached.
    pub reach: f64,
    pub sum: f64,
}

impl Accumulator for Total {
    #[inline(always)]
    fn of(weight: f64, _: f64, term: f64) -> Self {
        Total {
            reach: weight,
            sum: weight * term,
        }
    }
}

impl Total {
    #[inline(always)]
    pub fn add(&mut self, weight: f64, term: f64) {
        self.merge(Total::of(weight, 0.0, term));
    }
}

#[derive(Debug, Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Moments {
    pub weight: f64,
    pub sum: f64,
    pub squares: f64,
}

impl Accumulator for Moments {
    #[inline(always)]
    fn of(weight: f64, _: f64, term: f64) -> Self {
        Moments {
            weight,
            sum: weight * term,
            squares: weight * term * term,
        }
    }
}

impl Moments {
    #[inline(always)]
    pub fn add(&mut self, weight: f64, term: f64) {
        self.merge(Moments::of(weight, 0.0, term));
    }

    #[inline(always)]
    pub fn plus(mut self, other: Moments) -> Moments {
        self.merge(other);
        self
    }
}
