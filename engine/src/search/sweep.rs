//! Runs many searches on all threads, and shows each thread's visitor what they reach.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use super::bfs::{Bfs, UNREACHED};
use super::dijkstra::Dijkstra;
use super::lanes::{Lanes, MAX_WORDS};
use super::multi_bfs::MultiBfs;
use super::shape;
use crate::graph::Component;
use crate::runtime::{Buffer, Result, vectorized};

const NARROW: usize = 2;
const COST_LANES: usize = 8;
/// Sources times nodes below which a second thread costs more than it gives.
const WORK_PER_THREAD: usize = 1 << 14;

/// One level of a multi-source search.
#[derive(Clone, Copy)]
pub(crate) struct Level<'a, const W: usize> {
    pub distance: f64,
    /// The index among the sweep's sources of lane 0.
    pub first: usize,
    pub sources: &'a [u32],
    nodes: &'a [u32],
    masks: &'a [Lanes<W>],
}

impl<const W: usize> Level<'_, W> {
    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(usize, Lanes<W>)) {
        self.nodes.iter().for_each(|&node| visit(node as usize, self.masks[node as usize]));
    }
}

/// Sees every pair of a source and another node that it reaches, by either method.
pub(crate) trait Visitor: Send {
    /// `index` is the source's place among the sweep's sources.
    fn pair(&mut self, index: usize, source: usize, node: usize, distance: f64);

    /// All pairs at one distance. Returns the lanes that should search on.
    fn level<const W: usize>(&mut self, level: Level<W>) -> Lanes<W>;
}

/// How the sources lie, which decides whether their searches can share work.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sources {
    /// This many in each run, in order and close together.
    Adjacent(usize),
    /// About this many in each run, from anywhere.
    Scattered(usize),
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Narrow,
    Wide,
    Hops,
    Costs,
    CostLanes,
}

impl Kind {
    fn lanes(self) -> usize {
        match self {
            Kind::Narrow => 64 * NARROW,
            Kind::Wide => 64 * MAX_WORDS,
            Kind::Hops | Kind::Costs => 1,
            Kind::CostLanes => COST_LANES,
        }
    }
}

enum Kernel {
    Narrow(MultiBfs<NARROW>),
    Wide(MultiBfs<MAX_WORDS>),
    Hops(Box<Bfs>, Buffer<u32>),
    Costs(Single),
    CostLanes(Box<(Dijkstra<COST_LANES>, Buffer<[f64; COST_LANES]>)>, Single),
}

struct Single(Dijkstra<1>, Buffer<f64>);

struct Worker<V> {
    kernel: Kernel,
    visitor: V,
}

/// The searches that one thread takes at a time.
struct Batch<'a> {
    component: &'a Component<'a>,
    first: usize,
    sources: &'a [u32],
    radius: &'a (dyn Fn(usize) -> f64 + Sync),
    /// The threads that this batch alone may use.
    threads: usize,
}

pub(crate) struct Sweep<'a, V> {
    component: Component<'a>,
    kind: Kind,
    workers: Vec<Worker<V>>,
}

impl<'a, V: Visitor> Sweep<'a, V> {
    /// Prepares searches along the component's forward arcs.
    pub fn new(component: Component<'a>, sources: Sources, visitor: impl Fn() -> Result<V>) -> Result<Self> {
        let (n, control) = (component.len(), component.control);
        let (Sources::Adjacent(count) | Sources::Scattered(count)) = sources;
        let threads = (count.saturating_mul(n) / WORK_PER_THREAD).clamp(1, rayon::current_num_threads());
        let roomy = threads * n * MultiBfs::<MAX_WORDS>::BYTES_PER_NODE <= control.memory_limit() / 3;
        let kind = match sources {
            Sources::Adjacent(_) if component.has_costs() && roomy && n > COST_LANES => Kind::CostLanes,
            _ if component.has_costs() => Kind::Costs,
            _ if n <= 4 || count == 1 => Kind::Hops,
            Sources::Scattered(_) if n > 256 && !shape::is_shallow(&component)? => Kind::Hops,
            _ if roomy && count > threads * Kind::Narrow.lanes() => Kind::Wide,
            _ => Kind::Narrow,
        };
        let workers = (0..threads.min(count.div_ceil(kind.lanes())).max(1))
            .map(|_| Ok(Worker { kernel: Kernel::new(&component, kind)?, visitor: visitor()? }))
            .collect::<Result<_>>()?;
        Ok(Sweep { component, kind, workers })
    }

    /// Searches from distinct, open sources, each as far as `radius(index)`.
    pub fn run(&mut self, sources: &[u32], radius: impl Fn(usize) -> f64 + Sync) -> Result<()> {
        let (component, control) = (&self.component, self.component.control);
        control.plan(sources.len() as u64);
        let batches = sources.len().div_ceil(self.kind.lanes());
        // Equal batches, as many for each worker, so that none idles at the end.
        let size = match batches {
            0 => return Ok(()),
            1 => sources.len(),
            _ => sources.len().div_ceil(batches.next_multiple_of(self.workers.len())),
        };
        let threads = if batches == 1 { rayon::current_num_threads() } else { 1 };
        let (next, busy) = (AtomicUsize::new(0), batches.min(self.workers.len()));
        self.workers[..busy].par_iter_mut().try_for_each(|worker| {
            loop {
                let first = next.fetch_add(size, Relaxed);
                let Some(sources) = sources.get(first..).and_then(|rest| rest.chunks(size).next()) else {
                    return Ok(());
                };
                control.check()?;
                let batch = Batch { component, first, sources, radius: &radius, threads };
                worker.kernel.run(&batch, &mut worker.visitor)?;
                control.advance(sources.len() as u64);
            }
        })
    }

    /// Whether a batch of searches costs little more than one. The number of threads has no say.
    pub fn shares_levels(&self) -> bool {
        matches!(self.kind, Kind::Narrow | Kind::Wide)
    }

    /// Keeps all later searches out of these nodes.
    pub fn close(&mut self, nodes: &[u32]) {
        self.workers.iter_mut().for_each(|worker| worker.kernel.close(nodes));
    }

    pub fn visitors(&mut self) -> impl Iterator<Item = &mut V> {
        self.workers.iter_mut().map(|worker| &mut worker.visitor)
    }

    pub fn into_visitors(self) -> Vec<V> {
        self.workers.into_iter().map(|worker| worker.visitor).collect()
    }
}

impl Kernel {
    fn new(component: &Component, kind: Kind) -> Result<Self> {
        let (control, arcs, n) = (component.control, component.forward, component.len());
        let single = || Ok(Single(Dijkstra::new(control, arcs)?, Buffer::filled(control, n, f64::INFINITY)?));
        Ok(match kind {
            Kind::Narrow => Kernel::Narrow(MultiBfs::new(control, n)?),
            Kind::Wide => Kernel::Wide(MultiBfs::new(control, n)?),
            Kind::Hops => Kernel::Hops(Bfs::new(control, n)?, Buffer::filled(control, n, UNREACHED)?),
            Kind::Costs => Kernel::Costs(single()?),
            Kind::CostLanes => {
                let distances = Buffer::filled(control, n, [f64::INFINITY; COST_LANES])?;
                Kernel::CostLanes(Box::new((Dijkstra::new(control, arcs)?, distances)), single()?)
            }
        })
    }

    fn close(&mut self, nodes: &[u32]) {
        let closed = || nodes.iter().map(|&node| node as usize);
        match self {
            Kernel::Narrow(search) => search.close(nodes),
            Kernel::Wide(search) => search.close(nodes),
            Kernel::Hops(_, hops) => closed().for_each(|node| hops[node] = 0),
            Kernel::Costs(single) => closed().for_each(|node| single.1[node] = 0.0),
            Kernel::CostLanes(lanes, single) => {
                closed().for_each(|node| (lanes.1[node], single.1[node]) = ([0.0; COST_LANES], 0.0));
            }
        }
    }

    fn run(&mut self, batch: &Batch, visitor: &mut impl Visitor) -> Result<()> {
        match self {
            Kernel::Narrow(search) => batch.by_levels(search, visitor),
            Kernel::Wide(search) => batch.by_levels(search, visitor),
            Kernel::Hops(search, hops) => batch.by_hops(search, hops, visitor),
            Kernel::Costs(single) => batch.by_costs(single, visitor),
            Kernel::CostLanes(lanes, single) => {
                let shared = batch.by_cost_lanes(&mut lanes.0, &mut lanes.1, visitor)?;
                if shared { Ok(()) } else { batch.by_costs(single, visitor) }
            }
        }
    }
}

impl Batch<'_> {
    fn by_levels<const W: usize>(&self, search: &mut MultiBfs<W>, visitor: &mut impl Visitor) -> Result<()> {
        let Batch { component, first, sources, .. } = *self;
        let arcs = [component.forward, component.backward];
        let radii: Vec<f64> = (first..first + sources.len()).map(self.radius).collect();
        let shortest = radii.iter().copied().fold(f64::INFINITY, f64::min);
        let mut alive = Lanes::those(sources.len(), |_| true);
        search.start(component.forward, sources);
        for distance in (1..).map(|hops: u32| f64::from(hops)) {
            if distance > shortest {
                alive = alive & Lanes::those(sources.len(), |lane| distance <= radii[lane]);
            }
            if alive.is_empty() || !search.step(component.control, arcs, alive, self.threads)? {
                break;
            }
            let (nodes, masks) = search.frontier();
            let level = Level { distance, first, sources, nodes, masks };
            let wanted = vectorized(
                #[inline(always)]
                || visitor.level(level),
            );
            alive = alive & wanted;
        }
        Ok(())
    }

    fn by_hops(&self, search: &mut Bfs, hops: &mut [u32], visitor: &mut impl Visitor) -> Result<()> {
        let Batch { component, first, sources, .. } = *self;
        let reached = search.run(component.control, component.forward, sources, (self.radius)(first), hops)?;
        hops[sources[0] as usize] = UNREACHED;
        for (step, &node) in reached.iter().enumerate().skip(1) {
            component.control.check_at(step)?;
            let distance = std::mem::replace(&mut hops[node as usize], UNREACHED);
            visitor.pair(first, sources[0] as usize, node as usize, distance.into());
        }
        Ok(())
    }

    fn by_costs(&self, Single(search, distances): &mut Single, visitor: &mut impl Visitor) -> Result<()> {
        let Component { control, forward, .. } = *self.component;
        for (index, &source) in (self.first..).zip(self.sources) {
            let radius = (self.radius)(index);
            search.run(control, forward, &[source], radius, distances)?;
            for (step, &node) in search.touched().iter().enumerate() {
                control.check_at(step)?;
                let distance = std::mem::replace(&mut distances[node as usize], f64::INFINITY);
                if node != source && distance <= radius {
                    visitor.pair(index, source as usize, node as usize, distance);
                }
            }
        }
        Ok(())
    }

    /// Returns false, having visited nothing, if the sources are too far apart to share a search.
    fn by_cost_lanes(
        &self,
        search: &mut Dijkstra<COST_LANES>,
        distances: &mut [[f64; COST_LANES]],
        visitor: &mut impl Visitor,
    ) -> Result<bool> {
        let Batch { component, first, sources, .. } = *self;
        let radii: Vec<f64> = (first..first + sources.len()).map(|index| (self.radius)(index).min(f64::MAX)).collect();
        let longest = radii.iter().copied().fold(0.0, f64::max);
        let finished = search.try_run(component.control, component.forward, sources, longest, distances)?;
        if finished {
            for (step, &node) in search.touched().iter().enumerate() {
                component.control.check_at(step)?;
                for (lane, (&source, &distance)) in sources.iter().zip(&distances[node as usize]).enumerate() {
                    if node != source && distance <= radii[lane] {
                        visitor.pair(first + lane, source as usize, node as usize, distance);
                    }
                }
            }
        }
        search.reset(distances);
        Ok(finished)
    }
}
