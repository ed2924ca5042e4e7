//! What the session's last finished call did.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::time::Duration;

use closeness_engine::base::Trace;

thread_local! {
    static LAST: RefCell<Option<Report>> = const { RefCell::new(None) };
}

#[derive(Clone, Default)]
pub struct Report {
    pub function: String,
    pub nodes: usize,
    /// `None` for points.
    pub edges: Option<usize>,
    /// `None` if it computed nothing.
    pub method: Option<&'static str>,
    pub searches: u64,
    pub rel_error: f64,
    pub peak_bytes: usize,
    /// `None` if it did not try.
    pub is_top_settled: Option<bool>,
    pub trace: Trace,
    pub phases: [Duration; 4],
    /// The processor time of each phase, over all threads.
    pub processor_times: [Duration; 4],
    pub tasks: BTreeMap<&'static str, usize>,
}

pub fn last_call() -> Option<Report> {
    LAST.with_borrow(Clone::clone)
}

pub(super) fn remember(report: Report) {
    LAST.set(Some(report));
}
