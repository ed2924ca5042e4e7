//! Result rows, held in a tuple store that spills to disk beyond `work_mem`.

use pgrx::PgTupleDesc;
use pgrx::pg_sys::{self, Datum, Oid};

use super::boundary::check_for_interrupts;
use super::text;
use super::values::Value;

const MOST_COLUMNS: usize = 12;

#[derive(Clone, Copy)]
pub enum Cell<'a> {
    Null,
    Integer(i64),
    Float(f64),
    /// In the server's encoding. A row has at most one.
    Text(&'a [u8]),
    /// Of the column's very type.
    Value(Value<'a>),
}

pub struct Rows {
    pub(super) store: *mut pg_sys::Tuplestorestate,
    description: pg_sys::TupleDesc,
    types: Vec<Oid>,
    /// Room for a text with its header, and the memory that it comes from.
    text: (*mut u8, usize),
    pub(super) memory: pg_sys::MemoryContext,
    pub count: u64,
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
            let types: Vec<_> =
                PgTupleDesc::from_pg_unchecked(description).iter().map(|column| column.atttypid).collect();
            assert!(types.len() <= MOST_COLUMNS);
            let store = pg_sys::tuplestore_begin_heap(random_access, false, pg_sys::work_mem);
            Rows {
                store,
                description,
                types,
                text: (std::ptr::null_mut(), 0),
                memory: pg_sys::CurrentMemoryContext,
                count: 0,
            }
        }
    }

    #[inline]
    pub fn push(&mut self, cells: &[Cell]) {
        check_for_interrupts();
        // A declaration that does not match this library must give an error, and not a wild pointer.
        assert_eq!(cells.len(), self.types.len(), "the SQL declaration has other columns");
        let (mut values, mut nulls) = ([Datum::null(); MOST_COLUMNS], [false; MOST_COLUMNS]);
        for (index, &cell) in cells.iter().enumerate() {
            match (cell, self.types[index]) {
                (Cell::Null, _) => nulls[index] = true,
                (Cell::Integer(integer), pg_sys::INT8OID | pg_sys::INT4OID) => values[index] = integer.into(),
                // An empty sum is -0.0 in Rust; adding zero makes it print as 0.
                (Cell::Float(float), pg_sys::FLOAT8OID) => values[index] = (float + 0.0).to_bits().into(),
                (Cell::Text(bytes), pg_sys::TEXTOID) => values[index] = self.text_datum(bytes),
                (Cell::Value(value), declared) if value.of.oid == declared => values[index] = value.datum,
                _ => panic!("the SQL declaration has other types"),
            }
        }
        // SAFETY: there is a value for each column, passed as that column is. The store copies them.
        unsafe { pg_sys::tuplestore_putvalues(self.store, self.description, values.as_mut_ptr(), nulls.as_mut_ptr()) };
        self.count += 1;
    }

    /// Lets a statement read the rows as a table called `name`, for as long as they and the current memory last.
    pub(super) fn as_environment(&self, name: &str) -> *mut pg_sys::QueryEnvironment {
        // SAFETY: every field of the entry is filled in.
        unsafe {
            let (environment, size) = (pg_sys::create_queryEnv(), size_of::<pg_sys::EphemeralNamedRelationData>());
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

    #[inline]
    fn text_datum(&mut self, bytes: &[u8]) -> Datum {
        let size = pg_sys::VARHDRSZ + bytes.len();
        // SAFETY: the room is aligned and large enough for the header and the bytes.
        unsafe {
            if size > self.text.1 {
                let room = (2 * size).min(size + (1 << 20));
                self.text = (pg_sys::MemoryContextAlloc(self.memory, room).cast(), room);
            }
            pgrx::set_varsize_4b(self.text.0.cast(), size as i32);
            std::ptr::copy_nonoverlapping(bytes.as_ptr(), self.text.0.add(pg_sys::VARHDRSZ), bytes.len());
        }
        self.text.0.into()
    }
}
