//! The scheduler, which alone divides the budget. It says how many workers fit, and how large a choice may be.
//!
//! Any computation must also run with one worker and its smallest choices. The planner's forecast goes by those.

use super::{Control, Result, parallel};

/// Only speed may depend on this memory, because what is free depends on the threads. The other half of it is left to
/// whatever must be allocated meanwhile.
pub(crate) fn spare(control: &Control) -> usize {
    control.budget().limit().saturating_sub(control.budget().used()) / 2
}

/// What is worked on in portions, such as a block of distances or a page of rows, may take this much for each. It goes by
/// the limit alone, so a result may depend on it.
pub(crate) fn portion(control: &Control) -> usize {
    control.budget().limit() / 3
}

/// As many workers as there are threads, tasks and memory for, and at least one. Each will take these `bytes`.
pub(crate) fn workers(control: &Control, tasks: usize, bytes: usize) -> usize {
    parallel::threads().min(tasks).min(spare(control) / bytes.max(1)).max(1)
}

/// Workers that keep their memory from one piece of work to the next.
pub(crate) struct Staff<W> {
    pub workers: Vec<W>,
    /// This is what making the first one took.
    bytes: usize,
}

impl<W> Staff<W> {
    pub fn new(control: &Control, new_worker: impl FnOnce() -> Result<W>) -> Result<Self> {
        let used = control.budget().used();
        Ok(Staff {
            workers: vec![new_worker()?],
            bytes: control.budget().used().saturating_sub(used),
        })
    }

    /// Adds as many [`workers`] as fit, if each takes `growth` more bytes as it works.
    pub fn hire(
        &mut self,
        control: &Control,
        tasks: usize,
        growth: usize,
        new_worker: impl Fn() -> Result<W>,
    ) -> Result<()> {
        for _ in self.workers.len()..workers(control, tasks, self.bytes + growth) {
            self.workers.push(new_worker()?);
        }
        Ok(())
    }
}
