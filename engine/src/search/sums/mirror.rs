//! Sums on an undirected graph that look at each pair of nodes only once.
//!
//! A source reads only the nodes of its own cluster and of later ones. A pair with a later cluster counts at both ends,
//! so rows need to descend into only half of the graph on average. On streets, that makes a whole call 1.3 to 1.4 times
//! as fast.

use super::accumulator::{Accumulator, Eight};
use super::reducer::AtSources;
use super::term::Term;
use crate::base::{Buffer, Octet, Result};
use crate::graph::CLUSTER;
use crate::kernels::block::Source;
use crate::plan::Plan;
use crate::search::sweep::Sweep;
use crate::search::visitor::{Tile, Visitor};

/// The plan must have chosen this, because it counts on batches and tiles that each lie in one cluster.
pub(super) fn of_all<A: Accumulator>(plan: &Plan, term: impl Term) -> Result<Buffer<A>> {
    plan.note(|trace| trace.note_step("mirror"));
    let radii = [term.radius()];
    let new_visitor = || AtSources::<_, A>::new(plan.control, plan.len(), plan.weights, term, &radii).map(Mirror);
    let mut sweep = Sweep::new(plan, &new_visitor)?;
    sweep.run(&plan.all_nodes()?, term.radius())?;
    sweep.into_sum(|mirror| mirror.0.rings)
}

/// All nodes are sources, so a node's accumulator is that of its own search.
struct Mirror<'a, T, A: Accumulator>(AtSources<'a, T, A>);

impl<T: Term, A: Accumulator> Visitor for Mirror<'_, T, A> {
    fn first_cluster(&self, sources: &[Source]) -> usize {
        let cluster_of = |source: &Source| source.node as usize / CLUSTER;
        assert!(
            sources
                .iter()
                .all(|source| cluster_of(source) == cluster_of(&sources[0]))
        );
        cluster_of(&sources[0])
    }

    fn pair(&mut self, _: Source, _: usize, _: f64) {
        unreachable!("rows show only tiles");
    }

    fn begin_tiles(&mut self, sources: &[Source]) {
        self.0.begin_tiles(sources);
    }

    #[inline(always)]
    fn tile(&mut self, tile: Tile) {
        let Mirror(reducer) = self;
        for (node, row) in tile.nodes() {
            let (weight, mut own) = (Octet::all(reducer.weights.of(node)), Eight::<A>::ZERO);
            for ((column, &weights), &distances) in reducer.columns.iter_mut().zip(&reducer.octet_weights).zip(row) {
                let finite = distances.where_finite(distances);
                let terms = reducer.term.of(distances).where_finite(distances);
                // A sum of terms alone needs no second mask.
                let counted = |weights: Octet| {
                    if A::FIELDS == 1 {
                        weights
                    } else {
                        weights.where_finite(distances)
                    }
                };
                column.add(counted(weight), finite, terms);
                own.add(counted(weights), finite, terms);
            }
            if node / CLUSTER > tile.sources[0].node as usize / CLUSTER {
                reducer.rings[node].merge(own.total());
            }
        }
    }

    fn end_tiles(&mut self, sources: &[Source]) {
        self.0.end_tiles(sources);
    }
}
