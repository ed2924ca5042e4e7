//! One component, ready to be searched: its shape, what searches cost on it, and the strategy that suits it.

use std::ops::Deref;
use std::sync::Arc;

use super::block::{Block, Table};
use super::choice::{self, Choice, Workload};
use super::plain::Plain;
use super::planes::Planes;
use super::rows::{RowKernel, Scratch};
use super::single::Single;
use super::sparse;
use super::sums;
use crate::graph::hierarchy::{Hierarchy, Rounding};
use crate::graph::{CLUSTER, Component, Direction, Floored, Graph, Shape, Weights};
use crate::runtime::{Result, parallel};
use crate::tuning::{Kernel, Strata};

#[derive(Clone)]
pub(crate) struct Plan<'a> {
    component: Component<'a>,
    pub(super) shape: Shape,
    /// Whether `component` has its arcs the other way round than its index.
    is_reversed: bool,
    /// The searches that the call expects.
    searches: usize,
    scratch: Arc<Scratch>,
    /// What its blocks are searched on, if their costs are rounded. Sweeps are always exact.
    rounded: Option<Arc<Rounded>>,
}

struct Rounded {
    hierarchy: Hierarchy,
    rel_error: f64,
}

impl<'a> Deref for Plan<'a> {
    type Target = Component<'a>;

    fn deref(&self) -> &Component<'a> {
        &self.component
    }
}

impl<'a> Plan<'a> {
    /// For work that equals about this many searches of the whole component.
    pub fn new(component: &Component<'a>, searches: usize) -> Result<Self> {
        let shape = *component.index.shape(component)?;
        let plan = Plan {
            component: *component,
            shape,
            is_reversed: false,
            searches,
            scratch: Arc::default(),
            rounded: None,
        };
        component.note(|trace| {
            // A plan for a part of the component, such as its trunk, leaves the figures of the whole.
            if !trace.shape.is_empty() {
                return;
            }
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
        });
        Ok(plan)
    }

    /// For this many searches with the least memory, which is with one level of the hierarchy at most.
    pub fn shallow(component: &Component<'a>, searches: usize) -> Result<Self> {
        Self::new(component, searches.min(component.control.tuning().many_searches / 2))
    }

    /// The same plan, whose blocks may round the costs by up to this relative error where that saves time.
    pub fn rounded(&self, allowed: f64) -> Result<Self> {
        let mut plan = self.clone();
        if self.may_narrow_costs()
            && let Some(rounding) = Rounding::within(self, allowed)?
        {
            self.note(|trace| {
                trace.note_step(if rounding.is_short {
                    "costs in 16 bits"
                } else {
                    "costs in 32 bits"
                })
            });
            plan.rounded = Some(Arc::new(Rounded {
                hierarchy: Hierarchy::rounded(&self.as_indexed(), rounding)?,
                rel_error: rounding.rel_error,
            }));
        }
        Ok(plan)
    }

    /// A copy for lower bounds, where that saves time and there is plenty of room. See [`Floored::within`].
    pub fn floored(&self, allowed: f64) -> Result<Option<Floored>> {
        let bytes = Graph::bytes(self.shape.nodes, self.shape.arcs, true, self.direction);
        if !self.may_narrow_costs() || bytes > self.control.budget().free() / 8 {
            return Ok(None);
        }
        Floored::within(self, allowed)
    }

    /// Narrower numbers pay where searches wait for memory. A graph that contracts keeps its exact hierarchy.
    fn may_narrow_costs(&self) -> bool {
        let tuning = self.control.tuning();
        let is_large = self.len() >= tuning.cached_nodes;
        let is_contractible = self.shape.core_share <= tuning.contractible_share;
        let has_rows = self.choose_for_table(self.searches).quickest == Kernel::Rows;
        self.has_costs() && is_large && !is_contractible && has_rows
    }

    /// The relative error that rounding may leave in a sum over a block's distances.
    pub fn rounding_error(&self) -> f64 {
        self.rounded.as_ref().map_or(0.0, |rounded| rounded.rel_error)
    }

    /// Its searches tell every node its distance *to* the source.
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

    pub fn is_small_world(&self) -> bool {
        self.shape.is_small_world
    }

    pub fn strata(&self) -> Strata {
        self.choose(self.workload(self.searches)).strata
    }

    /// Fewer sources than this take about as long.
    pub fn batch(&self) -> usize {
        self.choose(self.workload(self.searches)).batch
    }

    /// The time of the searches from this many scattered sources, once all is prepared.
    pub fn time(&self, sources: usize) -> f64 {
        let many = self.control.tuning().group_size;
        // In a tiny component that many sources would count as neighbours. Endless searches share the preparation.
        let typical = Workload {
            in_all: usize::MAX,
            ..self.workload(many.min(self.len().div_ceil(2 * choice::DENSE)))
        };
        self.choose(typical).time / typical.sources as f64 * sources as f64 * self.legs()
    }

    /// The time of the searches from sources that lie together.
    pub fn time_of_neighbours(&self, sources: usize) -> f64 {
        self.choose(Workload {
            are_neighbours: !self.shape.is_small_world,
            in_all: usize::MAX,
            ..self.workload(sources)
        })
        .time
            * self.legs()
    }

    /// The time of searches that each meet only `reach` nodes.
    pub fn time_within(&self, sources: usize, reach: f64) -> f64 {
        self.choose(self.workload(sources).reaching(reach)).time * self.legs()
    }

    /// The same for searches that end at closed nodes.
    pub fn time_among_closed(&self, sources: usize, reach: f64) -> f64 {
        self.choose(Workload {
            reach,
            has_closed_nodes: true,
            ..self.workload(sources)
        })
        .time
    }

    /// The time of exact sums for all nodes, which takes a search from each node that has weight.
    pub fn exact_time(&self) -> f64 {
        sums::time_of_all(self, self.len() as f64)
    }

    /// The time that adds little to that of the whole call.
    pub fn free_time(&self) -> f64 {
        let tuning = self.control.tuning();
        tuning.free_share * choice::call_time(&self.shape, tuning)
    }

    /// The nodes within the radius of a source, on average. It takes a few trial searches.
    pub fn reach(&self, sources: &[u32], radius: f64) -> Result<f64> {
        if radius == f64::INFINITY && self.direction.is_symmetric() && self.is_connected {
            return Ok(self.len() as f64);
        }
        // The trials may take about a tenth of the time that whole searches would.
        // Closed nodes rule out the hash table, so this is the time of arrays, which `hashing` scales.
        let for_each_node = self
            .choose(Workload {
                reach: 1.0,
                has_closed_nodes: true,
                ..self.workload(1)
            })
            .time;
        let allowance =
            self.choose(self.workload(sources.len())).time / (10.0 * self.control.tuning().hashing * for_each_node);
        sparse::mean_reach(
            self.control,
            self.forward,
            sources,
            radius,
            CLUSTER + allowance as usize,
        )
    }

    /// The kernel that a sweep from these sources takes.
    pub(super) fn kernel_within(&self, sources: &[u32], radius: f64) -> Result<Kernel> {
        let reach = self.reach_if_it_matters(sources, radius)?;
        Ok(self.choose(self.workload(sources.len()).reaching(reach)).kernel)
    }

    /// Trial searches are left out where even the shortest searches would go to the same kernel.
    pub(super) fn reach_if_it_matters(&self, sources: &[u32], radius: f64) -> Result<f64> {
        let whole = self.workload(sources.len());
        if self.choose(whole.reaching(1.0)).kernel == self.choose(whole).kernel {
            Ok(whole.reach)
        } else {
            self.reach(sources, radius)
        }
    }

    /// The distances from the sources, and with `and_back` those to them added.
    pub fn search(&self, sources: &[u32], and_back: bool) -> Result<Block<'_>> {
        let choice = self.choose_for_table(sources.len());
        self.note(|trace| _ = trace.kernels.insert(choice.kernel));
        let mut legs = vec![self.table(choice, sources, false)?];
        if and_back {
            legs.push(self.table(choice, sources, true)?);
        }
        Ok(Block::new(self.control, sources, self.len(), legs))
    }

    pub(super) fn is_roundtrip(&self) -> bool {
        self.direction == Direction::Roundtrip
    }

    /// A round trip takes a search each way.
    pub(super) fn legs(&self) -> f64 {
        if self.is_roundtrip() { 2.0 } else { 1.0 }
    }

    pub(super) fn workload(&self, sources: usize) -> Workload {
        Workload {
            in_all: self.searches,
            ..Workload::whole(&self.shape, sources)
        }
    }

    pub(super) fn choose(&self, work: Workload) -> Choice {
        choice::choose(&self.shape, work, self.control.tuning())
    }

    pub(super) fn choose_for_table(&self, sources: usize) -> Choice {
        let choice = self.choose(Workload {
            needs_table: true,
            ..self.workload(sources.min(self.searches))
        });
        // Only rows round, and all blocks of an estimate must round alike.
        Choice {
            kernel: if self.rounded.is_some() {
                Kernel::Rows
            } else {
                choice.kernel
            },
            ..choice
        }
    }

    /// It builds the hierarchy if there is none yet, so it must not be called from many threads at once.
    pub(super) fn row_kernel(&self, choice: Choice) -> Result<RowKernel<'_>> {
        Ok(self.rows_on(self.index.hierarchy(&self.as_indexed(), choice.depth)?))
    }

    /// The same for a block of this many sources, and whether its rows are wide.
    pub(super) fn row_kernel_for_table(&self, choice: Choice, sources: usize) -> Result<(RowKernel<'_>, bool)> {
        let kernel = match &self.rounded {
            Some(rounded) => self.rows_on(&rounded.hierarchy),
            None => self.row_kernel(choice)?,
        };
        let room = choice::block_room(&self.shape);
        let has_room = kernel.table_bytes(true) <= (room + room / 4).min(self.control.budget().limit() / 3);
        Ok((
            kernel,
            kernel.is_scattered() && sources > kernel.lanes(false) && has_room,
        ))
    }

    fn rows_on<'b>(&'b self, hierarchy: &'b Hierarchy) -> RowKernel<'b> {
        RowKernel {
            component: self.as_indexed(),
            hierarchy,
            scratch: &self.scratch,
            is_reversed: self.is_reversed,
            threads: rayon::current_num_threads(),
            first_cluster: 0,
        }
    }

    /// The component with its arcs as its index has them.
    fn as_indexed(&self) -> Component<'a> {
        if self.is_reversed {
            self.component.reversed()
        } else {
            self.component
        }
    }

    pub(super) fn scratch(&self) -> &Scratch {
        &self.scratch
    }

    fn table(&self, choice: Choice, sources: &[u32], is_back: bool) -> Result<Box<dyn Table + '_>> {
        let component = if is_back {
            self.component.reversed()
        } else {
            self.component
        };
        match choice.kernel {
            Kernel::Bits => Ok(Box::new(Planes::search(&component, sources)?)),
            Kernel::Rows => {
                let (kernel, is_wide) = self.row_kernel_for_table(choice, sources.len())?;
                let starts: Vec<&[u32]> = sources.chunks(1).collect();
                RowKernel {
                    is_reversed: kernel.is_reversed != is_back,
                    ..kernel
                }
                .search(&starts, is_wide)
            }
            _ => Ok(Box::new(one_by_one(&component, sources)?)),
        }
    }
}

fn one_by_one(component: &Component, sources: &[u32]) -> Result<Plain> {
    let mut table = Plain::new(component.control, sources.len(), component.len())?;
    let tasks = table.distances.chunks_mut(component.len()).zip(sources);
    parallel::for_each(tasks, |(distances, &source)| {
        distances.fill(f64::INFINITY);
        let mut search = Single::new(component.control, component.forward)?;
        search.run(&[source], f64::INFINITY, |node, found| distances[node] = found)
    })?;
    Ok(table)
}
