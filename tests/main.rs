//! The extension through a real server. `make test` starts one, and each test takes a database.

mod cases;
mod docs;
mod durability;
mod errors;
mod interrupts;
mod limits;
mod local;
mod messy_tables;
mod page_scan;
mod points;
mod postgis;
mod privileges;
mod progress;
mod races;
mod result_tables;
mod schedules;
mod servers;
mod sessions;
mod support;
mod surface;
mod upgrades;
mod users_objects;
