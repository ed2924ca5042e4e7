//! Tells a search that meets its targets nearest first when it has the nearest few of each category.

use foldhash::HashSet;

use crate::base::with_slack;

pub(crate) struct Quota {
    /// For each category, so many more targets are wanted.
    missing: Vec<usize>,
    missing_in_all: usize,
    counted: HashSet<u32>,
    farthest: f64,
}

impl Quota {
    pub fn new(wanted: &[usize]) -> Self {
        Quota {
            missing: wanted.to_vec(),
            missing_in_all: wanted.iter().sum(),
            counted: HashSet::default(),
            farthest: 0.0,
        }
    }

    /// A target may be offered several times.
    pub fn offer(&mut self, target: u32, category: usize, distance: f64) {
        if self.missing[category] > 0 && self.counted.insert(target) {
            self.missing[category] -= 1;
            self.missing_in_all -= 1;
            self.farthest = self.farthest.max(distance);
        }
    }

    /// No target beyond this distance can be among the nearest, nor tie with one.
    pub fn radius(&self) -> f64 {
        if self.missing_in_all == 0 {
            with_slack(self.farthest)
        } else {
            f64::INFINITY
        }
    }
}
