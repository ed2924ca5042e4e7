//! What a client costs, given its distance from the nearest member. A group makes the weighted sum of that small.

/// Penalties are capped at this many times the longest distance, so that sums with them keep most digits of the rest.
const MOST_PENALTY: f64 = 1e9;

#[derive(Clone, Copy)]
pub(super) struct Objective {
    radius: f64,
    /// What is added beyond the radius.
    uncovered: f64,
    /// The distance that stands for "not reached".
    unreached: f64,
}

impl Objective {
    /// One more client within the radius outweighs all distances. Without a radius, one more that is reached does.
    pub fn new(radius: f64, weights: impl Iterator<Item = f64>, longest: f64) -> Self {
        let longest = if longest > 0.0 { longest } else { 1.0 };
        let (total, least) = weights
            .filter(|&weight| weight > 0.0)
            .fold((0.0, f64::MAX), |(sum, least), it| (sum + it, it.min(least)));
        let penalty = longest * (2.0 * total / least).clamp(2.0, MOST_PENALTY);
        if radius == f64::INFINITY {
            Objective {
                radius,
                uncovered: 0.0,
                unreached: penalty,
            }
        } else {
            Objective {
                radius,
                uncovered: 2.0 * penalty,
                unreached: 2.0 * longest,
            }
        }
    }

    /// The cost never falls as the distance grows.
    #[inline(always)]
    pub fn cost(&self, distance: f64) -> f64 {
        distance.min(self.unreached) + if distance > self.radius { self.uncovered } else { 0.0 }
    }
}

/// Nodes are positions here.
#[derive(Clone, Copy)]
pub(super) struct Problem<'a> {
    pub n: usize,
    pub fixed: &'a [u32],
    /// The nodes that may be chosen. They ascend, and are more than `n`.
    pub free: &'a [u32],
    pub radius: f64,
}
