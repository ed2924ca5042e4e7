//! From users' tables to the engine's rows: which columns, which ids, which numbers.

mod arguments;
mod columns;
mod dirt;
mod edges;
mod ends;
mod feed;
mod graph;
mod id_kind;
mod ids;
mod mismatches;
mod nodes;
mod numbers;
mod options;
mod points;
mod reading;
mod shapes;
mod source;
mod unused_costs;

pub use arguments::GraphArguments;
pub use graph::{Loaded, Names};
pub use id_kind::{IdKind, IdReader};
pub use ids::Ids;
pub use options::{GraphOptions, passing};
pub use points::PointSet;
pub use reading::Input;
