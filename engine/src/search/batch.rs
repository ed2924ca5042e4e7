//! The searches that a sweep hands to one thread at a time.

use super::visitor::Radius;
use crate::base::{Buffer, Control, Groups, Result, parallel};
use crate::kernels::block::Source;
use crate::plan::{Choice, Plan, Workload};

#[derive(Clone, Copy)]
pub(super) struct Batch<'a, 'b> {
    pub plan: &'a Plan<'a>,
    pub choice: Choice,
    /// The batch's search may keep so many threads busy.
    pub threads: usize,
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

/// Has the plan choose, and puts the nodes into the order that suits that choice. Their indices count from `first`.
pub(super) fn prepare(plan: &Plan, work: Workload, nodes: &[u32], first: usize) -> Result<(Choice, Buffer<Source>)> {
    let (choice, mut sources) = (plan.choose(work)?, Source::list(plan.control, nodes, first)?);
    plan.control.expect(nodes.len() as u64);
    plan.note(|trace| _ = trace.kernels.insert(choice.kernel));
    plan.arrange(choice, &mut sources)?;
    Ok((choice, sources))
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
