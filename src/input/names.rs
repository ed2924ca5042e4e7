//! What users call the nodes of a graph.

use closeness_engine::load::Parts;

use super::ids::Ids;

pub struct Names {
    pub ids: Ids,
    /// These are the ids of the parts, and their nodes.
    pub parts: Option<(Ids, Parts)>,
}

impl Names {
    pub fn node_count(&self) -> usize {
        self.parts.as_ref().map_or(self.ids.len(), |(_, parts)| parts.ids.len())
    }

    /// The node's place in `ids`.
    pub fn id_of(&self, node: usize) -> usize {
        self.parts.as_ref().map_or(node, |(_, parts)| parts.ids[node] as usize)
    }

    /// The node's id for a message.
    pub fn show(&self, node: u32) -> String {
        self.ids.show(self.id_of(node as usize) as u32)
    }

    /// Shows `take` the first node of each part, and then the node count.
    pub fn with_starts<T>(&self, take: impl FnOnce(&[u32]) -> T) -> T {
        match &self.parts {
            Some((_, parts)) => take(&parts.starts),
            None => take(&[0, self.ids.len() as u32]),
        }
    }
}
