//! The memory that one computation may hold.
//!
//! A buffer keeps its budget alive, and nothing else of the call that made it. So a graph or a result
//! can outlive its call.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::pool::{SLACK, Share};
use super::{Error, Pool, Result, lock};

/// Clones share their state.
#[derive(Clone)]
pub struct Budget(Arc<Account>);

struct Account {
    limit: usize,
    used: AtomicUsize,
    peak: AtomicUsize,
    share: Option<Mutex<Share>>,
    /// The size of `share`, which can be read without its lock.
    covered: AtomicUsize,
    may_wait: AtomicBool,
}

impl Budget {
    pub fn new(limit: usize) -> Self {
        Self::with_share(limit, None)
    }

    /// This budget's memory also counts in two pools: that of all computations, which `pool_limit` bounds, and that of its process.
    pub fn in_pool(limit: usize, pools: [&'static Pool; 2], pool_limit: usize) -> Self {
        Self::with_share(limit, Some(Share::new(pools, pool_limit)))
    }

    fn with_share(limit: usize, share: Option<Share>) -> Self {
        Budget(Arc::new(Account {
            limit,
            used: AtomicUsize::new(0),
            peak: AtomicUsize::new(0),
            share: share.map(Mutex::new),
            covered: AtomicUsize::new(0),
            may_wait: AtomicBool::new(true),
        }))
    }

    pub(super) fn limit(&self) -> usize {
        self.0.limit
    }

    pub fn used(&self) -> usize {
        self.0.used.load(Relaxed)
    }

    pub fn peak(&self) -> usize {
        self.0.peak.load(Relaxed)
    }

    pub fn charge(&self, bytes: usize) -> Result<Charge> {
        let mut charge = self.empty_charge();
        charge.resize(bytes)?;
        Ok(charge)
    }

    pub fn empty_charge(&self) -> Charge {
        Charge {
            budget: self.clone(),
            bytes: 0,
        }
    }

    /// Gives its share of the pool back at once, for a process that exits without dropping anything.
    pub fn leave_pool(&self) {
        self.0.share.iter().for_each(|share| lock(share).close());
    }

    /// Ends every wait for room in the pool.
    pub(super) fn stop_waiting(&self) {
        self.0.may_wait.store(false, Relaxed);
    }

    /// Fits the share of the pool to what is in use, which was `used` a moment ago.
    #[inline]
    fn cover(&self, used: usize) -> Result<()> {
        let Account {
            share: Some(share),
            covered,
            may_wait,
            ..
        } = &*self.0
        else {
            return Ok(());
        };
        // An empty budget keeps no slack, because it may live on in an idle session.
        let slack = if used == 0 { 0 } else { SLACK };
        if (used..=used + slack).contains(&covered.load(Relaxed)) {
            return Ok(());
        }
        let mut share = lock(share);
        let go_on = || {
            if may_wait.load(Relaxed) {
                Ok(())
            } else {
                Err(Error::Stopped)
            }
        };
        let outcome = share.resize(self.used(), go_on);
        covered.store(share.bytes(), Relaxed);
        outcome
    }
}

/// A part of a budget, which is given back on drop.
pub struct Charge {
    budget: Budget,
    bytes: usize,
}

impl Charge {
    pub fn resize(&mut self, bytes: usize) -> Result<()> {
        if bytes <= self.bytes {
            self.shrink_to(bytes);
            return Ok(());
        }
        let growth = bytes - self.bytes;
        let allowed = self.budget.limit();
        let grown = |used: usize| used.saturating_add(growth);
        let within_limit = |used| Some(grown(used)).filter(|&total| total <= allowed);
        let used = match self.budget.0.used.fetch_update(Relaxed, Relaxed, within_limit) {
            Ok(before) => grown(before),
            Err(before) => {
                return Err(Error::OverBudget {
                    needed: grown(before),
                    allowed,
                });
            }
        };
        let before = std::mem::replace(&mut self.bytes, bytes);
        self.budget.cover(used).inspect_err(|_| self.shrink_to(before))?;
        if used > self.budget.peak() {
            self.budget.0.peak.fetch_max(used, Relaxed);
        }
        Ok(())
    }

    fn shrink_to(&mut self, bytes: usize) {
        let freed = std::mem::replace(&mut self.bytes, bytes) - bytes;
        if freed > 0 {
            let used = self.budget.0.used.fetch_sub(freed, Relaxed) - freed;
            // It can only fail for another thread's growth, which that thread is about to hear of.
            let _ = self.budget.cover(used);
        }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.shrink_to(0);
    }
}
