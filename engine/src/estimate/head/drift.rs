//! What the errors of the checked candidates tell of the others'.

use super::candidates::Candidate;
use crate::runtime::Result;
use crate::search::plan::Plan;

const UNCLAIMED: usize = usize::MAX;
/// Fewer differences do not show how fast the error drifts.
const FEWEST_BORDERS: f64 = 8.0;
/// The checked ones are too few, and too select, to narrow the others' error bars more than this.
const LEAST_SPREAD: f64 = 0.7;

pub(super) fn correct(plan: &Plan, candidates: &mut [Candidate]) -> Result<()> {
    by_all(candidates);
    if plan.is_shallow() { Ok(()) } else { by_nearest(plan, candidates) }
}

fn is_example(candidate: &Candidate) -> bool {
    candidate.is_checked == 1 && candidate.estimate > 0.0
}

fn ratio(example: &Candidate) -> f64 {
    example.score / example.estimate
}

/// Takes out the error that all share, and scales the bars to the rest.
pub(super) fn by_all(candidates: &mut [Candidate]) {
    let errors = || candidates.iter().filter(|it| is_example(it)).map(|it| (ratio(it) - 1.0) / it.rel_error);
    let count = errors().count().max(1) as f64;
    let shared = errors().sum::<f64>() / count;
    let spread = (errors().map(|error| (error - shared).powi(2)).sum::<f64>() / count).sqrt().max(LEAST_SPREAD);
    for candidate in candidates.iter_mut().filter(|candidate| candidate.doubt > 0.0) {
        candidate.score = candidate.estimate * (1.0 + shared * candidate.rel_error).clamp(0.5, 2.0);
        candidate.doubt = spread * candidate.rel_error;
    }
}

/// On a long graph, neighbours share most of their error. So a candidate takes the correction of the
/// nearest checked one, and the variance that is left grows with the hops between them.
fn by_nearest(plan: &Plan, candidates: &mut [Candidate]) -> Result<()> {
    let mut queue: Vec<usize> = (0..candidates.len()).filter(|&at| is_example(&candidates[at])).collect();
    // The place of the nearest example, and the hops from it.
    let mut nearest = vec![(UNCLAIMED, 0.0); candidates.len()];
    queue.iter().for_each(|&at| nearest[at].0 = at);
    let (mut head, mut squares, mut borders) = (0, 0.0, 0.0);
    while let Some(&at) = queue.get(head) {
        plan.control.check()?;
        let (node, (example, hops)) = (candidates[at].node as usize, nearest[at]);
        // Only across a two-way street do neighbours reach the same nodes.
        let is_two_way = |&&other: &&u32| {
            plan.direction.is_symmetric() || plan.backward.targets(node).iter().take(64).any(|&back| back == other)
        };
        for other in plan.forward.targets(node).iter().filter(is_two_way) {
            let Ok(next) = candidates.binary_search_by_key(other, |candidate| candidate.node) else { continue };
            match nearest[next] {
                (UNCLAIMED, _) => {
                    nearest[next] = (example, hops + 1.0);
                    queue.push(next);
                }
                (theirs, their_hops) if theirs != example => {
                    let difference = ratio(&candidates[example]) - ratio(&candidates[theirs]);
                    let rel_error = candidates[at].rel_error.max(candidates[example].rel_error);
                    squares += (difference / rel_error).powi(2) / (hops + their_hops + 1.0);
                    borders += 1.0;
                }
                _ => {}
            }
        }
        head += 1;
    }
    if borders < FEWEST_BORDERS {
        return Ok(());
    }
    let per_hop = squares / borders;
    for at in queue.into_iter().filter(|&at| nearest[at].0 != at) {
        let (factor, candidate) = (ratio(&candidates[nearest[at].0]), &mut candidates[at]);
        if candidate.doubt > 0.0 {
            let share = (f64::sqrt(per_hop * nearest[at].1) * candidate.rel_error / candidate.doubt).clamp(1e-3, 1.0);
            candidate.score += (candidate.estimate * factor - candidate.score) * (1.0 - share * share);
            candidate.doubt *= share;
        }
    }
    Ok(())
}
