//! From ids to node numbers, and the rows of a graph in terms of those.
//!
//! A [`Dictionary`] numbers the ids 0..n in ascending order. Numbering by order rather than by arrival is what makes
//! results independent of the order of the rows.

mod census;
mod dictionary;
mod finder;
mod labels;
mod numbering;
mod parts;
pub(crate) mod rows;
pub mod spelling;
mod survey;

pub use census::{Census, Counts};
pub use dictionary::Dictionary;
pub use finder::Finder;
pub use labels::{Id, Labels};
pub use numbering::{Columns, renumber};
pub use parts::Parts;
pub use rows::{CLOSED, Costs, Repeats, Rows};
pub use survey::{Aliases, Survey, Twin};
