//! The searches that a sweep hands to one thread at a time.

use super::plan::Plan;
use super::visitor::{Radius, Source};
use crate::runtime::{Control, Groups, Result, parallel};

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

/// Hands `size` sources at a time, with the number of that batch, to whichever worker is free.
pub(super) fn share_out<W: Send, S: Sync>(
    control: &Control,
    step: &'static str,
    workers: &mut [W],
    sources: &[S],
    size: usize,
    work: impl Fn(&mut W, usize, &[S]) -> Result<()> + Sync,
) -> Result<()> {
    let batches = sources.len().div_ceil(size);
    control.note_tasks(step, batches);
    parallel::share_out(workers, batches, |worker, batch| {
        control.check()?;
        let sources = &sources[batch * size..sources.len().min((batch + 1) * size)];
        work(worker, batch, sources)?;
        control.searched(sources.len());
        Ok(())
    })
}
