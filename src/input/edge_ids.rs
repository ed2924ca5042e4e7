//! The edges by their own ids, for places that lie along them.

use bytemuck::Zeroable;
use closeness_engine::Buffer;
use closeness_engine::base::ABSENT;
use closeness_engine::load::{CLOSED, Rows};
use closeness_engine::measures::places::{Edge, Mirrors};

use super::hints::option;
use super::ids::{Ids, or_unknown};
use super::lengths::Ways;
use super::request::Request;
use crate::postgres::boundary::interruptible;
use crate::postgres::{Failure, Result};
use crate::session::Workers;

/// These stand in place of an edge's source. The graph has lost the edge, or several rows have its id.
const LOST: u32 = ABSENT;
pub const AMBIGUOUS: u32 = LOST - 1;

/// The edges as their rows have them.
pub struct EdgeRows {
    pub ids: Ids,
    /// There is one for each id.
    pub edges: Buffer<Edge>,
}

/// These are the rows as edges, where the first row of a street that has two leads both ways.
pub struct EdgeIds {
    pub ids: Ids,
    pub edges: Buffer<Edge>,
    pub mirrors: Mirrors,
}

/// An edge that no place can lie on.
pub fn marked(mark: u32) -> Edge {
    Edge {
        source: mark,
        ..Edge::zeroed()
    }
}

impl EdgeRows {
    /// `numbers` has the id of each row, and the rows have their lengths.
    pub(super) fn new(
        workers: &Workers,
        ids: Ids,
        numbers: &[u32],
        rows: &Rows,
        ways: impl Fn(usize) -> Ways,
    ) -> Result<Self> {
        let mut edges = Buffer::filled(workers.control(), ids.len(), marked(LOST))?;
        for row in interruptible(rows.row_count()) {
            let [source, target] = [rows.sources[row], rows.targets[row]];
            let Some(edge) = edges
                .get_mut(numbers[row] as usize)
                .filter(|_| source != ABSENT && target != ABSENT)
            else {
                continue;
            };
            let length = |costs: &Option<Buffer<f64>>, otherwise: f64| {
                Some(costs.as_ref().map_or(otherwise, |costs| costs[row]))
                    .filter(|&length| length != CLOSED)
                    .unwrap_or(f64::INFINITY)
            };
            let (there, back) = (length(&rows.costs, 1.0), length(&rows.reverse_costs, CLOSED));
            let (there, back) = match ways(row) {
                Ways::There => (there, back),
                Ways::Back => (back, there),
                Ways::Both => (there, there),
            };
            *edge = if edge.source == LOST {
                Edge {
                    source,
                    target,
                    there,
                    back,
                }
            } else {
                marked(AMBIGUOUS)
            };
        }
        Ok(EdgeRows { ids, edges })
    }

    /// `numbers` has the new number of each node, as [`Rows::keep`] gives it.
    pub(super) fn keep(&mut self, numbers: &[u32]) {
        for edge in self.edges.iter_mut().filter(|edge| edge.source < AMBIGUOUS) {
            let [source, target] = [edge.source, edge.target].map(|end| numbers[end as usize]);
            *edge = if source == ABSENT || target == ABSENT {
                marked(LOST)
            } else {
                Edge {
                    source,
                    target,
                    ..*edge
                }
            };
        }
    }

    pub(super) fn joined(self, workers: &Workers) -> Result<EdgeIds> {
        let (control, EdgeRows { ids, mut edges }) = (workers.control(), self);
        let mirrors = workers.run(|| Mirrors::join(control, &mut edges, |edge| edge.source < AMBIGUOUS))?;
        Ok(EdgeIds { ids, edges, mirrors })
    }
}

impl EdgeIds {
    /// The edge that one of the `listed` ids stands for. It is `None` for an unknown one that the options say to skip.
    pub(super) fn find(
        &self,
        workers: &Workers,
        argument: &str,
        listed: &Ids,
        id: usize,
        request: &Request,
    ) -> Result<Option<u32>> {
        let problem = |what: &str| format!("{argument} holds the edge_id {}, which {what}", listed.show(id as u32));
        let skips = request.options.skips_unknown_ids();
        let found = or_unknown(self.ids.find_other(workers, listed, id), skips)?;
        let what = match found.map(|edge| self.edges[edge as usize].source) {
            Some(AMBIGUOUS) => {
                let hint = "Give each edge an id of its own, and name that column with the option edge_id.";
                return Err(Failure::repeated(problem("several edges have"), hint));
            }
            Some(LOST) | None if skips => return Ok(None),
            Some(LOST) => "lies outside the largest component, or lacks an end",
            None => "no edge has",
            Some(_) => return Ok(found),
        };
        let skipping = request.hints.to_do(&[option("unknown_ids", "skip")]);
        let hint =
            format!("The option edge_id names the column that it refers to. To leave such places out, {skipping}");
        Err(Failure::invalid(problem(what), hint))
    }
}
