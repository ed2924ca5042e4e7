/// Node weights, which are all 1 unless given.
#[derive(Clone, Copy)]
pub(crate) struct Weights<'a> {
    given: Option<&'a [f64]>,
    total: f64,
    count: usize,
    heaviest: usize,
    /// Summed apart, because subtracting a dominant weight from the total cancels the rest.
    without_heaviest: f64,
}

impl<'a> Weights<'a> {
    pub fn new(given: Option<&'a [f64]>, len: usize) -> Self {
        let Some(weights) = given else {
            return Weights { given, total: len as f64, count: len, heaviest: 0, without_heaviest: len as f64 - 1.0 };
        };
        let (mut heaviest, mut most, mut rest) = (0, 0.0, 0.0);
        for (node, &weight) in weights.iter().enumerate() {
            rest += weight.min(most);
            if weight > most {
                (heaviest, most) = (node, weight);
            }
        }
        Weights {
            given,
            total: most + rest,
            count: weights.iter().filter(|&&weight| weight > 0.0).count(),
            heaviest,
            without_heaviest: rest,
        }
    }

    #[inline(always)]
    pub fn given(&self) -> Option<&'a [f64]> {
        self.given
    }

    #[inline(always)]
    pub fn of(&self, node: usize) -> f64 {
        self.given.map_or(1.0, |weights| weights[node])
    }

    pub fn total(&self) -> f64 {
        self.total
    }

    /// How many nodes have any weight.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The weight of all nodes but this one.
    #[inline]
    pub fn others(&self, node: usize) -> f64 {
        if node == self.heaviest { self.without_heaviest } else { self.total - self.of(node) }
    }
}

/// What a node's own weight, and that of all others, mean for its score.
#[derive(Clone, Copy)]
pub(crate) struct Scoring<'a> {
    pub weights: Weights<'a>,
    pub includes_self: bool,
    /// For each node, the weight of the others of its part. Empty if there is one part.
    pub within_parts: &'a [f64],
}

impl Scoring<'_> {
    /// What the node reaches without moving.
    #[inline]
    pub fn own(&self, node: usize) -> f64 {
        if self.includes_self { self.weights.of(node) } else { 0.0 }
    }

    /// The most that it could reach.
    #[inline]
    pub fn all(&self, node: usize) -> f64 {
        self.within_parts.get(node).copied().unwrap_or_else(|| self.weights.others(node)) + self.own(node)
    }
}
