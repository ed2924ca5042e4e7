//! What a search from a whole team finds, and the bound that this gives each member.

use bytemuck::{Pod, Zeroable};

use super::contest::{Contest, Measure};
use crate::base::{Buffer, Groups, ROUNDING, Result};
use crate::graph::Direction;
use crate::measures::decay::Harmonic;
use crate::plan::Plan;
use crate::search::sums::{Accumulator, AtSources, Length, Term, Total, if_weighted};
use crate::search::sweep::Sweep;

/// The team's own nodes count, at distance 0.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct View {
    total: Total,
    weight_at_zero: f64,
    farthest: f64,
}

impl View {
    /// `shortest_arc` is the least cost above 0.
    pub fn bound(&self, plan: &Plan, contest: &Contest, member: usize, shortest_arc: f64) -> f64 {
        let reach = contest.reach(member);
        let sum = match contest.measure() {
            Measure::Closeness => {
                // What the team reaches, and the member does not, may be its farthest part.
                let unreached = self.total.reach * (1.0 + ROUNDING) - plan.weights.of(member) - reach.least;
                let unreached = if plan.direction.is_symmetric() {
                    0.0
                } else {
                    unreached.max(0.0)
                };
                self.total.sum * (1.0 - ROUNDING) - unreached * self.farthest
            }
            Measure::Harmonic => {
                // What is at distance 0 from the team may be one arc away from the member.
                let cheapest = plan
                    .forward
                    .with_costs(member)
                    .map(|(_, cost)| cost)
                    .fold(f64::INFINITY, f64::min);
                (self.total.sum + self.weight_at_zero / cheapest.max(shortest_arc)) * (1.0 + ROUNDING)
            }
        };
        if sum > 0.0 {
            contest.score(member, Total { sum, reach: reach.most })
        } else {
            f64::INFINITY
        }
    }
}

impl Accumulator for View {
    const SUMS: usize = 3;

    #[inline(always)]
    fn of(weight: f64, distance: f64, term: f64) -> Self {
        View {
            total: Total::of(weight, distance, term),
            weight_at_zero: std::hint::select_unpredictable(distance == 0.0, weight, 0.0),
            farthest: if_weighted(weight, distance),
        }
    }
}

/// Where the plan rounds the costs down, the team seems a little nearer to everything, so its view is still a bound.
pub(super) fn of_teams(plan: &Plan, teams: &Groups, measure: Measure) -> Result<Buffer<View>> {
    if measure == Measure::Harmonic {
        return one_way(plan, teams, Harmonic);
    }
    let mut views = one_way(plan, teams, Length)?;
    if plan.direction == Direction::Roundtrip {
        for (there, back) in views.iter_mut().zip(&*one_way(&plan.reversed(), teams, Length)?) {
            there.total.sum += back.total.sum;
        }
    }
    Ok(views)
}

fn one_way(plan: &Plan, teams: &Groups, term: impl Term) -> Result<Buffer<View>> {
    let new_visitor = || AtSources::new(plan.control, teams.count(), plan.weights, term, &[f64::INFINITY]);
    let mut sweep = Sweep::new(plan, &new_visitor)?;
    sweep.run_teams(teams, f64::INFINITY)?;
    sweep.into_rings(plan.control)
}
