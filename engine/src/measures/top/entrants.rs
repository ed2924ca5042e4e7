//! Who competes for the top. Usually each node of the component does.
//!
//! A long tail adds nearly the same huge amount to every distance sum, so all nodes seem to tie, and the rows need wide
//! numbers. But what trees add is known without a search. So where it dominates, the contest is held on the trunk, and each
//! root competes for all the nodes of its tree.

use crate::base::{Groups, Result};
use crate::graph::{Graph, Scoring};
use crate::measures::closeness::estimate::Estimate;
use crate::plan::Plan;
use crate::search::sums::{self, Forest, Length, Total};

pub(super) struct Entrants<'a> {
    graph: &'a Graph,
    pub scoring: Scoring<'a>,
    /// The component begins at this position.
    first: usize,
    /// Each root comes with the nodes of its tree.
    pub trees: Option<(Forest, Groups)>,
}

impl<'a> Entrants<'a> {
    pub fn nodes(graph: &'a Graph, scoring: Scoring<'a>, plan: &Plan) -> Self {
        Entrants {
            graph,
            scoring,
            first: plan.first,
            trees: None,
        }
    }

    /// Enters the roots instead, if the trees make up most of the hub's distance sum.
    pub fn or_roots(self, plan: &Plan) -> Result<Self> {
        if plan.shape.trunk_nodes == plan.len() || !plan.shape.is_small_world {
            return Ok(self);
        }
        let (forest, hub) = (Forest::new(plan)?, plan.forward.hub());
        if 2.0 * forest.rest[hub].sum <= sums::of_nodes(plan, &[hub as u32], Length)?[0].sum {
            return Ok(self);
        }
        plan.note(|trace| trace.note_step("roots"));
        let members = Groups::new(
            plan.control,
            plan.shape.trunk_nodes,
            (0..).zip(forest.roots.iter().map(|&root| root as usize)),
        )?;
        Ok(Entrants {
            trees: Some((forest, members)),
            ..self
        })
    }

    /// Shows `visit` each node that an entrant stands for, with the total that follows from the entrant's.
    #[inline]
    pub fn each(&self, entrant: usize, total: Total, mut visit: impl FnMut(usize, Total)) {
        let Some((forest, members)) = &self.trees else {
            return visit(entrant, total);
        };
        for node in members.of(entrant).iter().map(|&node| node as usize) {
            visit(
                node,
                Total {
                    sum: total.sum + forest.rest[node].sum,
                    ..forest.rest[node]
                },
            );
        }
    }

    #[inline]
    pub fn closeness(&self, node: usize, total: Total) -> f64 {
        Estimate::exact(total).score(&self.scoring, self.first + node).closeness
    }

    /// A node's number in the whole graph, by which ties go.
    pub fn id(&self, node: usize) -> u64 {
        self.graph.node_at(self.first + node).into()
    }

    /// The lowest id that an entrant stands for.
    pub fn least_id(&self, entrant: usize) -> u64 {
        let mut least = u64::MAX;
        self.each(entrant, Total::default(), |node, _| least = least.min(self.id(node)));
        least
    }

    /// The entrant that stands for the node with this id.
    pub fn with_id(&self, id: u32) -> u32 {
        let node = self.graph.position_of(id as usize) - self.first;
        self.trees
            .as_ref()
            .map_or(node as u32, |(forest, _)| forest.roots[node])
    }
}
