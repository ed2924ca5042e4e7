/// Node weights, which are all 1 unless given.
#[derive(Clone, Copy)]
pub(crate) struct Weights<'a> {
    given: Option<&'a [f64]>,
    total: f64,
    heaviest: usize,
    /// Summed apart, because subtracting a dominant weight from the total cancels the rest.
    without_heaviest: f64,
}

impl<'a> Weights<'a> {
    pub fn new(given: Option<&'a [f64]>, len: usize) -> Self {
        let Some(weights) = given else {
            return Weights { given, total: len as f64, heaviest: 0, without_heaviest: len as f64 - 1.0 };
        };
        let (mut heaviest, mut most, mut rest) = (0, 0.0, 0.0);
        for (node, &weight) in weights.iter().enumerate() {
            rest += weight.min(most);
            if weight > most {
                (heaviest, most) = (node, weight);
            }
        }
        Weights { given, total: most + rest, heaviest, without_heaviest: rest }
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

    /// The weight of all nodes but this one.
    #[inline]
    pub fn others(&self, node: usize) -> f64 {
        if node == self.heaviest { self.without_heaviest } else { self.total - self.of(node) }
    }
}
