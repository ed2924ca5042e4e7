//! Takes rows from the executor one at a time, without storing any.

use std::ffi::c_int;

use pgrx::pg_sys;

use super::catalog::{Column, columns_of};
use super::memory::Memory;
use super::values::Row;
use super::{Failure, Result, boundary};

unsafe extern "C-unwind" {
    // Without pgrx's guard, which would cost more for each row than the call itself.
    fn slot_getsomeattrs_int(slot: *mut pg_sys::TupleTableSlot, count: c_int);
}

#[repr(C)]
pub(super) struct Receiver<'a, F> {
    /// First, so that PostgreSQL's pointer to it is one to the whole.
    callbacks: pg_sys::DestReceiver,
    columns: &'a [Column],
    /// How many of a row's columns hold those.
    width: usize,
    /// Holds what one row detoasts.
    memory: Memory,
    take: F,
    failure: Option<Failure>,
}

impl<'a, F: FnMut(&Row) -> Result<()>> Receiver<'a, F> {
    /// Shows `take` these columns of each row, until it fails.
    pub fn new(columns: &'a [Column], take: F) -> Self {
        let callbacks = pg_sys::DestReceiver {
            receiveSlot: Some(receive::<F>),
            rStartup: Some(start::<F>),
            rShutdown: Some(ignore),
            rDestroy: Some(ignore),
            mydest: pg_sys::CommandDest::DestTuplestore,
        };
        let width = columns.iter().map(|column| column.index + 1).max().unwrap_or(0);
        Receiver {
            callbacks,
            columns,
            width,
            memory: Memory::new(),
            take,
            failure: None,
        }
    }

    pub fn as_destination(&mut self) -> *mut pg_sys::DestReceiver {
        std::ptr::from_mut(self).cast()
    }

    pub fn finish(self) -> Result<()> {
        self.failure.map_or(Ok(()), Err)
    }
}

/// A planner hook may return any plan, so its types are checked before a datum is read as one of them.
unsafe extern "C-unwind" fn start<F>(receiver: *mut pg_sys::DestReceiver, _: c_int, description: pg_sys::TupleDesc) {
    // SAFETY: PostgreSQL passes back our receiver and a live descriptor, and this frame owns nothing.
    unsafe {
        boundary::enter(|| {
            let expected = (*receiver.cast::<Receiver<F>>()).columns;
            let actual = columns_of(description);
            let is_there = |column: &Column| {
                actual
                    .get(column.index)
                    .is_some_and(|it| it.of.base().oid == column.of.base().oid)
            };
            assert!(
                expected.iter().all(is_there),
                "a plan returns other columns than its query"
            );
            Ok(())
        })
    }
}

unsafe extern "C-unwind" fn receive<F: FnMut(&Row) -> Result<()>>(
    slot: *mut pg_sys::TupleTableSlot,
    receiver: *mut pg_sys::DestReceiver,
) -> bool {
    // SAFETY: as in `start`; the slot holds `width` valid columns of the types that were checked.
    unsafe {
        let Receiver {
            columns,
            width,
            memory,
            take,
            failure,
            ..
        } = &mut *receiver.cast::<Receiver<F>>();
        if ((*slot).tts_nvalid as usize) < *width {
            slot_getsomeattrs_int(slot, *width as c_int);
        }
        let values = std::slice::from_raw_parts((*slot).tts_values, *width);
        let row = Row {
            values,
            nulls: std::slice::from_raw_parts((*slot).tts_isnull, *width),
            columns,
        };
        boundary::enter(
            #[inline(always)]
            || {
                let outcome = memory.within(
                    #[inline(always)]
                    || take(&row),
                );
                memory.reset();
                Ok(outcome.map_err(|cause| *failure = Some(cause)).is_ok())
            },
        )
    }
}

unsafe extern "C-unwind" fn ignore(_: *mut pg_sys::DestReceiver) {}
