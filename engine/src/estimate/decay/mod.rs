//! Distance-decay closeness: the sum over the other nodes of `weight * decay(distance)`.

mod balls;
mod bootstrap;
mod cutoff;
mod fields;
mod term;

use bytemuck::{Pod, Zeroable};

pub use balls::Ranks;
pub use term::{Decay, Limited};

use super::audit::{Guess, Scored};
use super::driver::{Goal, Outcome};
use super::random::Random;
use super::{components, head};
use crate::graph::{Direction, Job, Scoring};
use crate::memory::Work;
use crate::runtime::{Buffer, Phase, Result};
use crate::search::plan::Plan;
use crate::search::sums::{Moments, Term, Total};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum DecayMethod {
    Exact,
    /// A fixed effort, by a near and a far field, or exact where that is cheaper. The top of the ranking is checked.
    Auto {
        k: usize,
    },
    /// The same, with the effort that brings the root mean square relative error under this value.
    Tolerance(f64),
    /// Random-radius balls. Without `t`, the bootstrap finds one that gives about k samples a node.
    Balls {
        k: usize,
        t: Option<f64>,
        ranks: Ranks,
    },
}

impl DecayMethod {
    pub fn work(self) -> Work {
        // The scores in two orders, the totals that they come from, and the lists of nodes.
        let exact = 2 * size_of::<DecayScore>() + size_of::<Total>() + 4 * size_of::<u32>();
        match self {
            DecayMethod::Exact => Work {
                shared: exact,
                for_each_thread: size_of::<Total>(),
                ..Work::default()
            },
            _ => Work {
                shared: exact + size_of::<Moments>(),
                for_each_thread: size_of::<Moments>(),
                ..Work::default()
            },
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct DecayScore {
    pub closeness: f64,
    /// It is 0 only for an exact value.
    pub rel_error: f64,
}

impl DecayScore {
    fn plus(self, exact: f64) -> Self {
        let DecayScore { closeness, rel_error } = self;
        let is_mixed = exact > 0.0 && closeness > 0.0;
        let share = if is_mixed {
            (closeness / (closeness + exact)).max(f64::EPSILON)
        } else {
            1.0
        };
        DecayScore {
            closeness: closeness + exact,
            rel_error: rel_error * share,
        }
    }
}

/// Every node's score, in node order.
///
/// # Panics
/// On a graph of round trips.
pub fn decay(job: &Job, decay: Limited, method: DecayMethod) -> Result<Buffer<DecayScore>> {
    assert_ne!(
        job.graph.direction(),
        Direction::Roundtrip,
        "decay takes one-way distances"
    );
    let scoring = job.scoring();
    let checks_top = matches!(method, DecayMethod::Auto { .. } | DecayMethod::Tolerance(_));
    job.control.begin(Phase::Search, 0);
    if checks_top {
        job.control.note_top(true);
    }
    let scores = components::map(job, 1, |component, random, scores| {
        let searches = match method {
            DecayMethod::Balls { k, .. } => k,
            _ => component.weights.count().min(job.control.tuning().far_sources),
        };
        let plan = &Plan::new(component, searches)?;
        let measure = Decayed { plan, scoring, decay };
        let time = estimate(&measure, method, random, scores)?;
        if checks_top {
            head::settle(plan, &measure, time, scores)
        } else {
            Ok(())
        }
    })?;
    job.by_node(|position| scores[position].plus(scoring.own(position) * decay.at(0.0)))
}

/// Fills the scores of one component, and returns the time that was spent on estimates.
pub(super) fn estimate(
    measure: &Decayed,
    method: DecayMethod,
    random: &mut Random,
    scores: &mut [DecayScore],
) -> Result<f64> {
    let plan = measure.plan;
    let outcome = match method {
        _ if plan.weights.total() == 0.0 => Outcome::ExactIsCheaper,
        DecayMethod::Auto { k } => fields::estimate(
            measure,
            Goal::Size(k.saturating_mul(fields::SOURCES_PER_K)),
            random,
            scores,
        )?,
        DecayMethod::Tolerance(tolerance) => fields::estimate(measure, Goal::Tolerance(tolerance), random, scores)?,
        DecayMethod::Balls { k, t, ranks } if plan.len() > k => {
            bootstrap::estimate(measure, k, t, ranks, random, scores)?
        }
        _ => Outcome::ExactIsCheaper,
    };
    if outcome == Outcome::ExactIsCheaper {
        scores.copy_from_slice(&cutoff::search(plan, measure.decay, cutoff::EXACT, None)?);
    }
    if scores.iter().all(|score| score.rel_error == 0.0) {
        plan.note(|trace| trace.method = None);
    }
    Ok(outcome.time())
}

/// A decay on one component.
pub(super) struct Decayed<'a> {
    pub plan: &'a Plan<'a>,
    pub scoring: Scoring<'a>,
    pub decay: Limited,
}

impl Scored for Decayed<'_> {
    type Value = DecayScore;

    #[inline]
    fn guess(&self, node: usize, score: &DecayScore) -> Guess {
        let own = self.scoring.own(self.plan.first + node);
        let score = if own > 0.0 {
            score.plus(own * self.decay.at(0.0))
        } else {
            *score
        };
        Guess {
            score: score.closeness,
            rel_error: score.rel_error,
        }
    }

    fn rel_error(score: &mut DecayScore) -> &mut f64 {
        &mut score.rel_error
    }

    fn exact(&self, nodes: &[u32]) -> Result<Buffer<DecayScore>> {
        cutoff::search(self.plan, self.decay, cutoff::EXACT, Some(nodes))
    }
}
