use bytemuck::{Pod, Zeroable};

/// A sum that also keeps what rounding took from it (Knuth's two-sum). So the order of its terms, which
/// depends on the threads, does not show in its value.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Tally {
    sum: f64,
    lost: f64,
}

impl Tally {
    #[inline(always)]
    pub fn add(&mut self, term: f64) {
        let sum = self.sum + term;
        let taken = sum - self.sum;
        self.lost += (self.sum - (sum - taken)) + (term - taken);
        self.sum = sum;
    }

    /// The value of all these together.
    pub fn total(tallies: impl IntoIterator<Item = Tally>) -> f64 {
        let mut total = Tally::default();
        for tally in tallies {
            total.add(tally.sum);
            total.lost += tally.lost;
        }
        total.sum + total.lost
    }
}
