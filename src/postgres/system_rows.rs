//! Reads rows of the system catalogs under a snapshot of our choice, which SQL cannot do.

use std::ffi::c_int;

use pgrx::pg_sys::{self, Oid};

use super::types::Type;
use super::values::Value;

/// A system catalog, an index of it, and the column of OIDs with which that index starts.
#[derive(Clone, Copy)]
pub struct Lookup {
    catalog: u32,
    index: u32,
    column: i16,
}

pub const RELATION_BY_OID: Lookup = Lookup::new(1259, 2662, 1);
pub const EXTENSION_BY_OID: Lookup = Lookup::new(3079, 3080, 1);
pub const TRIGGER_BY_OID: Lookup = Lookup::new(2620, 2702, 1);
pub const TRIGGERS_BY_TABLE: Lookup = Lookup::new(2620, 2701, 2);
pub const INHERITANCE_BY_CHILD: Lookup = Lookup::new(2611, 2680, 1);
pub const INHERITANCE_BY_PARENT: Lookup = Lookup::new(2611, 2187, 2);
pub const ENUM_LABELS_BY_TYPE: Lookup = Lookup::new(3501, 3534, 2);

/// Which versions of a row a look-up finds.
#[derive(Clone, Copy, PartialEq)]
pub enum Versions {
    Latest,
    InActiveSnapshot,
    /// These are the rows that this transaction has deleted or replaced.
    DeletedByUs,
}

pub struct SystemRow {
    tuple: pg_sys::HeapTuple,
    description: pg_sys::TupleDesc,
}

impl Lookup {
    const fn new(catalog: u32, index: u32, column: i16) -> Self {
        Lookup { catalog, index, column }
    }

    /// Returns what `read` makes of each row with this key, in the order of the index.
    pub fn rows<T>(self, key: Oid, versions: Versions, read: impl Fn(&SystemRow) -> T) -> Vec<T> {
        let lock = pg_sys::AccessShareLock as c_int;
        let mut wanted = pg_sys::ScanKeyData::default();
        // SAFETY: this is an ordinary catalog scan, which is ended before its key goes. Each row is read while it is pinned.
        unsafe {
            let snapshot = match versions {
                Versions::Latest => std::ptr::null_mut(),
                Versions::InActiveSnapshot => pg_sys::GetActiveSnapshot(),
                Versions::DeletedByUs => &raw mut pg_sys::SnapshotAnyData,
            };
            let is_wanted = |&tuple: &pg_sys::HeapTuple| {
                let deleter = (*(*tuple).t_data).t_choice.t_heap.t_xmax;
                versions != Versions::DeletedByUs || pg_sys::TransactionIdIsCurrentTransactionId(deleter)
            };
            let equal = pg_sys::BTEqualStrategyNumber as u16;
            pg_sys::ScanKeyInit(&raw mut wanted, self.column, equal, pg_sys::F_OIDEQ.into(), key.into());
            let open = pg_sys::table_open(self.catalog.into(), lock);
            let scan = pg_sys::systable_beginscan(open, self.index.into(), true, snapshot, 1, &raw mut wanted);
            let description = (*open).rd_att;
            let found = std::iter::from_fn(|| Some(pg_sys::systable_getnext(scan)).filter(|tuple| !tuple.is_null()))
                .filter(is_wanted)
                .map(|tuple| read(&SystemRow { tuple, description }))
                .collect();
            pg_sys::systable_endscan(scan);
            pg_sys::table_close(open, lock);
            found
        }
    }
}

impl SystemRow {
    pub fn oid(&self, column: u32) -> Oid {
        self.read(column, |value| Oid::from_u32(value.bits() as u32))
    }

    /// Shows `take` the value in the column of this number, which must be declared `NOT NULL`.
    pub fn read<T>(&self, column: u32, take: impl FnOnce(Value) -> T) -> T {
        let mut is_null = false;
        // SAFETY: the tuple is pinned, and the descriptor is that of its catalog.
        let (datum, of) = unsafe {
            (
                pg_sys::heap_getattr(self.tuple, column as c_int, self.description, &mut is_null),
                Type::plain(pg_sys::SPI_gettypeid(self.description, column as c_int)),
            )
        };
        assert!(!is_null, "a column of the catalog is NULL");
        take(Value { datum, of: &of })
    }
}
