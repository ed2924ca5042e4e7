//! Many graphs in one set of rows: an id is a node of its own in each part that has it.

use crate::base::{ABSENT, Buffer, Control, Error, Groups, MAX_NODES, Result, sort_by};

/// Nodes go by part, and then by id.
pub struct Parts {
    /// The first node of each part, and then the node count.
    pub starts: Buffer<u32>,
    /// For each node, the number that its id had before the split.
    pub ids: Buffer<u32>,
}

impl Parts {
    /// Gives each of `count` parts its own nodes, and writes those into the columns in place of the `ids` ids. Each column
    /// comes with the part of each of its rows. A row without a part loses its id.
    pub fn split(control: &Control, count: usize, ids: usize, columns: &mut [(&mut [u32], &[u32])]) -> Result<Parts> {
        let mut by_part = Vec::new();
        for (column, parts) in columns.iter_mut() {
            column
                .iter_mut()
                .zip(*parts)
                .filter(|&(_, &part)| part == ABSENT)
                .for_each(|(id, _)| *id = ABSENT);
            let rows = (0..).zip(parts.iter().map(|&part| part as usize));
            by_part.push(Groups::new(
                control,
                count,
                rows.filter(|&(row, _)| column[row as usize] != ABSENT),
            )?);
        }
        let mut each_id = |part: usize, visit: &mut dyn FnMut(&mut u32) -> Result<()>| {
            columns.iter_mut().zip(&by_part).try_for_each(|((column, _), rows)| {
                rows.of(part)
                    .iter()
                    .try_for_each(|&row| control.check().and_then(|()| visit(&mut column[row as usize])))
            })
        };
        let mut parts = Parts {
            starts: Buffer::zeroed(control, 1)?,
            ids: Buffer::new(control),
        };
        // For each id, this holds one more than its latest node.
        let mut latest = Buffer::<u32>::zeroed(control, ids)?;
        for part in 0..count {
            let start = parts.ids.len();
            each_id(part, &mut |&mut id| {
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
            each_id(part, &mut |id| {
                *id = latest[*id as usize] - 1;
                Ok(())
            })?;
            parts.starts.push(parts.ids.len() as u32)?;
        }
        Ok(parts)
    }

    /// Keeps these ascending nodes.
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
