//! The edge rows in an order of their own, so that equal input is stored as equal bytes.
//!
//! They are still rows and not arcs, so a graph in any direction comes out as it would from the input.

use bytemuck::{Pod, Zeroable};

use crate::base::{Buffer, Control, MAX_EDGES, MAX_MAGNITUDE, MIN_MAGNITUDE, Result, sort_by};
use crate::load::{CLOSED, Repeats, Rows, renumber};

/// By source, target and costs. A negative cost is a closed way.
pub struct SortedRows {
    /// For each node, the rows whose source it is.
    pub degrees: Buffer<u32>,
    pub targets: Buffer<u32>,
    pub costs: Option<Buffer<f64>>,
    pub reverse_costs: Option<Buffer<f64>>,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct EdgeRow {
    ends: [u32; 2],
    costs: [f64; 2],
}

/// Whether merging rows can have given this length.
pub fn is_length(length: f64) -> bool {
    let most_rows = 2.0 * MAX_EDGES as f64;
    length == 0.0 || (MIN_MAGNITUDE / most_rows..=MAX_MAGNITUDE * most_rows).contains(&length)
}

impl Rows {
    /// Loops and closed roads are left out. Repeated rows are merged, where that means the same in every direction.
    pub fn sorted(&self, control: &Control) -> Result<SortedRows> {
        let cost = |costs: &Option<Buffer<f64>>, row: usize, otherwise: f64| {
            costs.as_ref().map_or(
                otherwise,
                |costs| if costs[row] < 0.0 { CLOSED } else { costs[row].abs() },
            )
        };
        let mut rows = Buffer::in_parallel(control, self.row_count(), |row| EdgeRow {
            ends: self.ends(row).unwrap_or_default(),
            costs: [cost(&self.costs, row, 1.0), cost(&self.reverse_costs, row, CLOSED)],
        })?;
        rows.retain(|row| row.ends[0] != row.ends[1] && row.costs != [CLOSED; 2]);
        let key = |row: &EdgeRow| {
            (
                u64::from(row.ends[0]) << u32::BITS | u64::from(row.ends[1]),
                row.costs.map(f64::to_bits),
            )
        };
        sort_by(control, &mut rows, |a, b| key(a).cmp(&key(b)))?;

        let mut sorted = SortedRows {
            degrees: Buffer::zeroed(control, self.node_count())?,
            targets: Buffer::new(control),
            costs: self.costs.as_ref().map(|_| Buffer::new(control)),
            reverse_costs: self.reverse_costs.as_ref().map(|_| Buffer::new(control)),
        };
        // Undirected, a row counts with the shorter of its two costs, and that must be known before any sum.
        let may_merge = self.repeats == Repeats::KeepShortest || self.reverse_costs.is_none();
        for same in rows.chunk_by(|a, b| may_merge && a.ends == b.ends) {
            control.check()?;
            sorted.degrees[same[0].ends[0] as usize] += 1;
            sorted.targets.push(same[0].ends[1])?;
            for (way, costs) in [&mut sorted.costs, &mut sorted.reverse_costs]
                .into_iter()
                .flatten()
                .enumerate()
            {
                let open = same.iter().map(|row| row.costs[way]).filter(|&cost| cost != CLOSED);
                costs.push(match self.repeats {
                    _ if same.len() == 1 => same[0].costs[way],
                    Repeats::KeepShortest => open.reduce(f64::min).unwrap_or(CLOSED),
                    Repeats::AddLengths => open.sum(),
                    Repeats::AddStrengths => open.map(f64::recip).sum::<f64>().recip(),
                })?;
            }
        }
        Ok(sorted)
    }
}

impl SortedRows {
    /// `nodes` has the new number of each stored node, and `keys` is that of [`Rows`].
    ///
    /// # Panics
    /// Unless they [are sound](SortedRows::are_sound).
    pub fn into_rows(mut self, control: &Control, nodes: &[u32], keys: Buffer<u32>) -> Result<Rows> {
        let mut sources = Buffer::with_capacity(control, self.targets.len())?;
        for (&source, &degree) in nodes.iter().zip(&*self.degrees) {
            control.check()?;
            sources.extend(std::iter::repeat_n(source, degree as usize))?;
        }
        renumber(control, &mut [&mut self.targets], nodes)?;
        Ok(Rows {
            costs: self.costs,
            reverse_costs: self.reverse_costs,
            ..Rows::new(keys, sources, self.targets)?
        })
    }

    /// Whether they could have come from [`Rows::sorted`], as far as building and searching rely on that.
    pub fn are_sound(&self, nodes: usize) -> bool {
        let rows = self.targets.len();
        let are_costs =
            |costs: &Buffer<f64>| costs.len() == rows && costs.iter().all(|&cost| cost == CLOSED || is_length(cost));
        self.degrees.len() == nodes
            && rows <= MAX_EDGES
            && self.degrees.iter().map(|&degree| degree as usize).sum::<usize>() == rows
            && self.targets.iter().all(|&target| (target as usize) < nodes)
            && self.costs.iter().chain(&self.reverse_costs).all(are_costs)
            && (self.costs.is_some() || self.reverse_costs.is_none())
    }
}
