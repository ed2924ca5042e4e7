//! The rows of a graph once their ids are numbered, and before they are packed.

use super::labels::Id;
use super::numbering::renumber;
use crate::base::{ABSENT, Buffer, Control, Error, MAX_EDGES, Result, sort_by};

/// This is the cost of a way that does not exist.
pub const CLOSED: f64 = -1.0;

/// Which costs the rows carry.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Costs {
    None,
    Forward,
    BothWays,
}

/// What becomes of several arcs between the same two nodes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Repeats {
    KeepShortest,
    AddLengths,
    /// A strength is the inverse of a length.
    AddStrengths,
}

/// The columns of the edges. A row that is a loop, or that has an [`ABSENT`] end, gives no arc.
pub struct Rows {
    /// The hash of each node's id.
    pub keys: Buffer<u32>,
    pub sources: Buffer<u32>,
    pub targets: Buffer<u32>,
    /// A negative cost means no arc that way.
    pub costs: Option<Buffer<f64>>,
    pub reverse_costs: Option<Buffer<f64>>,
    pub repeats: Repeats,
}

impl Rows {
    /// Rows without costs.
    pub fn new(keys: Buffer<u32>, sources: Buffer<u32>, targets: Buffer<u32>) -> Result<Self> {
        if sources.len() > MAX_EDGES {
            return Err(Error::TooManyEdges);
        }
        Ok(Rows {
            keys,
            sources,
            targets,
            costs: None,
            reverse_costs: None,
            repeats: Repeats::KeepShortest,
        })
    }

    /// The rows of these edges between nodes whose ids are the integers below `nodes`.
    pub fn collect(
        control: &Control,
        nodes: usize,
        has_costs: bool,
        edges: impl Iterator<Item = ([usize; 2], f64)>,
    ) -> Result<Self> {
        let (mut sources, mut targets, mut costs) = (Buffer::new(control), Buffer::new(control), Buffer::new(control));
        for ([source, target], cost) in edges {
            control.check_at(sources.len())?;
            sources.push(source as u32)?;
            targets.push(target as u32)?;
            costs.extend_from_slice(&[cost][..has_costs.into()])?;
        }
        let keys = Buffer::in_parallel(control, nodes, |node| Id::Integer(node as i64).hash() as u32)?;
        Ok(Rows {
            costs: has_costs.then_some(costs),
            ..Rows::new(keys, sources, targets)?
        })
    }

    pub fn node_count(&self) -> usize {
        self.keys.len()
    }

    pub fn row_count(&self) -> usize {
        self.sources.len()
    }

    /// The source and the target, unless the row gives no arc.
    #[inline]
    pub fn ends(&self, row: usize) -> Option<[u32; 2]> {
        Some([self.sources[row], self.targets[row]]).filter(|ends| ends[0] != ends[1] && !ends.contains(&ABSENT))
    }

    /// This frees the rows.
    pub(crate) fn into_keys(self) -> Buffer<u32> {
        self.keys
    }

    /// Drops all but these ascending nodes, and numbers them from 0. Returns the new number of each old node.
    pub fn keep(&mut self, control: &Control, nodes: &[u32]) -> Result<Buffer<u32>> {
        let mut numbers = Buffer::filled(control, self.node_count(), ABSENT)?;
        (0..)
            .zip(nodes)
            .for_each(|(number, &node)| numbers[node as usize] = number);
        self.keys = Buffer::from_fn(control, nodes.len(), |number| self.keys[nodes[number] as usize])?;
        renumber(control, &mut [&mut self.sources, &mut self.targets], &numbers)?;
        Ok(numbers)
    }

    /// Shows `visit` the numbers of all rows between two nodes, in either order, for one pair after another. The pairs
    /// ascend, and so do the rows of each.
    pub fn each_pair(&self, control: &Control, mut visit: impl FnMut(&[u32])) -> Result<()> {
        let entry = |row: usize| {
            self.ends(row)
                .map_or([ABSENT; 3], |[a, b]| [a.min(b), a.max(b), row as u32])
        };
        let mut entries = Buffer::in_parallel(control, self.row_count(), entry)?;
        entries.retain(|entry| entry[0] != ABSENT);
        let key = |&[low, high, row]: &[u32; 3]| (u64::from(low) << u32::BITS | u64::from(high), row);
        sort_by(control, &mut entries, |a, b| key(a).cmp(&key(b)))?;
        let mut own = Buffer::new(control);
        for pair in entries.chunk_by(|a, b| a[..2] == b[..2]) {
            control.check()?;
            own.clear();
            own.extend(pair.iter().map(|entry| entry[2]))?;
            visit(&own);
        }
        Ok(())
    }
}
