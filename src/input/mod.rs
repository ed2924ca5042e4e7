//! From users' tables to the engine's rows: which columns, which ids, which numbers.

mod columns;
mod edges;
mod feed;
mod graph;
mod id_kind;
mod ids;
mod nodes;
mod numbers;
mod options;
mod points;
mod source;

pub use graph::{GraphArguments, Loaded};
pub use id_kind::{IdKind, IdReader};
pub use ids::Ids;
pub use options::GraphOptions;
pub use points::PointSet;
