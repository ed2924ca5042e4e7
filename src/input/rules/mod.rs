//! The rules that refuse a table which could be read in two ways.
//!
//! A rule goes by the whole name of a column, whatever its case and punctuation, which makes that column a *witness*.
//! It then counts over all rows. Its hint says what to pass for each reading.
//! A column that a view or a query does not select is no witness.

mod costs;
mod ends;
mod evidence;
mod id_column;
mod ways;

use closeness_engine::Control;
pub use costs::repeated_strengths;
pub use evidence::Evidence;
pub use id_column::{AnyOf, rival_id};

use super::edges::Edges;
use super::numbers::Range;
use super::scan::Selection;
use super::table::{Reader, Role, Witness};
use crate::postgres::Result;

/// Refuses what the names of the columns alone make ambiguous, and has the scan read the witnesses.
pub fn add_witnesses<'a>(control: &Control, edges: &Edges<'a>, selection: &mut Selection<'a>) -> Result<()> {
    ends::rival_pair(edges)?;
    ends::cost_as_end(edges)?;
    let way_back = ways::witness(edges);
    let range = way_back.map_or(Range::Way, |witness| witness.range());
    selection.add(
        Role::Witness(Witness::WayBack),
        way_back.map(|witness| witness.column),
        Reader::Numbers(range),
    );
    selection.add(
        Role::Witness(Witness::Length),
        costs::length_witness(edges),
        Reader::Numbers(Range::Cost),
    );
    ends::add_kind_witnesses(control, edges, selection)
}

/// The rules about the rows of the edges, whose costs are still as they are stored.
pub fn check(evidence: &Evidence) -> Result<()> {
    ends::two_kinds(evidence)?;
    ways::unused_way_back(evidence)?;
    costs::hops_for_lengths(evidence)?;
    costs::code_for_closed(evidence)
}
