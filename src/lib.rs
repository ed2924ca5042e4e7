//! The PostgreSQL side of pg_closeness: arguments, rows and errors. The algorithms live in
//! `closeness_engine`, and the SQL declarations in `sql/`.

mod functions;
mod input;
mod postgres;
mod runtime;
mod tables;

pgrx::pg_module_magic!();

// Lets `cargo pgrx` install the same scripts as `make install`.
pgrx::extension_sql_file!("../sql/pg_closeness--0.1.0.sql", name = "install");
pgrx::extension_sql_file!("../sql/pg_closeness--0.1.0--0.2.0.sql", name = "update", requires = ["install"]);

#[pgrx::pg_guard]
pub extern "C-unwind" fn _PG_init() {
    runtime::settings::register();
    postgres::streaming::install();
}
