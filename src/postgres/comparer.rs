//! The order of values that only their own type can compare.

use std::cell::UnsafeCell;
use std::cmp::Ordering;
use std::marker::PhantomData;

use pgrx::pg_sys::{self, Oid};

use super::types::Type;
use super::values::Kept;

/// Orders values as their type does.
pub struct Comparer {
    of: Type,
    compare: UnsafeCell<pg_sys::FmgrInfo>,
    on_backend_thread: PhantomData<*const ()>,
}

impl Comparer {
    /// `None` for a type without an order.
    pub fn new(of: Type) -> Option<Self> {
        let mut compare = pg_sys::FmgrInfo::default();
        // SAFETY: catalog look-ups; type cache entries are never freed.
        unsafe {
            let function = (*pg_sys::lookup_type_cache(of.oid, pg_sys::TYPECACHE_CMP_PROC as i32)).cmp_proc;
            if function == Oid::INVALID || of.oid == pg_sys::RECORDOID {
                return None;
            }
            pg_sys::fmgr_info(function, &raw mut compare);
        }
        Some(Comparer {
            of,
            compare: compare.into(),
            on_backend_thread: PhantomData,
        })
    }

    /// # Safety
    /// Both values must be of its type, in a memory context that is still alive.
    pub unsafe fn compare(&self, a: Kept, b: Kept) -> Ordering {
        // SAFETY: as promised by the caller.
        (unsafe { pg_sys::FunctionCall2Coll(self.compare.get(), self.of.collation, a.into(), b.into()) }.value() as i32)
            .cmp(&0)
    }
}
