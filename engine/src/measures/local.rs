//! Exact closeness among the nodes within each of several radii, from one search a node.

use bytemuck::{Pod, Zeroable};

use super::closeness::Score;
use super::closeness::estimate::Estimate;
use super::decay::Harmonic;
use crate::base::{Buffer, Phase, Result, with_slack};
use crate::base::{Spare, parallel};
use crate::graph::tree::Tree;
use crate::graph::{Component, Direction, Job};
use crate::measures::components;
use crate::plan::{AllPairs, Plan, Work};
use crate::search::near::{around, stay_near};
use crate::search::sums::Term;
use crate::search::sums::{self, Accumulator, Total};

#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct LocalScore {
    pub score: Score,
    pub harmonic: f64,
}

/// The sums over the nodes within a radius.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct LocalSums {
    total: Total,
    harmonic: f64,
}

impl Accumulator for LocalSums {
    #[inline(always)]
    fn of(weight: f64, distance: f64, term: f64) -> Self {
        LocalSums {
            total: Total {
                reach: weight,
                sum: weight * distance,
            },
            harmonic: weight * term,
        }
    }
}

pub fn local_work(radii: usize) -> Work {
    // The scores are made once the threads' sums are gone.
    Work {
        shared: radii * size_of::<LocalScore>(),
        for_each_thread: radii * size_of::<LocalSums>(),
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
    let (count, given) = (radii.len(), radii);
    let radii: Vec<f64> = radii.iter().map(|&radius| with_slack(radius).min(f64::MAX)).collect();
    if job.graph.is_patched() {
        return with_patches(job, &radii, nodes, |rebuilt| local(rebuilt, given, nodes));
    }
    let rings = match nodes {
        Some(nodes) => components::at(job, &job.positions_of(nodes)?, count, |component, nodes, rings| {
            rings.copy_from_slice(&sums::from(
                &Plan::new(component, nodes.len())?,
                nodes,
                Harmonic,
                &radii,
                None,
            )?);
            Ok(())
        })?,
        None => components::map(job, count, |component, _, rings| of_all(component, &radii, rings))?,
    };
    let scoring = job.scoring();
    Buffer::in_parallel(job.control, rings.len(), |row| {
        let position = job
            .graph
            .position_of(nodes.map_or(row / count, |nodes| nodes[row / count] as usize));
        let LocalSums { total, harmonic } = rings[if nodes.is_none() {
            position * count + row % count
        } else {
            row
        }];
        LocalScore {
            score: Estimate::exact(total).score(&scoring, position),
            harmonic,
        }
    })
}

/// Has the rebuilt graph answer, unless the searches stay near.
fn with_patches(
    job: &Job,
    radii: &[f64],
    nodes: Option<&[u32]>,
    on_rebuilt: impl FnOnce(&Job) -> Result<Buffer<LocalScore>>,
) -> Result<Buffer<LocalScore>> {
    let graph = job.graph;
    let count = nodes.map_or(job.graph.node_count(), <[u32]>::len);
    let radius = radii[radii.len() - 1];
    let node = |at: usize| nodes.map_or(at as u32, |nodes| nodes[at]);
    let position = |at: usize| graph.position_of(node(at) as usize) as u32;
    let is_near = stay_near(job, count, position, radius, f64::INFINITY)?;
    let mut scores = if is_near {
        job.control.note(u64::MAX, |trace| trace.note_step("patches"));
        Buffer::new(job.control)
    } else {
        let (graph, weighting) = &job.rebuilt()?;
        on_rebuilt(&Job {
            graph,
            weighting,
            ..*job
        })?
    };
    scores.resize(count * radii.len())?;
    // On the rebuilt graph, an avoided node would count its own shadow.
    let left = scores
        .chunks_mut(radii.len())
        .enumerate()
        .filter(|&(at, _)| is_near || graph.shadow_of(node(at)).is_some());
    let (scoring, weight_of, trees) = (job.scoring(), job.node_weights(), Spare::default());
    parallel::for_each(left, |(at, scores)| {
        let mut tree = trees.take_or(|| Ok(Tree::new(job.control)))?;
        let mut sums = vec![[0.0; 3]; radii.len()];
        around(job, &mut tree, &[position(at)], radius, |position, distance| {
            let other = graph.original(graph.node_at(position as usize));
            let weight = if other == node(at) { 0.0 } else { weight_of(other) };
            for (sums, _) in sums.iter_mut().zip(radii).filter(|&(_, &radius)| distance <= radius) {
                *sums = [
                    sums[0] + weight,
                    sums[1] + weight * distance,
                    sums[2] + weight * Harmonic.at(distance),
                ];
            }
            Ok(radius)
        })?;
        for (score, [reach, sum, harmonic]) in scores.iter_mut().zip(sums) {
            *score = LocalScore {
                score: Estimate::exact(Total { reach, sum }).score(&scoring, position(at) as usize),
                harmonic,
            };
        }
        job.control.searched(1);
        trees.put(tree);
        Ok(())
    })?;
    Ok(scores)
}

fn of_all(component: &Component, radii: &[f64], rings: &mut [LocalSums]) -> Result<()> {
    let plan = Plan::new(component, component.weights.count())?;
    rings.copy_from_slice(&match plan.all_pairs(radii[radii.len() - 1])? {
        AllPairs::Backward | AllPairs::Twins => sums::towards(&plan, &plan.weighted_nodes()?, Harmonic, radii, &[])?,
        AllPairs::Forward | AllPairs::Mirror => sums::from(&plan, &plan.all_nodes()?, Harmonic, radii, None)?,
    });
    Ok(())
}
