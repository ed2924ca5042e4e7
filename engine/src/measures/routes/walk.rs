//! Finds the route of one trip, and writes its rows in the direction of travel.

use bytemuck::{Pod, Zeroable};
use foldhash::HashMap;

use crate::base::{ABSENT, Buffer, Result};
use crate::graph::index::transit::{Station, Transit};
use crate::graph::{Direction, Graph, Job};
use crate::measures::places::{Door, Ends, Piece, Trip};
use crate::search::pair::PairSearch;

/// The start of a route, or one edge of it. What is not known is [`ABSENT`] or NaN.
#[derive(Debug, Clone, Copy, Pod, Zeroable)]
#[repr(C, packed(4))]
pub struct RouteRow {
    pub origin: u32,
    pub destination: u32,
    pub seq: u32,
    /// The row ends at this node.
    pub node: u32,
    /// This is the number of the edge's id.
    pub edge: u32,
    pub fractions: [f64; 2],
    /// These are the sums so far.
    pub distance: f64,
    pub along: f64,
}

pub(super) struct Walker<'a> {
    graph: &'a Graph,
    ends: &'a [Ends; 2],
    radius: f64,
    has_steps: bool,
    search: PairSearch<'a>,
    stations: [Buffer<Station>; 2],
    path: Buffer<u32>,
    /// The route so far ends with this row.
    last: RouteRow,
    pub rows: Buffer<RouteRow>,
}

impl<'a> Walker<'a> {
    pub fn new(job: &'a Job, ends: &'a [Ends; 2], transit: Option<&'a Transit>, radius: f64, has_steps: bool) -> Self {
        let control = job.control;
        Walker {
            graph: job.graph,
            ends,
            radius: radius.min(f64::MAX),
            has_steps,
            search: PairSearch::new(job, transit, radius),
            stations: [Buffer::new(control), Buffer::new(control)],
            path: Buffer::new(control),
            last: RouteRow::zeroed(),
            rows: Buffer::new(control),
        }
    }

    /// So many arcs have been scanned.
    pub fn work(&self) -> usize {
        self.search.work
    }

    pub fn walk(&mut self, trip: Trip) -> Result<()> {
        let Trip {
            origin,
            destination,
            distance: known,
            ..
        } = trip;
        let (graph, has_along) = (self.graph, self.graph.edges().has_along());
        let bare = RouteRow {
            origin,
            destination,
            seq: ABSENT,
            node: ABSENT,
            edge: ABSENT,
            fractions: [f64::NAN; 2],
            distance: known,
            along: f64::NAN,
        };
        let needs_path = self.has_steps || has_along;
        if !needs_path && !known.is_nan() {
            return self.rows.push(bare);
        }
        // The searches go from the origin, and with the direction `In` the traveller comes from the destination.
        let travels_from = usize::from(graph.direction() == Direction::In);
        let entrances = [
            self.ends[0].entrances(origin, ABSENT),
            self.ends[1].entrances(destination, trip.category),
        ];
        let doors = |side: usize| {
            entrances[side]
                .clone()
                .flat_map(move |entrance| entrance.doors(graph, side == 0))
        };
        for (side, stations) in self.stations.iter_mut().enumerate() {
            stations.clear();
            doors(side).try_for_each(|door| {
                stations.push(Station {
                    at: graph.position_of(door.node as usize),
                    distance: door.cost(),
                })
            })?;
        }
        let through_nodes = self.search.distance([&self.stations[0], &self.stations[1]])?;
        let direct = Door::along_one_edge(graph, entrances.clone());
        let direct = direct.filter(|[from, to]| from.cost() + to.cost() <= through_nodes.min(self.radius));
        let distance = direct.map_or(through_nodes, |[from, to]| from.cost() + to.cost());
        if distance.is_infinite() || !needs_path {
            return self.rows.push(RouteRow {
                distance: if distance.is_finite() { distance } else { known },
                ..bare
            });
        }

        self.path.clear();
        let [from, to] = match direct {
            Some(doors) => doors,
            None => {
                self.find_nodes(travels_from == 1)?;
                [
                    (travels_from, self.path[0]),
                    (1 - travels_from, self.path[self.path.len() - 1]),
                ]
                .map(|(side, node)| {
                    doors(side)
                        .filter(|door| door.node == node)
                        .min_by(|a, b| a.cost().total_cmp(&b.cost()))
                        .expect("the path ends at a door")
                })
            }
        };
        self.last = RouteRow {
            seq: 0,
            node: from.entrance.node,
            distance: from.entrance.approach,
            along: if has_along { 0.0 } else { f64::NAN },
            ..bare
        };
        self.take(from.piece, graph.original(from.node))?;
        for at in 1..self.path.len() {
            let ends = [self.path[at - 1], self.path[at]];
            let cost = if graph.has_costs() {
                graph.cost_between(ends)
            } else {
                1.0
            };
            let ends = ends.map(|end| graph.original(end));
            let passage = graph.edges().behind(ends, cost).next().expect("an arc has a row");
            let fractions = if passage.is_against { [1.0, 0.0] } else { [0.0, 1.0] };
            self.take(
                Piece {
                    edge: passage.edge,
                    fractions,
                    cost,
                },
                ends[1],
            )?;
        }
        self.take(to.piece, ABSENT)?;
        // Sums in another order could differ in their last bit from what the finder has told.
        let distance = if known.is_nan() {
            self.last.distance + to.entrance.approach
        } else {
            known
        };
        self.rows.push(if self.has_steps {
            RouteRow { distance, ..self.last }
        } else {
            RouteRow {
                distance,
                along: self.last.along,
                ..bare
            }
        })
    }

    /// Makes `path` the nodes of the route that was found last, in the order of travel.
    fn find_nodes(&mut self, is_reversed: bool) -> Result<()> {
        self.search.path(&mut self.path)?;
        self.path
            .iter_mut()
            .for_each(|at| *at = self.graph.node_at(*at as usize));
        if is_reversed {
            self.path.reverse();
        }
        if self.graph.has_zero_costs() {
            // Two halves of a path may overlap along edges of cost 0, and that loop is cut out.
            let last_visits: HashMap<u32, usize> = self.path.iter().copied().zip(0..).collect();
            let (mut at, mut kept) = (0, 0);
            while let Some(&node) = self.path.get(at) {
                (self.path[kept], at, kept) = (node, last_visits[&node] + 1, kept + 1);
            }
            self.path.truncate(kept);
        }
        Ok(())
    }

    /// Goes on along a piece, which ends at this node.
    #[inline]
    fn take(&mut self, Piece { edge, fractions, cost }: Piece, node: u32) -> Result<()> {
        let (last, edges, share) = (self.last, self.graph.edges(), (fractions[1] - fractions[0]).abs());
        if share > 0.0 {
            let along = last.along + edges.along(edge).map_or(0.0, |along| share * along);
            self.last = RouteRow {
                seq: last.seq + 1,
                node,
                edge: edges.id_of(edge),
                fractions,
                distance: last.distance + cost,
                along,
                ..last
            };
            self.rows.extend(self.has_steps.then_some(last).into_iter())?;
        }
        Ok(())
    }
}
