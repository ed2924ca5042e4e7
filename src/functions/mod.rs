//! The SQL functions that compute. Each checks its arguments, loads its input, runs the engine,
//! and writes rows.

mod flows;
mod group;
mod memory;
mod monitoring;
mod network;
mod partitioned;
mod places;
mod planning;
mod points;
mod routes;
mod scores;
mod segments;
mod sides;
mod sizes;
mod summary;
mod top;
