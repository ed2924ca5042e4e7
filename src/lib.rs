//! The PostgreSQL side of pg_closeness: arguments, rows and errors. The algorithms live in
//! `closeness_engine`, and the SQL declarations in `sql/`.

mod functions;
mod input;
mod measures;
mod postgres;
mod runtime;
mod tables;

pgrx::pg_module_magic!();

// Lets `cargo pgrx` install the same scripts as `make install`.
pgrx::extension_sql_file!("../sql/pg_closeness--0.1.0.sql", name = "install");
pgrx::extension_sql_file!(
    "../sql/pg_closeness--0.1.0--0.2.0.sql",
    name = "v0_2",
    requires = ["install"]
);
pgrx::extension_sql_file!(
    "../sql/pg_closeness--0.2.0--0.3.0.sql",
    name = "v0_3",
    requires = ["v0_2"]
);

#[pgrx::pg_guard]
pub extern "C-unwind" fn _PG_init() {
    runtime::settings::register();
    runtime::reserve_if_preloaded();
    postgres::streaming::install();
    postgres::planner::install(functions::planning::distinct);
}
