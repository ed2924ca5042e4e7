//! The ways into a place, and from there into the graph.

use bytemuck::{Pod, Zeroable};

use crate::base::ABSENT;
use crate::graph::{Direction, Graph, Passage};

/// One way into a place.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Entrance {
    /// The entrances with one id and one category make one place.
    pub id: u32,
    pub category: u32,
    /// Either `node` or `edge` is [`ABSENT`].
    pub node: u32,
    pub edge: u32,
    pub fraction: f64,
    pub approach: f64,
    pub weight: f64,
}

impl Entrance {
    /// A node as a place of its own.
    pub fn at(node: u32) -> Self {
        Entrance {
            id: node,
            category: 0,
            node,
            edge: ABSENT,
            fraction: 0.0,
            approach: 0.0,
            weight: 1.0,
        }
    }

    /// A place at this fraction of an edge.
    pub fn on(graph: &Graph, edge: u32, fraction: f64) -> Self {
        let (edge, fraction) = graph.edges().on_street(edge, fraction);
        let ends = graph.edges().get(edge);
        let inside = Entrance {
            edge,
            fraction,
            ..Entrance::at(ABSENT)
        };
        // The end of an edge is its junction, from which all streets lead on.
        match fraction {
            0.0 => Entrance::at(ends.source),
            1.0 => Entrance::at(ends.target),
            _ => inside,
        }
    }

    /// The nodes at which the searches from an origin start, or at which they arrive for a destination.
    pub(crate) fn doors(self, graph: &Graph, is_origin: bool) -> impl Iterator<Item = Door> + use<> {
        let door = |node: u32, piece| Door {
            entrance: self,
            node,
            piece,
        };
        let doors = if self.edge == ABSENT {
            let shadow = graph.shadow_of(self.node).filter(|_| !is_origin);
            [Some(self.node), shadow].map(|node| node.map(|node| door(node, Piece::NONE)))
        } else {
            // With the direction `In`, the searches run against the traveller.
            let edge = graph.edges().get(self.edge);
            let is_left = is_origin != (graph.direction() == Direction::In);
            [(edge.source, 0.0), (edge.target, 1.0)].map(|(node, end)| {
                let piece = Piece::new(
                    graph,
                    self.edge,
                    if is_left {
                        [self.fraction, end]
                    } else {
                        [end, self.fraction]
                    },
                );
                // A trip from here would pass through an avoided end, so it gets the shadow, which no arc leaves.
                Some(door(graph.shadow_of(node).filter(|_| is_origin).unwrap_or(node), piece))
            })
        };
        doors.into_iter().flatten().filter(|door| door.cost().is_finite())
    }
}

/// The part of an edge that lies between two fractions, as it is travelled.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed(4))]
pub(crate) struct Piece {
    pub edge: u32,
    pub fractions: [f64; 2],
    /// The cost is infinite if that way is closed.
    pub cost: f64,
}

impl Piece {
    pub const NONE: Piece = Piece {
        edge: ABSENT,
        fractions: [0.0; 2],
        cost: 0.0,
    };

    pub fn new(graph: &Graph, edge: u32, [from, to]: [f64; 2]) -> Self {
        if from == to {
            return Piece::NONE;
        }
        let row = graph.edges().cheaper_row(Passage {
            edge,
            is_against: to < from,
        });
        Piece {
            edge: row.edge,
            fractions: if row.edge == edge {
                [from, to]
            } else {
                [1.0 - from, 1.0 - to]
            },
            cost: (to - from).abs() * graph.edges().cost(row),
        }
    }
}

/// How a trip leaves its first place, or enters its last. It is a port with the piece of an edge that leads to it.
#[derive(Clone, Copy)]
pub(crate) struct Door {
    pub entrance: Entrance,
    pub node: u32,
    pub piece: Piece,
}

impl Door {
    pub fn cost(&self) -> f64 {
        self.entrance.approach + self.piece.cost
    }

    /// The shortest way between an origin and a destination that stays within one edge. The first door is the traveller's
    /// first, and has the piece.
    pub fn along_one_edge(graph: &Graph, entrances: [impl Iterator<Item = Entrance> + Clone; 2]) -> Option<[Door; 2]> {
        let [starts, ends] = graph.direction().reorder(entrances);
        let door = |entrance, piece| Door {
            entrance,
            node: ABSENT,
            piece,
        };
        let ways = starts.filter(|from| from.edge != ABSENT).flat_map(|from| {
            let on_same_edge = ends.clone().filter(move |to| to.edge == from.edge);
            on_same_edge.map(move |to| {
                [
                    door(from, Piece::new(graph, from.edge, [from.fraction, to.fraction])),
                    door(to, Piece::NONE),
                ]
            })
        });
        ways.filter(|[from, _]| from.cost().is_finite())
            .min_by(|[a, b], [c, d]| (a.cost() + b.cost()).total_cmp(&(c.cost() + d.cost())))
    }
}
