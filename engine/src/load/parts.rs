//! Many graphs in one set of rows: an id is a node of its own in each part that has it.

use super::Rows;
use crate::runtime::{Buffer, Control, Error, Groups, MAX_NODES, Result, sort_by};

/// Nodes go by part, and then by id.
pub struct Parts {
    /// The first node of each part, and then the node count.
    pub starts: Buffer<u32>,
    /// For each node, the number that its id had before the split.
    pub ids: Buffer<u32>,
}

impl Rows {
    /// Takes the rows of a loader of parts, which has one for each edge and for the last listed nodes.
    pub fn set_parts(&mut self, parts: Rows) {
        self.edge_parts = parts.ends;
        self.node_parts = parts.listed;
    }

    /// The part of each edge, until the rows are split.
    pub fn edge_parts(&self) -> &[u32] {
        &self.edge_parts
    }

    /// Gives each of `count` parts its own nodes. Listed nodes that have no part are dropped.
    pub fn split(&mut self, control: &Control, count: usize) -> Result<Parts> {
        let shared = self.listed.len() - self.node_parts.len();
        self.listed = Buffer::collect(control, self.listed[shared..].iter().copied())?;
        self.weights = Buffer::collect(control, self.weights[shared..].iter().copied())?;
        self.marks = Buffer::collect(control, self.marks[shared..].iter().copied())?;
        let by_part = |parts: &mut Buffer<u32>| {
            let parts = std::mem::replace(parts, Buffer::new(control));
            Groups::new(control, count, (0..).zip(parts.iter().map(|&part| part as usize)))
        };
        let edges = by_part(&mut self.edge_parts)?;
        let listed = by_part(&mut self.node_parts)?;
        let mut parts = Parts {
            starts: Buffer::zeroed(control, 1)?,
            ids: Buffer::new(control),
        };
        // For each id, one more than its latest node.
        let mut latest = Buffer::<u32>::zeroed(control, self.nodes)?;
        for part in 0..count {
            let start = parts.ids.len();
            self.each_id(control, [edges.of(part), listed.of(part)], |&mut id| {
                if latest[id as usize] as usize <= start {
                    latest[id as usize] = u32::MAX;
                    parts.ids.push(id)?;
                }
                Ok(())
            })?;
            if parts.ids.len() > MAX_NODES {
                return Err(Error::TooManyNodes);
            }
            sort_by(control, &mut parts.ids[start..], Ord::cmp)?;
            (start as u32 + 1..)
                .zip(&parts.ids[start..])
                .for_each(|(next, &id)| latest[id as usize] = next);
            self.each_id(control, [edges.of(part), listed.of(part)], |id| {
                *id = latest[*id as usize] - 1;
                Ok(())
            })?;
            parts.starts.push(parts.ids.len() as u32)?;
        }
        self.keys = Buffer::from_fn(control, parts.ids.len(), |node| self.keys[parts.ids[node] as usize])?;
        self.nodes = parts.ids.len();
        Ok(parts)
    }

    fn each_id(
        &mut self,
        control: &Control,
        [edges, listed]: [&[u32]; 2],
        mut visit: impl FnMut(&mut u32) -> Result<()>,
    ) -> Result<()> {
        for &edge in edges {
            control.check()?;
            self.ends[2 * edge as usize..][..2]
                .iter_mut()
                .try_for_each(&mut visit)?;
        }
        listed
            .iter()
            .try_for_each(|&row| control.check().and_then(|()| visit(&mut self.listed[row as usize])))
    }
}

impl Parts {
    /// Follows [`Rows::keep`].
    pub fn keep(&mut self, control: &Control, nodes: &[u32]) -> Result<()> {
        self.ids = Buffer::from_fn(control, nodes.len(), |node| self.ids[nodes[node] as usize])?;
        self.starts
            .iter_mut()
            .for_each(|start| *start = nodes.partition_point(|node| node < start) as u32);
        Ok(())
    }

    pub fn part_of(&self, node: usize) -> usize {
        self.starts.partition_point(|&start| start as usize <= node) - 1
    }

    pub fn find(&self, part: u32, id: u32) -> Option<u32> {
        let [start, end] = [part, part + 1].map(|part| self.starts[part as usize]);
        self.ids[start as usize..end as usize]
            .binary_search(&id)
            .ok()
            .map(|offset| start + offset as u32)
    }
}
