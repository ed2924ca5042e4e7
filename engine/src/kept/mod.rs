//! A graph that outlives its call. It is stored as its `rows`, and `prepare` completes its index before that becomes an
//! [image](crate::base::Image).

mod prepare;
mod rows;

pub use prepare::prepare;
pub use rows::{SortedRows, is_length};
