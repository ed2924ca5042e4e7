//! The searches that a sweep hands to one thread at a time.

use super::plan::Plan;
use super::visitor::{Radius, Source};
use crate::runtime::Groups;

#[derive(Clone, Copy)]
pub(super) struct Batch<'a, 'b> {
    pub plan: &'a Plan<'a>,
    pub sources: &'b [Source],
    pub radius: Radius<'b>,
    /// All nodes that have been closed so far.
    pub closed: &'b [u32],
    pub teams: Option<&'b Groups>,
}

impl<'b> Batch<'_, 'b> {
    /// For each source, the nodes at which its search starts.
    pub fn starts(&self) -> Vec<&'b [u32]> {
        let of = |source: &'b Source| match self.teams {
            Some(teams) => teams.of(source.index as usize),
            None => std::slice::from_ref(&source.node),
        };
        self.sources.iter().map(of).collect()
    }

    /// Whether a source's pair with its own node is left out.
    pub fn hides_sources(&self) -> bool {
        self.teams.is_none()
    }

    pub fn nodes(&self) -> Vec<u32> {
        self.sources.iter().map(|source| source.node).collect()
    }

    pub fn radius_of(&self, source: Source) -> f64 {
        (self.radius)(source.index as usize)
    }

    pub fn longest_radius(&self) -> f64 {
        self.sources
            .iter()
            .map(|&source| self.radius_of(source))
            .fold(0.0, f64::max)
    }
}
