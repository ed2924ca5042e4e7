//! Checks the top of an estimated ranking, which is so flat that the errors would decide it.
//!
//! A node is *doubtful* while it is an estimate, and within a few standard errors of the tenth place.
//! The doubtful nodes get searches of their own, the most hopeful first. No estimate is ever moved.
//!
//! Which nodes are checked changes with every small edit of the graph. If they all became exact, a comparison of two
//! graphs would take their whole errors for effects. So a node keeps its estimate unless it matters to the first ten.

use super::audit::{Guess, Scored};
use super::random::Lowest;
use crate::runtime::{Buffer, Result};
use crate::search::plan::Plan;
use crate::search::slack::ROUNDING;

/// The places that are settled.
const PLACES: usize = 10;

/// It may spend half of the estimate's time or of the free time, and at least two batches.
/// It tells the call whether that was enough.
pub(super) fn settle<M: Scored>(plan: &Plan, measure: &M, estimate_time: f64, values: &mut [M::Value]) -> Result<()> {
    let control = plan.control;
    let tuning = control.tuning();
    let step = plan.batch();
    let affordable = estimate_time.max(plan.free_time()) / plan.time_of_neighbours(step);
    let mut left = step * (affordable as usize / 2).max(2);
    let mut batch = step;
    let mut checked = Buffer::new(control);
    let mut estimates = Buffer::new(control);
    let tenth = loop {
        let guesses = || {
            (0..)
                .zip(&*values)
                .map(|(node, value)| (node, measure.guess(node as usize, value)))
        };
        let shifted = |guess: Guess, errors: f64| guess.score * (1.0 + errors * guess.rel_error).max(0.0);
        let mut leaders = Lowest::new(control, PLACES);
        guesses().try_for_each(|(node, guess)| leaders.offer_score(shifted(guess, -1.0), node))?;
        let at_least = |&node: &u32| shifted(measure.guess(node as usize, &values[node as usize]), -1.0);
        let leaders = leaders.finish(control)?;
        let tenth = leaders.get(PLACES - 1).map_or(0.0, at_least);

        // A node can lead thanks to a few others that the sample has missed, and its bar cannot know of those.
        // So any estimate may be off by as much as the worst one among the checked leaders was.
        let score = |node: u32, value| measure.guess(node as usize, value).score;
        let leaders_error = (checked.iter().zip(&*estimates))
            .filter(|(node, _)| leaders.contains(node))
            .map(|(&node, estimate)| (score(node, estimate) / score(node, &values[node as usize]) - 1.0).abs())
            .fold(0.0, f64::max);
        let is_doubtful = |guess: Guess| {
            guess.rel_error > 0.0 && shifted(guess, tuning.top_errors).max(guess.score * (1.0 + leaders_error)) >= tenth
        };

        let mut doubtful = Lowest::new(control, batch.min(left).max(1));
        let mut contenders = 0;
        for (node, guess) in guesses().filter(|&(_, guess)| is_doubtful(guess)) {
            control.check_at(node as usize)?;
            doubtful.offer_score(shifted(guess, 1.0), node)?;
            contenders += usize::from(shifted(guess, tuning.top_errors / 2.0) >= tenth);
        }
        let doubtful = doubtful.finish(control)?;
        // Checking a few of far too many would not find the winners.
        let is_hopeless = batch == step && contenders > left;
        if doubtful.is_empty() || left == 0 || is_hopeless {
            control.note_top(doubtful.is_empty());
            break tenth;
        }
        plan.note(|trace| trace.note_step("head"));
        checked.extend_from_slice(&doubtful)?;
        estimates.extend(doubtful.iter().map(|&node| values[node as usize]))?;
        measure.make_exact(&doubtful, values)?;
        left = left.saturating_sub(doubtful.len().next_multiple_of(step / 2));
        batch *= 2;
    };
    for (node, estimate) in checked.iter().map(|&node| node as usize).zip(&*estimates) {
        if measure
            .guess(node, estimate)
            .score
            .max(measure.guess(node, &values[node]).score)
            < tenth * (1.0 - ROUNDING)
        {
            values[node] = *estimate;
        }
    }
    Ok(())
}
