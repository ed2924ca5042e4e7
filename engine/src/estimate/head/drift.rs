//! What the errors of the checked candidates tell of the others'.

use super::candidates::{self, Candidate};
use crate::graph::{Excerpt, Link};
use crate::runtime::{Buffer, Control, Result};
use crate::search::plan::Plan;
use crate::search::single::{Pivots, UNCLAIMED};

/// Fewer differences do not show how fast the error drifts.
const FEWEST_BORDERS: usize = 8;
/// The checked ones are too few, and too select, to narrow the others' error bars more than this.
const LEAST_SPREAD: f64 = 0.7;
/// Of a hub's arcs, no more are looked through for the way back.
const MOST_ARCS: usize = 64;

/// The two-way arcs between the candidates, as only across those do neighbours reach the same nodes.
pub(super) fn streets(plan: &Plan, candidates: &[Candidate]) -> Result<Excerpt> {
    candidates::excerpt(plan, candidates, |node, other| {
        plan.direction.is_symmetric()
            || plan.forward.targets(node as usize).iter().take(MOST_ARCS).any(|&back| back == other)
    })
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
/// nearest checked one, and the variance that is left grows with the distance between them.
pub(super) fn by_nearest(control: &Control, streets: &Excerpt, candidates: &mut [Candidate]) -> Result<()> {
    let places = (0..).zip(&*candidates).filter(|(_, candidate)| is_example(candidate)).map(|(at, _)| at);
    let places = Buffer::collect(control, places)?;
    let examples = Buffer::from_fn(control, places.len(), |example| candidates[places[example] as usize])?;
    let nearest = Pivots::search(control, streets.arcs(), &places)?;
    // Even the closest neighbours differ, about as much as over a usual arc.
    let (borders, grain) = (nearest.borders(control, streets.arcs())?, streets.mean_cost());
    if borders.len() < FEWEST_BORDERS || !grain.is_normal() {
        return Ok(());
    }
    let per_arc = |border: &Link| {
        let [a, b] = border.ends.map(|example| &examples[example as usize]);
        ((ratio(a) - ratio(b)) / a.rel_error.max(b.rel_error)).powi(2) / (border.costs[0] / grain + 1.0)
    };
    let per_arc = borders.iter().map(per_arc).sum::<f64>() / borders.len() as f64;
    for ((candidate, &example), distance) in candidates.iter_mut().zip(&*nearest.index).zip(&*nearest.distance) {
        if candidate.doubt > 0.0 && example != UNCLAIMED {
            let doubt = f64::sqrt(per_arc * (distance / grain + 1.0)) * candidate.rel_error;
            let share = (doubt / candidate.doubt).clamp(1e-3, 1.0);
            let corrected = candidate.estimate * ratio(&examples[example as usize]);
            candidate.score += (corrected - candidate.score) * (1.0 - share * share);
            candidate.doubt *= share;
        }
    }
    Ok(())
}
