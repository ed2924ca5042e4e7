//! The extension through a real server. `make test` starts one, and each test takes a database.

mod cases;
mod docs;
mod durability;
mod errors;
mod interrupts;
mod limits;
mod messy_tables;
mod points;
mod privileges;
mod progress;
mod result_tables;
mod schedules;
mod servers;
mod sessions;
mod support;
mod surface;
