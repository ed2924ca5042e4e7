//! One component, ready to be searched: its shape, and what searches take on it.

use std::ops::Deref;
use std::sync::Arc;

use super::choice::{self, Choice, Room};
use super::pairing::{self, Paired, Targets};
use super::time::Model;
use super::workload::{Form, Workload};
use crate::base::tuning::{Kernel, Strata};
use crate::base::{Result, parallel, scheduler, sort_by};
use crate::graph::index::hierarchy::{Depth, Hierarchy};
use crate::graph::index::shape::Shape;
use crate::graph::{CLUSTER, Component, Direction, Weights};
use crate::kernels::block::{MOST_SOURCES, Source};
use crate::kernels::rows;
use crate::kernels::rows::{Allowance, NEARBY_LANES, Rounding, RowKernel, RowSizes, Scale, Scratch};
use crate::kernels::{planes, sparse};

#[derive(Clone)]
pub(crate) struct Plan<'a> {
    component: Component<'a>,
    pub shape: Shape,
    /// Whether `component` has its arcs the other way round than its index.
    is_reversed: bool,
    /// The call expects so many searches.
    searches: usize,
    most_depth: Depth,
    scratch: Arc<Scratch>,
    rounding: Option<Arc<Rounding>>,
}

/// A way to add up a term over all pairs. `search::sums` describes each.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum AllPairs {
    Forward,
    Backward,
    Mirror,
    Twins,
}

impl<'a> Deref for Plan<'a> {
    type Target = Component<'a>;

    fn deref(&self) -> &Component<'a> {
        &self.component
    }
}

impl<'a> Plan<'a> {
    /// Plans for work that equals about this many searches of the whole component.
    pub fn new(component: &Component<'a>, searches: usize) -> Result<Self> {
        let shape = *component.index.shape(component.topology())?;
        let plan = Plan {
            component: *component,
            shape,
            is_reversed: false,
            searches,
            most_depth: Depth::All,
            scratch: Arc::default(),
            rounding: None,
        };
        component.note(|trace| {
            // A plan for a part of the component, such as its trunk, leaves the figures of the whole.
            if trace.shape.is_empty() {
                trace.shape = [
                    ("nodes", shape.nodes as f64),
                    ("arcs", shape.arcs as f64),
                    ("is_small_world", f64::from(shape.is_small_world)),
                    ("core_share", shape.core_share),
                    ("trunk_nodes", shape.trunk_nodes as f64),
                    ("exact_in_sources", plan.exact_time() / plan.time(1)),
                    ("free_sources", plan.free_time() / plan.time(1)),
                ]
                .into();
            }
        });
        Ok(plan)
    }

    /// Builds only a level of the hierarchy that saves memory.
    pub fn frugal(self) -> Self {
        let most_depth = if self.shape.is_contractible(self.control.tuning()) {
            Depth::One
        } else {
            Depth::None
        };
        Plan { most_depth, ..self }
    }

    /// Lets all searches round the costs, where that saves time. Narrower numbers pay where searches wait for memory, and
    /// a graph that contracts keeps its exact hierarchy.
    pub fn rounded(&self, allowance: Allowance) -> Result<Self> {
        let tuning = self.control.tuning();
        let pays = self.has_costs()
            && self.len() >= tuning.cached_nodes
            && !self.shape.is_contractible(tuning)
            && self.model(self.work(Form::Table, self.searches)).timing().quickest == Kernel::Rows;
        let rounding = if pays {
            Rounding::within(&self.as_indexed(), allowance)?
        } else {
            None
        };
        rounding
            .iter()
            .for_each(|rounding| self.note(|trace| trace.note_step(rounding.name)));
        Ok(Plan {
            rounding: rounding.map(Arc::new),
            ..self.clone()
        })
    }

    /// The relative error that rounding may leave in a sum of distances.
    pub fn rounding_error(&self) -> f64 {
        self.rounding.as_ref().map_or(0.0, |rounding| rounding.rel_error)
    }

    /// Searches in the result tell every node its distance *to* the source.
    pub fn reversed(&self) -> Self {
        Plan {
            component: self.component.reversed(),
            is_reversed: !self.is_reversed,
            ..self.clone()
        }
    }

    pub fn with_weights<'b>(&self, weights: Weights<'b>) -> Plan<'b>
    where
        'a: 'b,
    {
        Plan {
            component: Component {
                weights,
                ..self.component
            },
            ..self.clone()
        }
    }

    /// Searches from so many sources, each of which meets the whole component.
    pub fn work(&self, form: Form, sources: usize) -> Workload {
        Workload {
            in_all: self.searches,
            most_depth: self.most_depth,
            ..Workload::new(&self.shape, form, sources)
        }
    }

    /// This builds the hierarchy if it is needed, so it must not be called from many threads at once.
    pub fn choose(&self, work: Workload) -> Result<Choice> {
        let mut timing = self.model(work).timing();
        // Only rows round, and all blocks of an estimate must round alike.
        if self.rounding.is_some() {
            timing.kernel = Kernel::Rows;
        }
        let rows = (timing.kernel == Kernel::Rows)
            .then(|| self.row_kernel(timing.depth))
            .transpose()?;
        Ok(Choice::new(
            &self.shape,
            work,
            timing,
            rows.map(|rows| rows.sizes()),
            Room::of(self.control),
        ))
    }

    pub fn pairing(&self, sources: Workload, targets: Targets) -> Paired {
        pairing::choose(self.model(sources), targets, Room::of(self.control))
    }

    /// Whether a transit would serve single pairs.
    pub fn suits_transit(&self) -> bool {
        !self.shape.is_small_world && self.shape.is_contractible(self.control.tuning())
    }

    /// The quickest way to every node's sum over the others within the radius.
    pub fn all_pairs(&self, radius: f64) -> Result<AllPairs> {
        let kernel = |sources, visits| {
            self.model(self.work(Form::Pairs, sources).visiting(visits))
                .timing()
                .kernel
        };
        let (nodes, sources) = (self.len(), self.weights.count());
        // With bits, one popcount adds a whole batch of sources at a node.
        let has_bits = kernel(sources, nodes as f64) == Kernel::Bits;
        // Twins need whole weights, so that taking one node's out of their total rounds nothing.
        Ok(
            if has_bits
                && self.is_undirected()
                && nodes >= CLUSTER
                && radius == f64::INFINITY
                && self.weights.are_whole()
            {
                AllPairs::Twins
            } else if has_bits || 3 * sources <= 2 * nodes {
                AllPairs::Backward
            } else if self.is_undirected()
                && kernel(nodes, self.visits_if_they_matter(&self.all_nodes()?, radius)?) == Kernel::Rows
            {
                AllPairs::Mirror
            } else {
                AllPairs::Forward
            },
        )
    }

    /// The most of this many sources that one block should have. It gets more room for each thread beyond two.
    pub fn block_size(&self, sources: usize, threads: usize) -> Result<usize> {
        let Choice {
            kernel, width, bytes, ..
        } = self.choose(self.work(Form::Table, sources))?;
        let bytes = bytes * self.legs();
        if kernel == Kernel::Bits {
            return Ok(width);
        }
        let mut for_two = choice::block_room(&self.shape);
        if sources.div_ceil(width).saturating_mul(bytes) > for_two {
            // An estimator keeps running sums between blocks, so the hierarchy and the searches need this room.
            let has_level = self.shape.is_contractible(self.control.tuning());
            let level = Hierarchy::level_bytes(self.len(), self.shape.arcs, self.shape.core_share);
            for_two = for_two.saturating_sub(if has_level { level.kept + bytes } else { 2 * self.len() });
        }
        let room = for_two.max((for_two * threads / 2).min(scheduler::portion(self.control) / 2));
        let units = (room / bytes).clamp(1, MOST_SOURCES / width);
        // Each thread searches one unit at a time.
        let is_uneven = units > threads && units * width < sources;
        Ok(width * if is_uneven { units / threads * threads } else { units })
    }

    pub fn strata(&self) -> Strata {
        let usual = if self.shape.is_small_world {
            Strata::Degrees
        } else {
            Strata::Cells
        };
        self.control.tuning().forced.strata.unwrap_or(usual)
    }

    /// Fewer sources than this take about as long.
    pub fn batch(&self) -> usize {
        if self.shape.has_few_levels() {
            planes::LANES
        } else {
            planes::LANES / 2
        }
    }

    /// The time of the searches from this many scattered sources, once all is prepared.
    pub fn time(&self, sources: usize) -> f64 {
        let work = Workload {
            are_neighbours: false,
            ..self.work(Form::Table, sources)
        };
        self.model(work).time_when_prepared() * self.legs() as f64
    }

    /// The time of searches from sources that lie together, as far as any do in this graph.
    pub fn time_of_neighbours(&self, sources: usize) -> f64 {
        let mut work = self.work(Form::Table, sources);
        work.are_neighbours |= !self.shape.is_small_world;
        self.model(work).time_when_prepared() * self.legs() as f64
    }

    pub fn time_of(&self, work: Workload) -> f64 {
        self.model(work).timing().time * self.legs() as f64
    }

    /// The time of searches that each meet only so many nodes.
    pub fn time_within(&self, sources: usize, visits: f64) -> f64 {
        self.time_of(self.work(Form::Pairs, sources).visiting(visits))
    }

    /// The time of every node's sum, where a search meets so many nodes.
    pub fn time_of_all(&self, visits: f64) -> f64 {
        let model = self.model(self.work(Form::Pairs, self.weights.count()).visiting(visits));
        let is_mirrored = self.is_undirected() && model.timing().kernel == Kernel::Rows;
        let saved = if is_mirrored {
            self.weights.count() as f64 * model.descent() / 2.0
        } else {
            0.0
        };
        self.time_of(model.work) - saved
    }

    /// The time of every node's sum over all others.
    pub fn exact_time(&self) -> f64 {
        self.time_of_all(self.len() as f64)
    }

    /// The time of every node's distance sum, which takes searches only within the trunk.
    pub fn time_of_lengths(&self) -> f64 {
        let trunk_nodes = self.shape.trunk_nodes as f64;
        self.exact_time() * (trunk_nodes / self.weights.count() as f64).min(1.0) * trunk_nodes / self.len() as f64
    }

    /// The time that adds little to that of reading the component and returning its rows.
    pub fn free_time(&self) -> f64 {
        let tuning = self.control.tuning();
        tuning.free_share * (tuning.call_node_ns * self.len() as f64 + tuning.call_arc_ns * self.shape.arcs as f64)
    }

    /// The nodes within the radius of a source, on average. It takes a few trial searches.
    pub fn visits(&self, sources: &[u32], radius: f64) -> Result<f64> {
        if radius == f64::INFINITY && self.direction.is_symmetric() && self.is_connected {
            return Ok(self.len() as f64);
        }
        // The trials may take about a tenth of the time that whole searches would.
        let tuning = self.control.tuning();
        let for_each_node = tuning.hashing * tuning.single_ns * self.shape.size() / self.len() as f64;
        let allowance = self.model(self.work(Form::Pairs, sources.len())).timing().time / (10.0 * for_each_node);
        sparse::mean_visits(
            self.control,
            self.forward,
            sources,
            radius,
            CLUSTER + allowance as usize,
        )
    }

    /// This leaves the trials out where even the shortest searches would go to the same kernel.
    pub fn visits_if_they_matter(&self, sources: &[u32], radius: f64) -> Result<f64> {
        let whole = self.work(Form::Pairs, sources.len());
        let kernel = |work| self.model(work).timing().kernel;
        if kernel(whole.visiting(1.0)) == kernel(whole) {
            Ok(whole.visits)
        } else {
            self.visits(sources, radius)
        }
    }

    /// A round trip takes a search each way.
    pub fn legs(&self) -> usize {
        1 + usize::from(self.direction == Direction::Roundtrip)
    }

    /// Orders sources so that those which the chosen kernel searches together also lie together.
    pub fn arrange(&self, choice: Choice, sources: &mut [Source]) -> Result<()> {
        let lanes = match choice.kernel {
            Kernel::Nearby => NEARBY_LANES,
            Kernel::Rows => {
                self.row_kernel(choice.depth)?.sizes().lanes * if choice.is_wide { RowSizes::WIDENING } else { 1 }
            }
            _ => return Ok(()),
        };
        sort_by(self.control, sources, Ord::cmp)?;
        // In a small world no order brings sources together.
        if sources.len() <= lanes || self.shape.is_small_world {
            return Ok(());
        }
        rows::arrange(self, &self.scratch, lanes, sources)
    }

    pub fn row_kernel(&self, depth: Depth) -> Result<RowKernel<'_>> {
        let component = self.as_indexed();
        let (hierarchy, scale) = match &self.rounding {
            Some(rounding) => (&rounding.hierarchy, rounding.scale),
            None => (self.index.hierarchy(component.topology(), depth)?, Scale::EXACT),
        };
        let threads = parallel::threads();
        Ok(RowKernel {
            component,
            hierarchy,
            scale,
            scratch: &self.scratch,
            is_reversed: self.is_reversed,
            threads,
            first_cluster: 0,
        })
    }

    /// The component with its arcs as its index has them.
    fn as_indexed(&self) -> Component<'a> {
        if self.is_reversed {
            self.component.reversed()
        } else {
            self.component
        }
    }

    fn model(&self, work: Workload) -> Model<'_> {
        Model {
            shape: &self.shape,
            work,
            tuning: self.control.tuning(),
        }
    }
}
