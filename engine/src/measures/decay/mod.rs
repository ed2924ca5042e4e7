//! Distance-decay closeness: the sum over the other nodes of `weight * decay(distance)`.

mod balls;
mod bootstrap;
pub(crate) mod cutoff;
mod fields;
mod term;

pub use balls::Ranks;
pub(crate) use term::Harmonic;
pub use term::{Decay, DecayScore, Limited};

use crate::base::{Buffer, Phase, Result};
use crate::graph::{Direction, Job};
use crate::measures::components;
use crate::plan::{Plan, Work};
use crate::sampling::driver::{Goal, Outcome};
use crate::sampling::leaders;
use crate::sampling::random::Random;
use crate::search::sums::{Moments, Term, Total};
use cutoff::Decayed;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum DecayMethod {
    Exact,
    /// A fixed effort, by a near and a far field, or exact where that is cheaper. The top of the ranking is checked.
    Auto {
        k: usize,
    },
    /// The fields are estimated with the effort that brings the root mean square relative error under this value.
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
                shared: exact + size_of::<Moments>() + size_of::<f64>(),
                for_each_thread: size_of::<Moments>(),
                ..Work::default()
            },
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
            leaders::settle_head(plan, &measure, time, scores)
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
