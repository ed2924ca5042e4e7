//! From users' tables to the engine's rows. A table is read as it was meant, or refused.
//!
//! `reading` is the way in for a graph. Each kind of input (`edges`, `nodes`, `places`, `lines`, `points`) finds its columns
//! and gives each a role. One reader (`scan`) then copies them into a `table`, in which numbers are floats and ids are
//! numbered by an `id_space`. `cleaning` decides which spellings are one id, and gives `ids`. The `rules` refuse what could
//! be read in two ways, and `graph` builds the graph.

pub mod arguments;
mod census;
pub mod changes;
pub mod checks;
mod cleaning;
mod columns;
pub mod edge_rows;
mod edges;
pub mod ends;
pub mod geometry;
pub mod graph;
mod headers;
pub mod hints;
pub mod id_kind;
mod id_space;
pub mod ids;
mod lengths;
mod line_rules;
pub mod lines;
mod lists;
pub mod names;
pub mod nodes;
mod numbers;
pub mod options;
pub mod places;
pub mod points;
pub mod reading;
mod recipes;
pub mod request;
mod rules;
pub mod scan;
mod shaped;
mod shapes;
pub mod snapping;
pub mod source;
mod table;
pub mod trips;
