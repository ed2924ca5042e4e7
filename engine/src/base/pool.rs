//! A memory limit that computations share, also across processes.
//!
//! Computations grow side by side, so when one is refused the next would be too, and none would
//! end. A refused one therefore declares its share as leaving, and the others wait for that.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use super::{Error, Result};

pub(super) const UNIT: usize = 64 << 10;
/// Shares follow their use downwards only in such steps, to keep off the common counter.
pub(super) const SLACK: usize = 16 * UNIT;
/// A refused computation lets go within milliseconds, unless its process is stuck.
const LONGEST_WAIT: Duration = Duration::from_secs(3);
const LEAVING: u32 = 32;

/// The units that are held, and in the upper half those of them that are leaving. Zeroed is empty.
#[derive(Default)]
#[repr(transparent)]
pub struct Pool(AtomicU64);

impl Pool {
    pub fn held_bytes(&self) -> usize {
        (self.0.load(SeqCst) & u64::from(u32::MAX)) as usize * UNIT
    }
}

/// One computation's part of a pool.
pub(super) struct Share {
    pool: &'static Pool,
    /// This pool only tells who holds the memory.
    of_process: &'static Pool,
    limit: u64,
    units: u64,
    is_leaving: bool,
    is_closed: bool,
}

impl Share {
    pub fn new([pool, of_process]: [&'static Pool; 2], limit: usize) -> Self {
        let limit = (limit.div_ceil(UNIT) as u64).min(u32::MAX.into());
        Share {
            pool,
            of_process,
            limit,
            units: 0,
            is_leaving: false,
            is_closed: false,
        }
    }

    pub fn bytes(&self) -> usize {
        self.units as usize * UNIT
    }

    /// Makes the share just hold `bytes`. `go_on` may end a wait.
    pub fn resize(&mut self, bytes: usize, go_on: impl Fn() -> Result<()>) -> Result<()> {
        let units = bytes.div_ceil(UNIT) as u64;
        let started = Instant::now();
        let Some(growth) = units.checked_sub(self.units).filter(|&growth| growth > 0) else {
            self.shrink_to(units);
            return Ok(());
        };
        if self.is_closed {
            return Err(Error::Stopped);
        }
        loop {
            let state = self.pool.0.load(SeqCst);
            let held = state & u64::from(u32::MAX);
            let leaving = state >> LEAVING;
            let others = (held - self.units) as usize * UNIT;
            let refusal = Error::PoolExhausted {
                needed: bytes,
                others,
                allowed: self.limit as usize * UNIT,
            };
            let replace = |new| self.pool.0.compare_exchange(state, new, SeqCst, SeqCst).is_ok();
            if self.is_leaving {
                return Err(refusal);
            } else if held + growth <= self.limit {
                if replace(state + growth) {
                    self.of_process.0.fetch_add(growth, SeqCst);
                    self.units = units;
                    return Ok(());
                }
            } else if held - leaving + growth <= self.limit && started.elapsed() < LONGEST_WAIT {
                go_on()?;
                std::thread::sleep(Duration::from_millis(1));
            } else if replace(state + (self.units << LEAVING)) {
                self.is_leaving = true;
            }
        }
    }

    /// Gives everything back for good.
    pub fn close(&mut self) {
        self.shrink_to(0);
        self.is_closed = true;
    }

    fn shrink_to(&mut self, units: u64) {
        let freed = self.units - units;
        // A closed share's pool may be gone.
        if freed > 0 {
            self.of_process.0.fetch_sub(freed, SeqCst);
            self.pool
                .0
                .fetch_sub(freed + if self.is_leaving { freed << LEAVING } else { 0 }, SeqCst);
        }
        self.units = units;
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.close();
    }
}
