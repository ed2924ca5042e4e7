use std::cmp::Ordering;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use rayon::slice::ParallelSliceMut;

use super::{Control, Error, ITEMS_PER_TASK, Result};

/// An unstable parallel sort that can be stopped, by unwinding out of the comparison.
#[inline]
pub(crate) fn sort_by<T: Send>(
    control: &Control,
    items: &mut [T],
    compare: impl Fn(&T, &T) -> Ordering + Sync,
) -> Result<()> {
    if items.len() <= ITEMS_PER_TASK {
        items.sort_unstable_by(compare);
        return Ok(());
    }
    let stoppable = |a: &T, b: &T| match control.check() {
        Ok(()) => compare(a, b),
        Err(stopped) => resume_unwind(Box::new(stopped)),
    };
    catch_unwind(AssertUnwindSafe(|| items.par_sort_unstable_by(stoppable))).map_err(|payload| {
        payload
            .downcast::<Error>()
            .map_or_else(|other| resume_unwind(other), |error| *error)
    })
}
