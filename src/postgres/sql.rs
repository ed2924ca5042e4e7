//! Runs the extension's own statements.

use std::ffi::c_char;

use pgrx::pg_sys::{self, Datum};

use super::rows::Rows;
use super::session::with_settings;
use super::{Result, text};

/// A connection to the server's SQL interface. Errors need no clean-up: the abort closes it.
pub struct Sql(());

pub(super) fn connected<T>(body: impl FnOnce(&Sql) -> Result<T>) -> Result<T> {
    // SAFETY: connections nest, and this one is the innermost again when `body` returns.
    unsafe {
        pg_sys::SPI_connect();
        let value = body(&Sql(()))?;
        pg_sys::SPI_finish();
        Ok(value)
    }
}

/// Runs `body` where unqualified names can only mean PostgreSQL's own objects.
pub fn with_sql<T>(body: impl FnOnce(&Sql) -> Result<T>) -> Result<T> {
    with_settings(&[("search_path", "pg_catalog, pg_temp")], || connected(body))
}

impl Sql {
    /// Runs one statement whose parameters are all text, and returns its first row as text.
    pub fn run(&self, statement: &str, parameters: &[&str]) -> Option<Vec<Option<String>>> {
        let mut types = vec![pg_sys::TEXTOID; parameters.len()];
        // SAFETY: there is a text datum for each parameter, and the row is read before the next statement.
        unsafe {
            let mut values: Vec<Datum> =
                parameters.iter().map(|value| pg_sys::cstring_to_text(text::to_server(value)).into()).collect();
            let (statement, count) = (text::to_server(statement), parameters.len() as i32);
            let status = pg_sys::SPI_execute_with_args(
                statement,
                count,
                types.as_mut_ptr(),
                values.as_mut_ptr(),
                std::ptr::null(),
                false,
                0,
            );
            assert!(status > 0, "a statement was refused with status {status}");
            let table = pg_sys::SPI_tuptable.as_ref().filter(|table| table.numvals > 0)?;
            let cell = |number| {
                let value: *mut c_char = pg_sys::SPI_getvalue(*table.vals, table.tupdesc, number);
                (!value.is_null()).then(|| text::from_c(value))
            };
            Some((1..=(*table.tupdesc).natts).map(cell).collect())
        }
    }

    /// The first column of the first row, unless there is none or it is NULL.
    pub fn value(&self, statement: &str, parameters: &[&str]) -> Option<String> {
        self.run(statement, parameters)?.into_iter().next()?
    }

    /// Lets this connection's statements read `rows` as a table called `name`.
    pub fn with_rows(&self, name: &str, rows: &Rows) {
        // SAFETY: the entry lives in the connection's memory, and the caller keeps `rows` for as long.
        unsafe {
            let entry = pg_sys::palloc0(size_of::<pg_sys::EphemeralNamedRelationData>())
                .cast::<pg_sys::EphemeralNamedRelationData>();
            (*entry).md.name = text::to_server(name);
            (*entry).md.tupdesc = rows.description;
            (*entry).md.enrtype = pg_sys::EphemeralNameRelationType::ENR_NAMED_TUPLESTORE;
            (*entry).md.enrtuples = rows.count as f64;
            (*entry).reldata = rows.store.cast();
            pg_sys::SPI_register_relation(entry);
        }
    }
}
