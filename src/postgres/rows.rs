//! Result rows, held in a tuple store that spills to disk beyond `work_mem`, or passed one by one to a scan.

use pgrx::PgTupleDesc;
use pgrx::pg_sys::{self, Datum, Oid};

use super::boundary::check_for_interrupts;
pub use super::cell::Cell;
use super::cell::{MOST_COLUMNS, Texts, float_bits};
use super::memory::Memory;
use super::{Result, text};

// Without pgrx's guard, which is slow.
unsafe extern "C-unwind" {
    fn ExecStoreVirtualTuple(slot: *mut pg_sys::TupleTableSlot) -> *mut pg_sys::TupleTableSlot;
    fn tuplestore_putvalues(
        store: *mut pg_sys::Tuplestorestate,
        description: pg_sys::TupleDesc,
        values: *mut Datum,
        nulls: *mut bool,
    );
}

/// Rows that are written when they are asked for.
pub struct Deferred {
    /// This pushes the row of this number, and tells whether there is one. A terminated backend drops it even while it
    /// runs, so whatever it lends to other threads must also be owned by its own frame.
    pub write: Box<WriteRow>,
    /// Whether it computes the rows again each time that it starts over.
    pub recomputes: bool,
}

type WriteRow = dyn Fn(usize, &mut Rows) -> Result<bool>;

/// How a query will read the rows.
#[derive(Clone, Copy, PartialEq)]
pub enum Reading {
    /// Only from the tuple store.
    Stored,
    /// As they are written, and as far as is known, once.
    Once,
    /// As they are written, and again for each row of a join.
    Repeatedly,
}

pub struct Rows {
    /// NULL where each row stays in `slot`.
    pub(super) store: *mut pg_sys::Tuplestorestate,
    description: pg_sys::TupleDesc,
    types: Vec<Oid>,
    texts: Box<Texts>,
    slot: *mut pg_sys::TupleTableSlot,
    pub count: u64,
    pub reading: Reading,
    pub(super) deferred: Option<Deferred>,
}

impl Rows {
    /// Rows that the extension's own statements can read, and that [`Rows::discard`] frees.
    pub fn with_columns(columns: &[(&str, Oid)]) -> Self {
        // SAFETY: every attribute of the new descriptor is filled in.
        unsafe {
            let description = pg_sys::CreateTemplateTupleDesc(columns.len() as i32);
            for (number, (name, of)) in (1..).zip(columns) {
                pg_sys::TupleDescInitEntry(description, number, text::to_server(name), *of, -1, 0);
            }
            Self::with_description(description, false)
        }
    }

    /// # Safety
    /// `description` must outlive the rows.
    pub(super) unsafe fn with_description(description: pg_sys::TupleDesc, random_access: bool) -> Self {
        // SAFETY: as promised by the caller.
        unsafe {
            let store = pg_sys::tuplestore_begin_heap(random_access, false, pg_sys::work_mem);
            let slot = pg_sys::MakeSingleTupleTableSlot(description, &raw const pg_sys::TTSOpsMinimalTuple);
            Rows {
                store,
                ..Self::into_slot(slot)
            }
        }
    }

    /// # Safety
    /// `slot` must be for minimal tuples, outlive the rows, and not be read after them.
    pub(super) unsafe fn into_slot(slot: *mut pg_sys::TupleTableSlot) -> Self {
        // SAFETY: as promised by the caller.
        unsafe {
            let description = (*slot).tts_tupleDescriptor;
            let types: Vec<_> = PgTupleDesc::from_pg_unchecked(description)
                .iter()
                .map(|column| column.atttypid)
                .collect();
            assert!(types.len() <= MOST_COLUMNS);
            let store = std::ptr::null_mut();
            let texts = Texts::new();
            Rows {
                store,
                description,
                types,
                texts,
                slot,
                count: 0,
                reading: Reading::Stored,
                deferred: None,
            }
        }
    }

    /// Makes these all the rows.
    pub fn defer(&mut self, rows: Deferred) {
        assert!(self.reading != Reading::Stored && self.count == 0);
        self.deferred = Some(rows);
    }

    #[inline(always)]
    pub fn push(&mut self, cells: &[Cell]) {
        check_for_interrupts();
        // A declaration that does not match this library must give an error, and not a wild pointer.
        assert_eq!(cells.len(), self.types.len(), "the SQL declaration has other columns");
        self.count += 1;
        if self.store.is_null() {
            self.push_to_slot(cells)
        } else {
            self.push_to_store(cells)
        }
    }

    #[inline(always)]
    fn push_to_store(&mut self, cells: &[Cell]) {
        let (mut values, mut nulls) = ([Datum::null(); MOST_COLUMNS], [false; MOST_COLUMNS]);
        let put = |index: usize, datum: Option<Datum>| {
            (values[index], nulls[index]) = (datum.unwrap_or(Datum::null()), datum.is_none())
        };
        if !self.texts.spread(cells, &self.types, put) {
            return self.push_any(cells);
        }
        let (store, description) = (self.store, self.description);
        // SAFETY: there is a value for each column, which the store copies. The guard's closure owns nothing.
        unsafe {
            pg_sys::ffi::pg_guard_ffi_boundary(|| {
                tuplestore_putvalues(store, description, values.as_mut_ptr(), nulls.as_mut_ptr())
            })
        }
    }

    #[inline(always)]
    fn push_to_slot(&mut self, cells: &[Cell]) {
        // SAFETY: the slot has a value for each of `types`, and neither call raises an error.
        unsafe {
            (*(*self.slot).tts_ops).clear.expect("every kind of slot has it")(self.slot);
            let values = (*self.slot).tts_values;
            let nulls = (*self.slot).tts_isnull;
            let put = |index, datum: Option<Datum>| {
                *values.add(index) = datum.unwrap_or(Datum::null());
                *nulls.add(index) = datum.is_none();
            };
            if self.texts.spread(cells, &self.types, put) {
                ExecStoreVirtualTuple(self.slot);
            } else {
                self.push_any(cells);
            }
        }
    }

    #[inline(never)]
    fn push_any(&mut self, cells: &[Cell]) {
        let (mut values, mut nulls) = ([Datum::null(); MOST_COLUMNS], [false; MOST_COLUMNS]);
        let texts = Memory::new();
        for (index, &cell) in cells.iter().enumerate() {
            match (cell, self.types[index]) {
                (Cell::Null, _) => nulls[index] = true,
                (Cell::Integer(integer), pg_sys::INT8OID | pg_sys::INT4OID) => values[index] = integer.into(),
                (Cell::Float(float), pg_sys::FLOAT8OID) => values[index] = float_bits(float).into(),
                (Cell::Boolean(boolean), pg_sys::BOOLOID) => values[index] = boolean.into(),
                (Cell::Text(bytes), pg_sys::TEXTOID | pg_sys::BYTEAOID) => {
                    // SAFETY: it copies this many bytes.
                    let copy =
                        || unsafe { pg_sys::cstring_to_text_with_len(bytes.as_ptr().cast(), bytes.len() as i32) };
                    values[index] = texts.within(copy).into();
                }
                (Cell::Value(value), declared) if value.of.oid == declared => values[index] = value.datum,
                _ => panic!("the SQL declaration has other types"),
            }
        }
        let values = values.as_mut_ptr();
        let nulls = nulls.as_mut_ptr();
        // SAFETY: there is a value for each column, passed as that column is. The store or the slot copies them.
        unsafe {
            if self.store.is_null() {
                let tuple = texts.within(|| pg_sys::heap_form_tuple(self.description, values, nulls));
                pg_sys::ExecForceStoreHeapTuple(tuple, self.slot, true);
            } else {
                pg_sys::tuplestore_putvalues(self.store, self.description, values, nulls);
            }
        }
    }

    /// Lets a statement read the rows as a table called `name`, for as long as they and the current memory last.
    pub(super) fn as_environment(&self, name: &str) -> *mut pg_sys::QueryEnvironment {
        // SAFETY: every field of the entry is filled in.
        unsafe {
            let environment = pg_sys::create_queryEnv();
            let size = size_of::<pg_sys::EphemeralNamedRelationData>();
            let entry = pg_sys::palloc0(size).cast::<pg_sys::EphemeralNamedRelationData>();
            (*entry).md.name = text::to_server(name);
            (*entry).md.tupdesc = self.description;
            (*entry).md.enrtype = pg_sys::EphemeralNameRelationType::ENR_NAMED_TUPLESTORE;
            (*entry).md.enrtuples = self.count as f64;
            (*entry).reldata = self.store.cast();
            pg_sys::register_ENR(environment, entry);
            environment
        }
    }

    pub fn discard(self) {
        // SAFETY: the store is ours, and is not used again.
        unsafe { pg_sys::tuplestore_end(self.store) }
    }
}
