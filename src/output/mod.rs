//! Writes the rows of a result: at once, or as the query reads them.

pub mod pages;
pub mod rows;
