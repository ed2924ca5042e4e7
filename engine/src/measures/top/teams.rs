//! Bounds from searches that start at a whole *team* of nodes.
//!
//! No member is nearer to anything than the team is. So if the team as a whole cannot beat the leaders,
//! one search has ruled out all of them. The lower a node ranks, the larger its team can be. So nodes are put into
//! classes by the logarithm of their rank, and a few trial teams find the size that works for each class.

use super::contest::Contest;
use super::view;
use crate::base::{Buffer, Groups, Result, sort_by};
use crate::kernels::rows::Allowance;
use crate::plan::Plan;
use crate::search::metric::Metric;

/// Teams shrink by this factor. A lower one finds the largest size that works, but takes more rounds.
const SHRINK: usize = 3;
/// A class is first cut into this many teams. With fewer, the first rounds are in vain.
const FIRST_TEAMS: usize = 32;
/// More trial teams judge a size more surely, and may take a further batch.
const TRIAL_TEAMS: usize = 5;
/// Teams may round costs down to a unit of this share of a short arc. With more, their searches get narrow rows on
/// more graphs, and their bounds are weaker. The benchmark's section `cliffs` shows both.
const FLOOR_UNIT: f64 = 0.05;

struct Class {
    team_size: usize,
    /// Whether trial teams of that size have done well, so that all the others follow.
    is_proven: bool,
}

/// `rating` tells how promising each node is. The rounds may take `allowance`, and the time that they save.
pub(super) fn bound(plan: &Plan, contest: &mut Contest, rating: &[f64], mut allowance: f64) -> Result<()> {
    let control = plan.control;
    let class_of = classify(plan, contest.pending(), rating)?;
    let new_class = |number: u32| Class {
        team_size: (1_usize << number).div_ceil(FIRST_TEAMS),
        is_proven: false,
    };
    let mut classes: Vec<Class> = (0..u32::BITS).map(new_class).collect();
    let shortest_arc = plan
        .forward
        .all_costs()
        .iter()
        .copied()
        .filter(|&cost| cost > 0.0)
        .reduce(f64::min)
        .unwrap_or(1.0);

    let floored = plan.rounded(Allowance::Shortfall(FLOOR_UNIT))?;
    // Floored costs mostly take rows of a quarter of the width.
    let team_time = |teams: usize| plan.time(teams) / if floored.rounding_error() > 0.0 { 4.0 } else { 1.0 };
    while plan.time_of_neighbours(contest.pending().len()) > team_time(SHRINK * plan.batch()) {
        let pending = contest.pending();
        // A team's search takes as long as this many of its members' own.
        let break_even = team_time(pending.len()) / plan.time_of_neighbours(pending.len());
        let teams = form(plan, pending, &class_of, &classes, break_even)?;
        let time = team_time(teams.count().max(plan.batch()));
        if teams.count() == 0 || (time > allowance && !classes.iter().any(|class| class.is_proven)) {
            break;
        }
        plan.note(|trace| trace.note_step("teams"));
        let mut bounds = Buffer::filled(control, plan.len(), f64::INFINITY)?;
        let mut tried = [0; u32::BITS as usize];
        let mut ruled_out = tried;
        for (team, view) in view::of_teams(&floored, &teams, contest.measure())?.iter().enumerate() {
            control.check()?;
            for member in teams.of(team).iter().map(|&member| member as usize) {
                bounds[member] = view.bound(plan, contest, member, shortest_arc);
                tried[usize::from(class_of[member])] += 1;
                ruled_out[usize::from(class_of[member])] += usize::from(!contest.may_win(member, bounds[member]));
            }
        }
        let pending = contest.pending();
        contest.tighten(&Buffer::from_fn(control, pending.len(), |at| {
            bounds[pending[at] as usize]
        })?);
        allowance +=
            plan.time_of_neighbours(plan.len()) * ruled_out.iter().sum::<usize>() as f64 / plan.len() as f64 - time;
        for (number, class) in classes.iter_mut().enumerate() {
            // With fewer successes, it is cheaper to go to the next size at once.
            class.is_proven = !class.is_proven && ruled_out[number] * SHRINK > tried[number];
            if !class.is_proven {
                class.team_size = (class.team_size + 1) / SHRINK;
            }
        }
    }
    Ok(())
}

/// Each pending node's class.
fn classify(plan: &Plan, pending: &[u32], rating: &[f64]) -> Result<Buffer<u8>> {
    let mut ranking = Buffer::collect(plan.control, pending.iter().copied())?;
    sort_by(plan.control, &mut ranking, |&a, &b| {
        rating[b as usize].total_cmp(&rating[a as usize]).then(a.cmp(&b))
    })?;
    let mut class_of = Buffer::zeroed(plan.control, plan.len())?;
    for (rank, &node) in (1_u32..).zip(&*ranking) {
        class_of[node as usize] = rank.ilog2() as u8;
    }
    Ok(class_of)
}

/// The teams of one round, each larger than `break_even`. Their members lie together, and so share most paths.
fn form(plan: &Plan, pending: &[u32], class_of: &[u8], classes: &[Class], break_even: f64) -> Result<Groups> {
    let control = plan.control;
    let with_classes = pending.iter().map(|&node| (node, usize::from(class_of[node as usize])));
    let by_class = Groups::new(control, classes.len(), with_classes)?;
    let mut teams = Groups::empty(control)?;
    for (number, class) in classes
        .iter()
        .enumerate()
        .filter(|(_, class)| class.team_size as f64 > break_even)
    {
        let mut members = Buffer::collect(control, by_class.of(number).iter().copied())?;
        Metric::arrange(plan, &mut members)?;
        let all = members.chunks(class.team_size);
        let step = if class.is_proven {
            1
        } else {
            all.len().div_ceil(TRIAL_TEAMS).max(1)
        };
        all.skip(step / 2).step_by(step).try_for_each(|team| teams.push(team))?;
    }
    Ok(teams)
}
