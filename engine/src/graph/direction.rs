//! Which way distances are measured.

use crate::base::as_number;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Undirected,
    /// From the node to others.
    Out,
    /// From others to the node.
    In,
    /// There and back, within each strongly connected component.
    Roundtrip,
}

impl Direction {
    pub const ALL: [Direction; 4] = [
        Direction::Undirected,
        Direction::Out,
        Direction::In,
        Direction::Roundtrip,
    ];

    /// Whether distances are the same both ways, so that a component is a metric space.
    pub fn is_symmetric(self) -> bool {
        matches!(self, Direction::Undirected | Direction::Roundtrip)
    }

    /// Whether it matters which end of an edge is its source.
    pub fn has_arcs(self) -> bool {
        self != Direction::Undirected
    }

    /// Turns two ends from the order of travel into that of the searches, or back. With `In`, those run against the traveller.
    pub(crate) fn reorder<T>(self, [first, second]: [T; 2]) -> [T; 2] {
        if self == Direction::In {
            [second, first]
        } else {
            [first, second]
        }
    }
}

as_number!(Direction, |direction| direction as usize, |number: usize| {
    Direction::ALL[number]
});
