use std::cmp::Ordering;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use super::{Control, Error, ITEMS_PER_TASK, Result, parallel};

/// An unstable parallel sort that can be stopped. It halves the items at their median until a task is small enough for
/// the standard library's sort, which then runs without a check for the stop.
#[inline]
pub(crate) fn sort_by<T: Send>(
    control: &Control,
    items: &mut [T],
    compare: impl Fn(&T, &T) -> Ordering + Sync,
) -> Result<()> {
    sort_halves(control, items, &compare)
}

fn sort_halves<T: Send>(
    control: &Control,
    items: &mut [T],
    compare: &(impl Fn(&T, &T) -> Ordering + Sync),
) -> Result<()> {
    if items.len() <= ITEMS_PER_TASK {
        items.sort_unstable_by(compare);
        return Ok(());
    }
    // Finding the median of billions takes seconds, so a stop unwinds out of the comparison.
    let stoppable = |a: &T, b: &T| match control.check() {
        Ok(()) => compare(a, b),
        Err(stopped) => resume_unwind(Box::new(stopped)),
    };
    let middle = items.len() / 2;
    catch_unwind(AssertUnwindSafe(|| _ = items.select_nth_unstable_by(middle, stoppable))).map_err(|payload| {
        payload
            .downcast::<Error>()
            .map_or_else(|other| resume_unwind(other), |error| *error)
    })?;
    let (low, high) = items.split_at_mut(middle);
    parallel::for_each([low, high], |half| sort_halves(control, half, compare))
}
