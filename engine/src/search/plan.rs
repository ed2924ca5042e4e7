//! One component, ready to be searched: its shape, what searches cost on it, and the strategy that suits it.

use std::ops::Deref;
use std::sync::Arc;

use rayon::prelude::*;

use super::block::{Block, Table};
use super::choice::{self, Choice, Workload};
use super::plain::Plain;
use super::planes::Planes;
use super::rows::{RowKernel, Scratch};
use super::single::Single;
use super::sparse;
use crate::graph::{CLUSTER, Component, Direction, Shape, Weights};
use crate::runtime::Result;
use crate::tuning::{Bounds, Kernel, Strata};

#[derive(Clone)]
pub(crate) struct Plan<'a> {
    component: Component<'a>,
    pub(super) shape: Shape,
    /// Whether `component` has its arcs the other way round than its index.
    is_reversed: bool,
    /// The searches that the call expects.
    searches: usize,
    scratch: Arc<Scratch>,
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
        };
        component.note(|trace| {
            trace.shape = [
                ("nodes", shape.nodes as f64),
                ("arcs", shape.arcs as f64),
                ("is_small_world", f64::from(shape.is_small_world)),
                ("core_share", shape.core_share),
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

    /// For an estimate, which takes at least the sources that are nearly free.
    pub fn for_tolerance(component: &Component<'a>) -> Result<Self> {
        let plan = Self::new(component, component.control.tuning().group_size)?;
        // Checking the top of the ranking takes about as many again.
        let searches = 2 * plan.searches.max((plan.free_time() / plan.time(1)) as usize);
        Ok(Plan { searches, ..plan })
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

    pub fn strata(&self) -> Strata {
        self.choose(self.workload(self.searches)).strata
    }

    /// Fewer sources than this take about as long.
    pub fn batch(&self) -> usize {
        self.choose(self.workload(self.searches)).batch
    }

    pub fn bounds(&self) -> Bounds {
        self.choose(self.workload(self.searches)).bounds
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
        self.choose(Workload {
            reach,
            ..self.workload(sources)
        })
        .time
            * self.legs()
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
        self.time_within(self.weights.count(), self.len() as f64)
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
        // Closed nodes rule out the hash table, so this is the time of arrays, which `HASHING` scales.
        let for_each_node = self
            .choose(Workload {
                reach: 1.0,
                has_closed_nodes: true,
                ..self.workload(1)
            })
            .time;
        let allowance = self.choose(self.workload(sources.len())).time / (10.0 * choice::HASHING * for_each_node);
        sparse::mean_reach(
            self.control,
            self.forward,
            sources,
            radius,
            CLUSTER + allowance as usize,
        )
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
    fn legs(&self) -> f64 {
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
        self.choose(Workload {
            needs_table: true,
            ..self.workload(sources.min(self.searches))
        })
    }

    /// It builds the hierarchy if there is none yet, so it must not be called from many threads at once.
    pub(super) fn row_kernel(&self, choice: Choice) -> Result<RowKernel<'_>> {
        let component = if self.is_reversed {
            self.component.reversed()
        } else {
            self.component
        };
        let hierarchy = component.index.hierarchy(&component, choice.depth)?;
        Ok(RowKernel {
            component,
            hierarchy,
            scratch: &self.scratch,
            is_reversed: self.is_reversed,
        })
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
                let kernel = self.row_kernel(choice)?;
                RowKernel {
                    is_reversed: kernel.is_reversed != is_back,
                    ..kernel
                }
                .search(sources, false)
            }
            _ => Ok(Box::new(one_by_one(&component, sources)?)),
        }
    }
}

fn one_by_one(component: &Component, sources: &[u32]) -> Result<Plain> {
    let mut table = Plain::new(component.control, sources.len(), component.len())?;
    table
        .distances
        .par_chunks_mut(component.len())
        .zip(sources)
        .try_for_each(|(distances, &source)| {
            distances.fill(f64::INFINITY);
            let mut search = Single::new(component.control, component.forward)?;
            search.run(&[source], f64::INFINITY, |node, found| distances[node] = found)
        })?;
    Ok(table)
}
