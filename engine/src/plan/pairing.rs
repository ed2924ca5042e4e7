//! Chooses how sources are paired with targets, where both are listed.

use super::choice::Room;
use super::time::Model;
use super::workload::{Form, Workload};
use crate::base::tuning::{Kernel, Pairing};
use crate::kernels::nearest::NearestTargets;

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

#[derive(Clone, Copy)]
pub(crate) struct Paired {
    pub pairing: Pairing,
    /// The pairing lists about so many pairs.
    pub pairs: f64,
    /// See [`Workload::visits_needed`].
    pub visits_needed: f64,
}

/// `sources` is the model for searches from the sources.
pub(super) fn choose(sources: Model, targets: Targets, room: Room) -> Paired {
    let Model { shape, work, tuning } = sources;
    let (nodes, count, categories) = (shape.nodes as f64, targets.count as f64, targets.categories as f64);
    let timing = |searches: usize, visits_needed| {
        let work = Workload {
            visits_needed,
            in_all: work.in_all,
            ..Workload::new(shape, Form::Pairs, searches).visiting(work.visits)
        };
        Model { work, ..sources }.timing()
    };
    let pairs_within = |visits: f64| work.sources as f64 * count * visits.min(work.visits) / nodes;
    let visits_needed = match targets.wanted {
        Wanted::Nearest { n, share } => 2.0 * n as f64 * nodes / (share * count),
        _ => f64::INFINITY,
    };
    let forward = timing(work.sources, visits_needed);
    let all = pairs_within(nodes);
    let mut ways = vec![
        (
            Pairing::Forward,
            forward.time,
            if forward.kernel == Kernel::Sparse {
                pairs_within(visits_needed)
            } else {
                all
            },
        ),
        (Pairing::Backward, timing(targets.searches, f64::INFINITY).time, all),
    ];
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
            let searches = timing(
                work.sources.min(targets.searches.div_ceil(targets.categories)),
                f64::INFINITY,
            )
            .time;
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
    let (pairing, _, pairs) = ways
        .into_iter()
        .min_by(|a, b| total(a).total_cmp(&total(b)))
        .expect("there are two ways");
    Paired {
        pairing,
        pairs,
        visits_needed,
    }
}
