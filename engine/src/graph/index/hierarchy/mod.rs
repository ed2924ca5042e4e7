//! A contraction hierarchy (Geisberger et al. 2008), built level by level and cluster by cluster.
//!
//! A *level* eliminates nodes of low degree, and joins their neighbours by shortcuts. The nodes that
//! stay make a smaller graph with the same distances, which the next level works on. The last such
//! graph is the *core*. A graph that does not contract has no levels, and is all core.
//!
//! This is plain data. `kernels::rows` reads it, and [`check`] states its invariants.

mod check;
mod eliminate;
mod level;
mod numbers;
mod overlay;
mod trial;

pub(crate) use eliminate::{Removal, Survivor};
pub(crate) use level::{ClusterRemovals, Level};
pub(crate) use numbers::{Number, has_whole_costs, longest_distance};
pub(super) use trial::core_share;

use crate::base::{Buffer, Control, Groups, Result, packed_variants, scheduler, sort_by};
use crate::graph::csr::{Arcs, Csr};
use crate::graph::layout::{CLUSTER, cluster_at};
use crate::graph::topology::Topology;
use eliminate::{FIRST_DEGREES, LATER_DEGREES};
use overlay::Overlay;

/// Fewer nodes are settled in less time than another level takes to sweep.
const SMALL_CORE: usize = 48;

/// How many levels are worth building.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Depth {
    None,
    One,
    /// As many as shrink the core.
    All,
}

/// The levels, with their costs in the narrowest number that holds all distances.
pub(crate) enum Levels {
    Short(Vec<Level<u16>>),
    Whole(Vec<Level<f32>>),
    Real(Vec<Level<f64>>),
}

pub(crate) struct Hierarchy {
    pub levels: Levels,
    /// Without levels there is none, and the graph itself is the core.
    core: Option<Overlay>,
    /// For each cluster of the core, the nodes outside it that its arcs lead to: forwards, and backwards.
    /// They are `None` where nearly all arcs leave their cluster.
    pub rims: [Option<Groups>; 2],
    /// No distance is longer. If it is finite, all distances are whole numbers.
    pub longest: f64,
}

packed_variants!(Levels { 0 => Short, 1 => Whole, 2 => Real });
crate::packed!(Hierarchy {
    levels,
    core,
    rims,
    longest
});

pub(crate) struct LevelBytes {
    pub kept: usize,
    pub building: usize,
}

impl Hierarchy {
    pub(super) fn build(topology: Topology, depth: Depth) -> Result<Self> {
        let longest = if has_whole_costs(topology)? {
            longest_distance(topology)?
        } else {
            f64::INFINITY
        };
        if longest < f64::from(u16::MAX) {
            Self::with_costs(topology, depth, longest, Levels::Short)
        } else if longest < f64::from(1 << f32::MANTISSA_DIGITS) {
            Self::with_costs(topology, depth, longest, Levels::Whole)
        } else {
            Self::with_costs(topology, depth, longest, Levels::Real)
        }
    }

    /// This one has no levels, and holds its distances in 16 bits if it `is_short`, and else in floats of 32.
    pub fn narrow(topology: Topology, is_short: bool) -> Result<Self> {
        match is_short {
            true => Self::with_costs(topology, Depth::None, f64::INFINITY, Levels::Short),
            false => Self::with_costs(topology, Depth::None, f64::INFINITY, Levels::Whole),
        }
    }

    fn with_costs<C: Number>(
        topology: Topology,
        depth: Depth,
        longest: f64,
        wrap: fn(Vec<Level<C>>) -> Levels,
    ) -> Result<Self> {
        let control = topology.control;
        let is_directed = topology.backward.is_some();
        let most_share = control.tuning().useful_level_share;
        let whole = topology.both_ways();
        let mut levels = Vec::new();
        let mut core = None;
        while depth == Depth::All || (depth == Depth::One && levels.is_empty()) {
            let [forward, backward] = core.as_ref().map_or(whole, Overlay::arcs);
            let backward = is_directed.then_some(backward);
            let degrees = if levels.is_empty() {
                &FIRST_DEGREES
            } else {
                &LATER_DEGREES
            };
            if forward.len() <= SMALL_CORE {
                break;
            }
            let share = trial::share_left(control, forward, backward, degrees)?;
            let bytes = Self::level_bytes(forward.len(), forward.count(), share);
            // Searches take less memory with a level that shrinks the graph a lot, so that one is always built.
            let has_room = share <= control.tuning().contractible_share || bytes.building <= scheduler::spare(control);
            if share > most_share || !has_room {
                break;
            }
            let (level, overlay) = Level::new(control, forward, backward, degrees, levels.last())?;
            let left = overlay.arcs()[0];
            if trial::size(left.len(), left.count()) > most_share * trial::size(forward.len(), forward.count()) {
                break;
            }
            levels.push(level);
            core = Some(overlay);
        }
        let [forward, backward] = core.as_ref().map_or(whole, Overlay::arcs);
        if control.tuning().forced.kernel.is_some() {
            control.note_tasks("check hierarchy", levels.len() + 1);
            check::invariants(&levels, whole[0].len(), [forward, backward]);
        }
        Ok(Hierarchy {
            rims: [
                rims(control, forward)?,
                if is_directed { rims(control, backward)? } else { None },
            ],
            levels: wrap(levels),
            core,
            longest,
        })
    }

    /// For a level that leaves this share of a graph.
    pub fn level_bytes(nodes: usize, arcs: usize, share: f64) -> LevelBytes {
        let left = |count: usize| (count as f64 * share) as usize;
        let removals = (nodes - left(nodes)) * 5 / 4 * (size_of::<Removal>() + 2 * size_of::<f64>());
        let core = Csr::bytes(left(nodes), left(arcs), true) + 3 * left(nodes) * size_of::<u32>();
        // Its links are sorted into a graph, which is then laid out anew.
        LevelBytes {
            kept: removals + core,
            building: removals + 4 * core,
        }
    }

    /// The forward and the backward arcs of the core, given those of the graph.
    pub fn core_of<'a>(&'a self, graph: [Arcs<'a>; 2]) -> [Arcs<'a>; 2] {
        self.core.as_ref().map_or(graph, Overlay::arcs)
    }
}

fn rims(control: &Control, arcs: Arcs) -> Result<Option<Groups>> {
    let mut rims = Groups::empty(control)?;
    let mut rim = Buffer::new(control);
    for cluster in 0..arcs.len().div_ceil(CLUSTER) {
        control.check()?;
        rim.clear();
        let targets = arcs.targets_of(cluster_at(cluster, arcs.len())).iter();
        targets
            .filter(|&&target| target as usize / CLUSTER != cluster)
            .try_for_each(|&target| rim.push(target))?;
        sort_by(control, &mut rim, Ord::cmp)?;
        rim.dedup();
        rims.push(&rim)?;
        if rims.items.len() > arcs.len() {
            return Ok(None);
        }
    }
    Ok((arcs.len() > 2 * CLUSTER).then_some(rims))
}
