//! One thread's part in a sweep: it runs a batch of searches by some kernel, and shows its visitor the outcome.

use super::batch::Batch;
use super::masking::Masking;
use super::visitor::{Frontier, Visitor};
use crate::base::tuning::Kernel;
use crate::base::{Lanes, OCTET, Result, WIDE, parallel, scheduler, vectorized};
use crate::graph::CLUSTER;
use crate::kernels::bits::{self, MultiBfs, NARROW};
use crate::kernels::block::{Block, Source, Store, TILE};
use crate::kernels::planes::{self, Planes};
use crate::kernels::rows;
use crate::kernels::rows::{NEARBY_LANES, Nearby, RowKernel};
use crate::kernels::single::Single;
use crate::kernels::sparse::{self, Sparse};

/// A worker keeps the state of the kernel that it used last.
pub(super) enum Worker<'a> {
    Fresh,
    Single(Single<'a>),
    Narrow(MultiBfs<NARROW>),
    Wide(MultiBfs<WIDE>),
    Nearby(Nearby<'a>),
}

/// The worker's state as this variant. A new one is made after the old one has given back its memory.
macro_rules! state {
    ($worker:ident, $batch:ident, $variant:ident, $new:expr) => {{
        if !matches!($worker, Worker::$variant(_)) {
            *$worker = Worker::Fresh;
            *$worker = Worker::$variant($new?);
            $worker.close($batch.closed);
        }
        let Worker::$variant(search) = $worker else {
            unreachable!("it was just made")
        };
        search
    }};
}

impl<'a> Worker<'a> {
    pub fn close(&mut self, nodes: &[u32]) {
        match self {
            Worker::Fresh => {}
            Worker::Single(search) => search.close(nodes),
            Worker::Narrow(search) => search.close(nodes),
            Worker::Wide(search) => search.close(nodes),
            Worker::Nearby(search) => search.close(nodes),
        }
    }

    pub fn search(&mut self, batch: Batch<'a, '_>, visitor: &mut dyn Visitor) -> Result<()> {
        match batch.choice.kernel {
            Kernel::Sparse => self.search_sparse(batch, visitor),
            Kernel::Single => self.search_single(batch, visitor),
            Kernel::Nearby => self.search_nearby(batch, visitor),
            Kernel::Bits => self.search_bits(batch, visitor),
            Kernel::Rows => {
                let first_cluster = visitor.first_cluster(batch.sources);
                let kernel = RowKernel {
                    threads: batch.threads,
                    first_cluster,
                    ..batch.plan.row_kernel(batch.choice.depth)?
                };
                show_table(
                    batch,
                    visitor,
                    rows::search(kernel, &batch.starts(), batch.choice.is_wide)?,
                )
            }
        }
    }

    fn search_sparse(&mut self, batch: Batch<'a, '_>, visitor: &mut dyn Visitor) -> Result<()> {
        let mut search = Sparse::new(batch.plan.control, batch.plan.forward);
        let most = batch.plan.len().div_ceil(sparse::FAR).max(CLUSTER);
        for (at, (&source, starts)) in batch.sources.iter().zip(batch.starts()).enumerate() {
            // The trials may have missed a source that goes far.
            if !search.run(starts, batch.radius_of(source), most)? {
                return self.search_single(
                    Batch {
                        sources: &batch.sources[at..],
                        ..batch
                    },
                    visitor,
                );
            }
            let mut visit = showing(&batch, source, visitor);
            search
                .settled
                .iter()
                .for_each(|label| visit(&[label.node], label.distance));
        }
        Ok(())
    }

    fn search_single(&mut self, batch: Batch<'a, '_>, visitor: &mut dyn Visitor) -> Result<()> {
        let plan = batch.plan;
        let search = state!(
            self,
            batch,
            Single,
            Single::new(plan.control, plan.forward, Some(plan.backward))
        );
        for (&source, starts) in batch.sources.iter().zip(batch.starts()) {
            search.run_by_levels(starts, batch.radius_of(source), showing(&batch, source, visitor))?;
        }
        Ok(())
    }

    fn search_nearby(&mut self, batch: Batch<'a, '_>, visitor: &mut dyn Visitor) -> Result<()> {
        let search = state!(self, batch, Nearby, Nearby::new(batch.plan.control, batch.plan.forward));
        let width = NEARBY_LANES / OCTET;
        let (surroundings, rows) = search.run(&batch.starts(), batch.longest_radius())?;
        let mut masking = Masking::new(&batch, width, visitor);
        vectorized(
            #[inline(always)]
            || {
                for (nodes, rows) in surroundings.nodes().chunks(TILE / width).zip(rows.chunks_mut(TILE)) {
                    masking.show(nodes, rows);
                }
            },
        );
        masking.finish();
        Ok(())
    }

    fn search_bits(&mut self, batch: Batch<'a, '_>, visitor: &mut dyn Visitor) -> Result<()> {
        let plan = batch.plan;
        // Only planes can give the sources in a tail their leads.
        let bytes = planes::bytes(plan.len()) + bits::bytes(plan.len(), NARROW);
        let may_use_planes = batch.teams.is_none() && parallel::threads() * bytes <= scheduler::spare(plan.control);
        if may_use_planes && planes::lie_in_tails(plan, &batch.nodes(), batch.longest_radius())? {
            return batch.sources.chunks(planes::LANES).try_for_each(|sources| {
                let batch = Batch { sources, ..batch };
                show_table(batch, visitor, Box::new(Planes::search(plan, &batch.nodes())?))
            });
        }
        visitor.begin_frontiers(batch.sources);
        if batch.choice.is_wide {
            let search = state!(self, batch, Wide, MultiBfs::new(plan.control, plan.len()));
            level_by_level(search, batch, |frontier| visitor.show_wide(frontier))
        } else {
            let search = state!(self, batch, Narrow, MultiBfs::new(plan.control, plan.len()));
            level_by_level(search, batch, |frontier| visitor.show_narrow(frontier))
        }
    }
}

fn show_table(batch: Batch, visitor: &mut dyn Visitor, table: Box<dyn Store + '_>) -> Result<()> {
    let block = Block::new(batch.plan.control, &batch.nodes(), batch.plan.len(), vec![table]);
    let width = block.width();
    let first = visitor.first_cluster(batch.sources) * CLUSTER;
    let mut masking = Masking::new(&batch, width, visitor);
    let mut rows = block.rows(0..width)?;
    let mut nodes = [0; TILE];
    let step = 1 << (TILE / width).ilog2();
    vectorized(
        #[inline(always)]
        || {
            for first in (first..block.len()).step_by(step) {
                let tile = first..block.len().min(first + step);
                if masking.wants(tile.clone()) {
                    rows.for_each(
                        tile,
                        #[inline(always)]
                        |first, rows| {
                            let nodes = &mut nodes[..rows.len() / width];
                            (first as u32..).zip(&mut *nodes).for_each(|(node, slot)| *slot = node);
                            masking.show(nodes, rows);
                        },
                    )?;
                }
            }
            Ok(())
        },
    )?;
    masking.finish();
    Ok(())
}

#[inline(always)]
fn showing<'v>(batch: &Batch, source: Source, visitor: &'v mut dyn Visitor) -> impl FnMut(&[u32], f64) + use<'v> {
    let hides_source = batch.hides_sources();
    #[inline(always)]
    move |nodes, distance| {
        if !(hides_source && nodes == [source.node]) {
            visitor.pairs(source, nodes, distance);
        }
    }
}

fn level_by_level<const W: usize>(
    search: &mut MultiBfs<W>,
    batch: Batch,
    mut show: impl FnMut(Frontier<W>) -> Lanes<W>,
) -> Result<()> {
    let Batch { plan, sources, .. } = batch;
    let radii: Vec<f64> = sources.iter().map(|&source| batch.radius_of(source)).collect();
    let shortest = radii.iter().copied().fold(f64::INFINITY, f64::min);
    let mut alive = Lanes::those(sources.len(), |_| true);
    let lanes = batch.starts().into_iter().enumerate();
    search.start(
        plan.forward,
        lanes.flat_map(|(lane, nodes)| nodes.iter().map(move |&node| (lane, node))),
    );
    for distance in (u32::from(batch.hides_sources())..).map(f64::from) {
        if distance > shortest {
            alive = alive & Lanes::those(sources.len(), |lane| distance <= radii[lane]);
        }
        let arcs = [plan.forward, plan.backward];
        if alive.is_empty() || (distance > 0.0 && !search.step(plan.control, arcs, alive, batch.threads)?) {
            break;
        }
        let (nodes, masks) = search.frontier();
        alive = alive
            & show(Frontier {
                distance,
                sources,
                nodes,
                masks,
            });
    }
    Ok(())
}
