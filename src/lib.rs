//! The PostgreSQL side of pg_closeness: arguments, rows and errors. The algorithms live in
//! `closeness_engine`, and the SQL declarations in `sql/`.

mod carrier;
mod functions;
mod input;
mod json;
mod kept;
mod loading;
mod measures;
mod output;
mod postgres;
mod session;
mod tables;

pgrx::pg_module_magic!();
// This lets `cargo pgrx` install the same script as `make install`.
pgrx::extension_sql_file!("../sql/pg_closeness--0.4.0.sql", name = "install");

#[pgrx::pg_guard]
pub extern "C-unwind" fn _PG_init() {
    session::settings::register();
    postgres::streaming::install();
    postgres::planner::install();
    postgres::extension::on_drop(tables::leave_database);
}
