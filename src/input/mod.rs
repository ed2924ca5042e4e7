//! From users' tables to the engine's rows: which columns, which ids, which numbers.

mod arguments;
mod columns;
mod dirt;
mod doubts;
mod edge_ids;
mod edges;
mod ends;
mod feed;
mod flags;
mod geometry;
mod graph;
mod id_kind;
mod ids;
pub mod json;
pub mod kept;
mod lines;
mod nodes;
mod numbers;
mod options;
mod places;
mod points;
mod reading;
mod sample;
mod shapes;
pub mod sizes;
mod source;

pub use arguments::GraphArguments;
pub use graph::{Loaded, Names, Network};
pub use id_kind::{IdKind, IdReader};
pub use ids::Ids;
pub use lines::Lines;
pub use options::{GraphOptions, Options};
pub use places::{PlaceNames, PlaceReader};
pub use points::PointSet;
pub use reading::{Beside, Detected, Doubts, Input};
pub use source::Opened;
