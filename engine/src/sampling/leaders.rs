//! Checks the leaders of a ranking by searches of their own, the most hopeful first, until no other node can pass them.
//!
//! The top of an estimated ranking is so flat that the errors would decide it. There a node is *doubtful* while it is an
//! estimate, and within a few standard errors of the last place that counts. No estimate is ever moved.

use super::audit::{Guess, Scored};
use super::random::Lowest;
use crate::base::{Buffer, Control, ROUNDING, Result};
use crate::plan::Plan;

/// So many places of an estimated ranking are settled.
const PLACES: usize = 10;

pub(crate) trait Race {
    /// Offers each node that may be among the leaders and is not exact, under a score that says how hopeful it is.
    fn offer_doubtful(&mut self, hopeful: &mut Lowest) -> Result<()>;

    /// Makes these nodes exact, or returns false to give up.
    fn settle(&mut self, nodes: &[u32]) -> Result<bool>;
}

/// Settles batches of at most these sizes. It returns whether no node is left in doubt.
pub(crate) fn check(control: &Control, race: &mut impl Race, batches: impl Iterator<Item = usize>) -> Result<bool> {
    for batch in batches.chain([0]) {
        let mut hopeful = Lowest::new(control, batch.max(1));
        race.offer_doubtful(&mut hopeful)?;
        let hopeful = hopeful.finish(control)?;
        if hopeful.is_empty() || batch == 0 || !race.settle(&hopeful)? {
            return Ok(hopeful.is_empty());
        }
    }
    unreachable!("the last batch is empty")
}

/// A race among estimates.
pub(crate) struct Estimates<'a, M: Scored> {
    control: &'a Control,
    measure: &'a M,
    values: &'a mut [M::Value],
    places: usize,
    /// The node in the last of those places has at least this score.
    last: f64,
    /// So many nodes have a fair chance. Checking a few of more than `most_contenders` would not find the winners.
    contenders: usize,
    most_contenders: usize,
    /// These are the nodes that have been made exact, and what their estimates were.
    checked: Buffer<u32>,
    estimates: Buffer<M::Value>,
}

impl<'a, M: Scored> Estimates<'a, M> {
    pub fn new(control: &'a Control, measure: &'a M, values: &'a mut [M::Value], places: usize) -> Self {
        let (checked, estimates) = (Buffer::new(control), Buffer::new(control));
        Estimates {
            control,
            measure,
            values,
            places,
            last: 0.0,
            contenders: 0,
            most_contenders: usize::MAX,
            checked,
            estimates,
        }
    }

    fn guess(&self, node: u32) -> Guess {
        self.measure.guess(node as usize, &self.values[node as usize])
    }
}

impl<M: Scored> Race for Estimates<'_, M> {
    fn offer_doubtful(&mut self, hopeful: &mut Lowest) -> Result<()> {
        let (control, nodes) = (self.control, 0..self.values.len() as u32);
        let errors = control.tuning().top_errors;
        let shifted = |guess: Guess, errors: f64| guess.score * (1.0 + errors * guess.rel_error).max(0.0);
        let mut leaders = Lowest::new(control, self.places);
        nodes
            .clone()
            .try_for_each(|node| leaders.offer_score(shifted(self.guess(node), -1.0), node))?;
        let leaders = leaders.finish(control)?;
        self.last = leaders
            .get(self.places - 1)
            .map_or(0.0, |&node| shifted(self.guess(node), -1.0));
        // A node can lead thanks to a few others that the sample has missed, and its bar cannot know of those.
        // So any estimate may be off by as much as the worst one among the checked leaders was.
        let leaders_error = (self.checked.iter().zip(&*self.estimates))
            .filter(|(node, _)| leaders.contains(node))
            .map(|(&node, estimate)| {
                (self.measure.guess(node as usize, estimate).score / self.guess(node).score - 1.0).abs()
            })
            .fold(0.0, f64::max);
        self.contenders = 0;
        for node in nodes {
            control.check_at(node as usize)?;
            let guess = self.guess(node);
            if guess.rel_error > 0.0 && shifted(guess, errors).max(guess.score * (1.0 + leaders_error)) >= self.last {
                hopeful.offer_score(shifted(guess, 1.0), node)?;
                self.contenders += usize::from(shifted(guess, errors / 2.0) >= self.last);
            }
        }
        Ok(())
    }

    fn settle(&mut self, nodes: &[u32]) -> Result<bool> {
        if self.checked.is_empty() && self.contenders > self.most_contenders {
            return Ok(false);
        }
        self.checked.extend_from_slice(nodes)?;
        self.estimates
            .extend(nodes.iter().map(|&node| self.values[node as usize]))?;
        self.measure.make_exact(nodes, self.values).map(|()| true)
    }
}

/// Settles the first ten. It may spend half of the estimate's time or of the free time, and at least two batches. It tells
/// the call whether that was enough.
///
/// Which nodes are checked changes with every small edit of the graph. If they all became exact, a comparison of two
/// graphs would take their whole errors for effects. So a node keeps its estimate unless it matters to the first ten.
pub(crate) fn settle_head<M: Scored>(
    plan: &Plan,
    measure: &M,
    estimate_time: f64,
    values: &mut [M::Value],
) -> Result<()> {
    let step = plan.batch();
    let affordable = estimate_time.max(plan.free_time()) / plan.time_of_neighbours(step);
    let mut left = step * (affordable as usize / 2).max(2);
    let mut race = Estimates {
        most_contenders: left,
        ..Estimates::new(plan.control, measure, values, PLACES)
    };
    let batches = (0..).map_while(|round| {
        let batch = left.min(step << round);
        left -= batch;
        (batch > 0).then_some(batch)
    });
    plan.control.note_top(check(plan.control, &mut race, batches)?);
    for (&node, estimate) in race.checked.iter().zip(&*race.estimates) {
        plan.note(|trace| trace.note_step("head"));
        if measure.guess(node as usize, estimate).score.max(race.guess(node).score) < race.last * (1.0 - ROUNDING) {
            race.values[node as usize] = *estimate;
        }
    }
    Ok(())
}
