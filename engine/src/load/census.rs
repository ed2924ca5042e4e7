//! Counts an input in little memory, without loading it.

use cardinality_estimator::CardinalityEstimator;

use super::labels::Id;
use super::rows::Costs;
use crate::base::{Error, MAX_ID_BYTES, Result};

/// A counter takes 48 kB, and errs by about 0.4%.
type Distinct = CardinalityEstimator<[u64; 2], std::hash::DefaultHasher, 16, 6>;

/// What the memory of a call depends on.
#[derive(Debug, Clone, Copy, Default)]
pub struct Counts {
    pub edge_rows: usize,
    pub node_rows: usize,
    pub nodes: usize,
    /// Distinct ones without loops: arcs, unless the graph is undirected.
    pub edges: usize,
    /// What the distinct ids take, unless they are small integers.
    pub id_bytes: usize,
    pub parts: usize,
}

/// The memory of loading an input.
pub(crate) struct LoadBytes {
    /// The ids, which stay until the call ends.
    pub ids: usize,
    /// The rows, which stay until their arcs are sorted.
    pub rows: usize,
    pub peak: usize,
}

impl Counts {
    pub(crate) fn bytes(&self, costs: Costs) -> LoadBytes {
        // A buffer grows by a quarter at a time.
        let grown = |bytes: usize| bytes + bytes / 4;
        let has_parts = usize::from(self.parts > 0);
        let has_keys = usize::from(self.id_bytes > 0);
        let ids = self.nodes * (8 + 12 * has_parts) + has_keys * self.id_bytes;
        let rows = grown(self.edge_rows * 8 * (1 + costs as usize + has_parts) + self.node_rows * 13);
        // Ids that are no small integers go through a hash table, and the backend sends rows in batches.
        let numbering = has_keys * (64 * self.nodes + grown(self.id_bytes)) + (64 * self.edge_rows).min(600_000);
        LoadBytes {
            ids,
            rows,
            peak: ids + rows + numbering,
        }
    }
}

#[derive(Default)]
pub struct Census {
    is_directed: bool,
    rows: [usize; 2],
    nodes: Distinct,
    edges: Distinct,
    parts: Distinct,
    part: u64,
    id_bytes: usize,
    highest_id: u64,
    longest_id: usize,
}

impl Census {
    pub fn new(is_directed: bool) -> Self {
        Census {
            is_directed,
            ..Default::default()
        }
    }

    /// The part of the rows that follow.
    pub fn part(&mut self, id: Id) {
        self.part = id.hash();
        self.parts.insert(&[self.part; 2]);
    }

    /// `ways` tells whether it leads there, and whether it leads back.
    pub fn edge(&mut self, source: Id, target: Id, ways: [bool; 2]) {
        let [a, b] = [source, target].map(|id| self.meet(id));
        self.rows[0] += 1;
        for (arc, _) in [[a, b], [b, a]]
            .into_iter()
            .zip(ways)
            .filter(|&(_, exists)| exists && a != b)
        {
            self.edges
                .insert(&if self.is_directed { arc } else { [a.min(b), a.max(b)] });
        }
    }

    pub fn node(&mut self, id: Id) {
        self.meet(id);
        self.rows[1] += 1;
    }

    pub fn counts(&self) -> Result<Counts> {
        if self.longest_id > MAX_ID_BYTES {
            return Err(Error::IdTooLong { bytes: self.longest_id });
        }
        let [edge_rows, node_rows] = self.rows;
        let nodes = self.nodes.estimate();
        let ids = 2 * edge_rows + node_rows;
        let id_bytes = match self.id_bytes {
            0 if super::labels::is_dense(self.highest_id, ids) => 0,
            0 => nodes * size_of::<i64>(),
            bytes => (bytes as f64 / ids as f64 * nodes as f64) as usize,
        };
        Ok(Counts {
            edge_rows,
            node_rows,
            nodes,
            edges: self.edges.estimate(),
            id_bytes,
            parts: self.parts.estimate(),
        })
    }

    fn meet(&mut self, id: Id) -> u64 {
        match id {
            Id::Integer(id) => self.highest_id = self.highest_id.max(id as u64),
            Id::Bytes(bytes) => {
                self.id_bytes += bytes.len();
                self.longest_id = self.longest_id.max(bytes.len());
            }
        }
        let key = id.hash() ^ self.part.rotate_left(1);
        self.nodes.insert(&[key; 2]);
        key
    }
}
