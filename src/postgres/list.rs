//! PostgreSQL's lists.

use pgrx::pg_sys::{self, Oid};

/// # Safety
/// `list` must be NULL or a list of pointers to `T`, which outlives the iterator.
pub(super) unsafe fn pointers<T>(list: *mut pg_sys::List) -> impl ExactSizeIterator<Item = *mut T> {
    // SAFETY: as promised by the caller.
    unsafe {
        let length = list.as_ref().map_or(0, |list| list.length as usize);
        (0..length).map(move |index| (*(*list).elements.add(index)).ptr_value.cast())
    }
}

/// # Safety
/// `list` must be NULL or a list of OIDs.
pub(super) unsafe fn oids(list: *mut pg_sys::List) -> Vec<Oid> {
    // SAFETY: as promised by the caller.
    unsafe {
        (0..list.as_ref().map_or(0, |list| list.length as usize))
            .map(|index| (*(*list).elements.add(index)).oid_value)
            .collect()
    }
}
