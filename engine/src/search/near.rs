//! Searches that stay near their starts. They read a call's patches, and do no work for the rest of the graph.

use crate::base::{ABSENT, Result};
use crate::graph::Job;
use crate::graph::tree::Tree;

/// More trials tell more surely how far the searches go, and their work is thrown away.
const TRIALS: usize = 8;

/// Shows `settle` the positions within the radius of a team, nearest first. It returns a radius that is enough from then on.
pub(crate) fn around(
    job: &Job,
    tree: &mut Tree,
    team: &[u32],
    mut radius: f64,
    mut settle: impl FnMut(u32, f64) -> Result<f64>,
) -> Result<()> {
    let shortest_arc = f64::from(!job.graph.has_costs());
    tree.clear();
    team.iter()
        .try_for_each(|&start| tree.offer(start, 0.0, ABSENT).map(drop))?;
    while let Some((distance, position)) = tree.settle().filter(|&(distance, _)| distance <= radius) {
        job.control.check()?;
        radius = radius.min(settle(position, distance)?);
        if distance + shortest_arc <= radius {
            job.graph.each_arc_at(
                position,
                false,
                #[inline(always)]
                |next, cost| {
                    if distance + cost <= radius {
                        tree.offer(next, distance + cost, position).map(drop)
                    } else {
                        Ok(())
                    }
                },
            )?;
        }
    }
    Ok(())
}

/// Whether so many searches together meet fewer nodes than the graph has. Rebuilding the graph would then take longer than
/// they do. Each has found what it needs after `visits_needed` nodes, and `start` tells its position.
pub(crate) fn stay_near(
    job: &Job,
    searches: usize,
    start: impl Fn(usize) -> u32,
    radius: f64,
    visits_needed: f64,
) -> Result<bool> {
    let (trials, for_each) = (TRIALS.min(searches / 2), job.graph.node_count() / searches.max(1));
    if visits_needed <= for_each as f64 {
        return Ok(true);
    }
    let (mut tree, mut left) = (Tree::new(job.control), (trials * for_each) as isize);
    for trial in 0..trials {
        around(job, &mut tree, &[start(trial * searches / trials)], radius, |_, _| {
            left -= 1;
            Ok(if left < 0 { -1.0 } else { radius })
        })?;
    }
    Ok(left >= 0)
}
