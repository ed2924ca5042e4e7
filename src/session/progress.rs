//! Tells other sessions, and now and then the caller, how far a computation has come.

use std::time::{Duration, Instant};

use closeness_engine::base::Progress;

use super::{activity, settings};
use crate::postgres::boundary::notice;

const BAR_WIDTH: usize = 20;

pub(super) struct Reporter {
    interval: Option<Duration>,
    last_notice: Instant,
}

impl Reporter {
    pub fn new() -> Self {
        Reporter {
            interval: settings::progress_interval(),
            last_notice: Instant::now(),
        }
    }

    pub fn report(&mut self, mut progress: Progress) {
        // A table may hold more rows than its statistics say.
        if progress.done > progress.total {
            progress.total = 0;
        }
        activity::publish(Some(progress));
        if self
            .interval
            .is_some_and(|interval| self.last_notice.elapsed() >= interval)
        {
            notice(describe(progress), "");
            self.last_notice = Instant::now();
        }
    }
}

impl Drop for Reporter {
    fn drop(&mut self) {
        activity::publish(None);
    }
}

fn describe(
    Progress {
        phase,
        done,
        total,
        in_phase,
    }: Progress,
) -> String {
    if done == 0 || total == 0 {
        return format!(
            "pg_closeness: {} [{}] {done} done, time left unknown",
            phase.name(),
            ".".repeat(BAR_WIDTH)
        );
    }
    let share = done as f64 / total as f64;
    let filled = (share * BAR_WIDTH as f64) as usize;
    let left = match (in_phase.as_secs_f64() * (1.0 - share) / share).ceil() {
        seconds @ ..120.0 => format!("{seconds} s"),
        seconds @ ..7200.0 => format!("{:.0} min", seconds / 60.0),
        seconds => format!("{:.1} h", seconds / 3600.0),
    };
    let bar = "#".repeat(filled) + &".".repeat(BAR_WIDTH - filled);
    format!(
        "pg_closeness: {} [{bar}] {:.0}%, about {left} left",
        phase.name(),
        (share * 100.0).floor()
    )
}
