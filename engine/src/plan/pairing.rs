//! Chooses how sources are paired with targets, where both are listed.

use super::choice::Room;
use super::time::Model;
use super::workload::{Form, Workload};
use crate::base::tuning::Pairing;
use crate::kernels::nearest::NearestTargets;

/// A matrix holds about this memory for each target.
const MATRIX_BYTES: usize = 2 << 10;

/// The nodes whose distances from the sources are wanted.
#[derive(Clone, Copy)]
pub(crate) struct Targets {
    pub count: usize,
    /// Starting from the targets instead would take so many searches.
    pub searches: usize,
    pub categories: usize,
    /// The list of a source's pairs is read so many times, on average.
    pub readers: f64,
    pub wanted: Wanted,
    /// Whether the targets are listed, and whether the graph has a transit.
    pub are_listed: bool,
    pub has_transit: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum Wanted {
    All,
    /// Only the `n` nearest of each category count. The smallest category has this `share` of the targets.
    Nearest {
        n: usize,
        share: f64,
    },
    /// Only sums over each category count, and they take these bytes for each node.
    Sums {
        bytes: usize,
    },
}

impl Wanted {
    /// A search that goes nearest first has its targets after about so many of the nodes.
    pub fn visits(self, nodes: f64, targets: f64) -> f64 {
        match self {
            Wanted::Nearest { n, share } => 2.0 * n as f64 * nodes / (share * targets),
            _ => f64::INFINITY,
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Paired {
    pub pairing: Pairing,
    /// The pairing lists about so many pairs.
    pub pairs: f64,
    pub time: f64,
}

/// `sources` is the model for searches from the sources.
pub(super) fn choose(sources: Model, targets: Targets, room: Room) -> Paired {
    let Model { shape, work, tuning } = sources;
    let (nodes, count, categories) = (shape.nodes as f64, targets.count as f64, targets.categories as f64);
    let time = |searches: usize| {
        let work = Workload {
            in_all: work.in_all,
            ..Workload::new(shape, Form::Pairs, searches).visiting(work.visits)
        };
        // A sweep marks its targets among all nodes.
        Model { work, ..sources }.timing().time + nodes
    };
    let pairs_within = |visits: f64| work.sources as f64 * count * visits.min(work.visits) / nodes;
    let all = pairs_within(nodes);
    let needed = targets.wanted.visits(nodes, count).min(work.visits);
    let mut ways = vec![
        (Pairing::Forward, time(work.sources), all),
        (Pairing::Backward, time(targets.searches), all),
        (
            Pairing::Near,
            work.sources as f64 * tuning.hashing * tuning.single_ns * shape.size() * needed / nodes,
            pairs_within(needed),
        ),
    ];
    if targets.are_listed {
        let ends = (work.sources + targets.searches) as f64;
        let couples = work.sources as f64 * targets.searches as f64;
        // Two searches in a small world meet after about the root of its arcs each.
        let meeting = if shape.is_small_world {
            shape.size().sqrt() * if shape.has_costs { 8.0 } else { 1.0 }
        } else {
            shape.size() / 3.0
        };
        let one = match targets.has_transit {
            true => 2.0 * tuning.climb_ns,
            false => tuning.hashing * tuning.single_ns * meeting.min(2.0 * shape.size() * work.visits / nodes),
        };
        ways.push((Pairing::OneByOne, couples * one, all));
        if targets.has_transit && targets.searches * MATRIX_BYTES <= room.portion {
            ways.push((
                Pairing::Matrix,
                2.0 * ends * tuning.climb_ns + 2.0 * couples * tuning.entry_ns,
                all,
            ));
        }
    }
    match targets.wanted {
        // Each label crosses the arcs of its node, and may have to pass the n others there.
        Wanted::Nearest { n, .. } if NearestTargets::bytes(shape.nodes, n) <= room.portion => {
            let labels = n as f64 * categories;
            let arcs = shape.size() * labels.min(count * work.visits / nodes);
            ways.push((
                Pairing::Labels,
                arcs * (tuning.entry_ns + n as f64) + nodes * labels,
                labels * work.sources as f64,
            ));
        }
        Wanted::Sums { bytes } if 2 * shape.nodes * bytes <= room.portion => {
            let searches = time(work.sources.min(targets.searches.div_ceil(targets.categories)));
            ways.push((
                Pairing::Sums,
                categories * (searches + nodes * bytes as f64 / size_of::<f64>() as f64),
                0.0,
            ));
        }
        _ => {}
    }
    let total = |&(pairing, time, pairs): &(Pairing, f64, f64)| match tuning.forced.pairing == Some(pairing) {
        true => -1.0,
        false => time + pairs * (tuning.entry_ns + targets.readers),
    };
    let (pairing, time, pairs) = ways
        .into_iter()
        .min_by(|a, b| total(a).total_cmp(&total(b)))
        .expect("there are two ways");
    Paired { pairing, pairs, time }
}
