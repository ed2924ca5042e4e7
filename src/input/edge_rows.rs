//! The edges as their rows have them, for places that lie on them, for routes and for flows.

use closeness_engine::base::ABSENT;
use closeness_engine::graph::{Edge, EdgeList};
use closeness_engine::load::{CLOSED, Rows};
use closeness_engine::{Buffer, Control};

use super::ids::Ids;
use super::lengths::Ways;
use super::snapping::EdgeLines;
use crate::postgres::Result;
use crate::postgres::boundary::interruptible;
use crate::session::Workers;

pub struct EdgeRows {
    pub ids: Option<Ids>,
    pub list: EdgeList,
    /// There is a line for each edge of the list.
    pub lines: Option<EdgeLines>,
    /// The call has closed the edges with these ascending ids.
    pub closed: Buffer<u32>,
}

impl EdgeRows {
    /// Numbers a list by its ids.
    pub fn new(workers: &Workers, ids: Option<Ids>, list: &EdgeList, mut lines: Option<EdgeLines>) -> Result<Self> {
        let (control, count) = (workers.control(), ids.as_ref().map_or(0, Ids::len));
        let list = workers.run_passes(|| {
            let (list, olds) = list.numbered(control, count)?;
            for drawn in &mut lines.iter_mut() {
                drawn.lines = drawn.lines.select(control, &olds)?;
            }
            Ok(list)
        })?;
        Ok(EdgeRows {
            ids,
            list,
            lines,
            closed: Buffer::new(control),
        })
    }
}

/// Lists the rows, which have their lengths by now. `ids` has the number of each row's id.
pub(super) fn list(
    control: &Control,
    rows: &Rows,
    ids: Option<&[u32]>,
    along: Option<&[f64]>,
    ways: impl Fn(usize) -> Ways,
) -> Result<EdgeList> {
    let mut list = EdgeList::new(control);
    for row in interruptible(rows.row_count()) {
        let [source, target] = [rows.sources[row], rows.targets[row]];
        let length = |costs: &Option<Buffer<f64>>, otherwise: f64| {
            Some(costs.as_ref().map_or(otherwise, |costs| costs[row]))
                .filter(|&length| length != CLOSED)
                .map_or(f64::INFINITY, f64::abs)
        };
        let (there, back) = (length(&rows.costs, 1.0), length(&rows.reverse_costs, CLOSED));
        let (there, back) = match ways(row) {
            Ways::There => (there, back),
            Ways::Back => (back, there),
            Ways::Both => (there, there),
        };
        let edge = if source == ABSENT || target == ABSENT {
            Edge::marked(Edge::LOST)
        } else {
            Edge {
                source,
                target,
                there,
                back,
            }
        };
        list.push(edge, ids.map_or(ABSENT, |ids| ids[row]), along.map(|along| along[row]))?;
    }
    Ok(list)
}
