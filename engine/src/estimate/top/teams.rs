//! Bounds for small worlds, from searches that start at a whole team of nodes.
//!
//! No member is nearer to anything than the team is. So if the team as a whole cannot clear the bar,
//! one search has ruled out all of them. Teams are neighbours with like estimates, and shrink each round.

use super::contest::Contest;
use super::walks::of_round_trip;
use crate::graph::Direction;
use crate::runtime::{Buffer, Groups, Result};
use crate::search::plan::Plan;
use crate::search::teams::widths;

/// Nodes are classed by how far their estimates are below the bar, in steps of this share. Each step doubles
/// the size of a team. A shorter step makes larger teams, more of which fail.
const STEP: f64 = 0.03;
const CLASSES: usize = 12;

pub(super) fn bound(plan: &Plan, contest: &mut Contest, estimates: &[f64]) -> Result<()> {
    let control = plan.control;
    for round in 0.. {
        let pending = contest.pending();
        let bar = contest.bar();
        let class = |&node: &u32| (((1.0 - estimates[node as usize] / bar) / STEP) as usize).min(CLASSES - 1);
        let classes = Groups::new(control, CLASSES, (0..).zip(pending.iter().map(class)))?;
        // The members by their places among the pending nodes.
        let mut teams = Groups::empty(control)?;
        let mut team_of = Buffer::filled(control, pending.len(), u32::MAX)?;
        for class in 0..CLASSES {
            let size = (4 << class) / 4_usize.pow(round);
            for team in classes.of(class).chunks(size.max(1)).filter(|_| size > 1) {
                team.iter()
                    .for_each(|&member| team_of[member as usize] = teams.count() as u32);
                teams.push(team)?;
            }
        }
        // Fewer nodes are searched from about as quickly one by one.
        if teams.items.len() < 16 * plan.batch() {
            break;
        }
        plan.note(|trace| trace.note_step("teams"));
        let by_way = |way: &Plan| {
            let widths = widths(way, &teams, pending)?;
            Buffer::in_parallel(control, pending.len(), |at| {
                let widths = widths.get(team_of[at] as usize);
                widths.map_or(f64::INFINITY, |widths| {
                    contest.best_by_levels(pending[at] as usize, widths)
                })
            })
        };
        let mut bounds = by_way(plan)?;
        if plan.direction == Direction::Roundtrip {
            bounds
                .iter_mut()
                .zip(&*by_way(&plan.reversed())?)
                .for_each(|(there, &back)| *there = of_round_trip(*there, back));
        }
        contest.tighten(&bounds);
    }
    Ok(())
}
