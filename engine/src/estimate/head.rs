//! Checks the top of an estimated ranking, which is so flat that the errors would decide it.
//!
//! A node is *doubtful* while it is an estimate, and within a few standard errors of the tenth exact score.
//! The doubtful nodes get searches of their own, the most hopeful first. No estimate is ever moved.

use super::audit::{Guess, Scored};
use super::random::Lowest;
use crate::runtime::Result;
use crate::search::plan::Plan;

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
    loop {
        let guesses = || {
            (0..)
                .zip(&*values)
                .map(|(node, value)| (node, measure.guess(node as usize, value)))
        };
        let mut leaders = Lowest::new(control, PLACES);
        guesses()
            .filter(|(_, guess)| guess.rel_error == 0.0)
            .try_for_each(|(node, guess)| leaders.offer_score(guess.score, node))?;
        let score_of = |&node: &u32| measure.guess(node as usize, &values[node as usize]).score;
        let tenth = leaders.finish(control)?.get(PLACES - 1).map_or(0.0, score_of);

        let at_most = |guess: Guess| guess.score * (1.0 + tuning.top_errors * guess.rel_error);
        let mut doubtful = Lowest::new(control, batch.min(left).max(1));
        for (node, guess) in guesses().filter(|&(_, guess)| guess.rel_error > 0.0 && at_most(guess) >= tenth) {
            control.check_at(node as usize)?;
            doubtful.offer_score(guess.score * (1.0 + guess.rel_error), node)?;
        }
        let doubtful = doubtful.finish(control)?;
        if doubtful.is_empty() || left == 0 {
            control.note_top(doubtful.is_empty());
            return Ok(());
        }
        plan.note(|trace| trace.note_step("head"));
        measure.make_exact(&doubtful, values)?;
        left = left.saturating_sub(doubtful.len().next_multiple_of(step));
        batch *= 2;
    }
}
