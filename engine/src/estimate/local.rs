//! Exact closeness among the nodes within each of several radii, from one search a node.

use bytemuck::{Pod, Zeroable};

use super::{Decay, Estimate, Limited, Score, components};
use crate::graph::{Component, Direction, Job};
use crate::memory::Work;
use crate::runtime::{Buffer, Octet, Phase, Result};
use crate::search::plan::Plan;
use crate::search::slack::with_slack;
use crate::search::sums::{self, Term, Total, rings};

#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct LocalScore {
    pub score: Score,
    pub harmonic: f64,
}

/// The weight within a radius, its distance sum, and its harmonic sum.
type Ring = rings::Ring<3>;

/// The harmonic decay as a type of its own, so that the kernels need not ask which decay they have.
#[derive(Clone, Copy)]
struct Harmonic;

impl Term for Harmonic {
    #[inline(always)]
    fn at(&self, distance: f64) -> f64 {
        Limited::from(Decay::Harmonic).at(distance)
    }

    #[inline(always)]
    fn of(&self, distances: Octet) -> Octet {
        Limited::from(Decay::Harmonic).of(distances)
    }
}

pub fn local_work(radii: usize) -> Work {
    let shared = radii * (size_of::<Ring>() + size_of::<LocalScore>());
    Work {
        shared,
        for_each_thread: radii * size_of::<Ring>(),
        ..Work::default()
    }
}

/// For each of the distinct `nodes`, or else for every node, a score for each of the ascending `radii`.
///
/// # Panics
/// On a graph of round trips, and without a radius.
pub fn local(job: &Job, radii: &[f64], nodes: Option<&[u32]>) -> Result<Buffer<LocalScore>> {
    assert!(job.graph.direction() != Direction::Roundtrip && !radii.is_empty() && radii.is_sorted());
    job.control.begin(Phase::Search, 0);
    let count = radii.len();
    let radii: Vec<f64> = radii.iter().map(|&radius| with_slack(radius).min(f64::MAX)).collect();
    let rings = match nodes {
        Some(nodes) => components::at(job, &job.positions_of(nodes)?, count, |component, nodes, rings| {
            rings::of_nodes(&Plan::new(component, nodes.len())?, nodes, &radii, Harmonic, rings)
        })?,
        None => components::map(job, count, |component, _, rings| of_all(component, &radii, rings))?,
    };
    let scoring = job.scoring();
    Buffer::in_parallel(job.control, rings.len(), |row| {
        let position = job
            .graph
            .position_of(nodes.map_or(row / count, |nodes| nodes[row / count] as usize));
        let [reach, sum, harmonic] = rings[if nodes.is_none() {
            position * count + row % count
        } else {
            row
        }];
        LocalScore {
            score: Estimate::exact(Total { sum, reach }).score(&scoring, position),
            harmonic,
        }
    })
}

fn of_all(component: &Component, radii: &[f64], rings: &mut [Ring]) -> Result<()> {
    let plan = Plan::new(component, component.weights.count())?;
    match sums::sources_for_backward(&plan)? {
        Some(sources) => rings::towards(&plan, &sources, radii, Harmonic, rings),
        None => rings::of_nodes(&plan, &plan.all_nodes()?, radii, Harmonic, rings),
    }
}
