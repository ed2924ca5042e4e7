//! What a search from a whole team finds, and the bound that this gives each member.

use bytemuck::{Pod, Zeroable};

use super::Measure;
use super::contest::Contest;
use crate::estimate::{Decay, Limited};
use crate::graph::{Direction, Floored, Weights};
use crate::runtime::{Buffer, Groups, Lanes, OCTET, Octet, Result};
use crate::search::plan::Plan;
use crate::search::slack::ROUNDING;
use crate::search::sums::{Term, Total};
use crate::search::sweep::Sweep;
use crate::search::visitor::{Frontier, Source, Tile, Visitor};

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

/// With `floored` costs the team seems a little nearer to everything, so its view is still a bound.
pub(super) fn of_teams(
    plan: &Plan,
    floored: Option<&Floored>,
    teams: &Groups,
    measure: Measure,
) -> Result<Buffer<View>> {
    let Some(floored) = floored else {
        return both_ways(plan, teams, measure);
    };
    plan.note(|trace| trace.note_step("floored costs"));
    let floored_plan = Plan::new(&floored.component(plan), plan.control.tuning().many_searches)?;
    let mut views = both_ways(&floored_plan, teams, measure)?;
    for view in &mut *views {
        view.farthest *= floored.unit;
        match measure {
            Measure::Closeness => view.total.sum *= floored.unit,
            Measure::Harmonic => view.total.sum /= floored.unit,
        }
    }
    Ok(views)
}

fn both_ways(plan: &Plan, teams: &Groups, measure: Measure) -> Result<Buffer<View>> {
    let mut views = one_way(plan, teams, measure)?;
    if plan.direction == Direction::Roundtrip {
        for (there, back) in views.iter_mut().zip(&*one_way(&plan.reversed(), teams, measure)?) {
            there.total.sum += back.total.sum;
        }
    }
    Ok(views)
}

fn one_way(plan: &Plan, teams: &Groups, measure: Measure) -> Result<Buffer<View>> {
    let new_visitor = || {
        Ok(Viewer {
            weights: plan.weights,
            is_harmonic: measure == Measure::Harmonic,
            columns: Vec::new(),
            views: Buffer::zeroed(plan.control, teams.count())?,
        })
    };
    let mut sweep = Sweep::new(plan, &new_visitor)?;
    sweep.run_teams(teams, f64::INFINITY)?;
    // Only one thread has searched from each team, so adding keeps its farthest distance too.
    sweep.into_sum(|visitor| visitor.views)
}

struct Viewer<'a> {
    weights: Weights<'a>,
    is_harmonic: bool,
    /// The fields of the batch's views, eight teams to a column.
    columns: Vec<[Octet; 4]>,
    views: Buffer<View>,
}

impl Viewer<'_> {
    #[inline(always)]
    fn add(&mut self, team: Source, weight: f64, distance: f64) {
        let view = &mut self.views[team.index as usize];
        view.total.add(
            weight,
            if self.is_harmonic {
                Limited::from(Decay::Harmonic).at(distance)
            } else {
                distance
            },
        );
        view.weight_at_zero += if distance == 0.0 { weight } else { 0.0 };
        view.farthest = view.farthest.max(if weight > 0.0 { distance } else { 0.0 });
    }
}

impl Visitor for Viewer<'_> {
    #[inline(always)]
    fn pair(&mut self, source: Source, node: usize, distance: f64) {
        self.add(source, self.weights.of(node), distance);
    }

    #[inline(always)]
    fn frontier<const W: usize>(&mut self, frontier: Frontier<W>) -> Lanes<W> {
        frontier.by_lane(self.weights, |lane, weight| {
            self.add(frontier.sources[lane], weight, frontier.distance)
        });
        Lanes::ALL
    }

    fn begin_tiles(&mut self, sources: &[Source]) {
        self.columns = vec![[Octet::ZERO; 4]; sources.len().div_ceil(OCTET)];
    }

    #[inline(always)]
    fn tile(&mut self, tile: Tile) {
        for (column, fields) in self.columns.iter_mut().enumerate() {
            let [mut reach, mut sum, mut weight_at_zero, mut farthest] = *fields;
            for (node, row) in tile.nodes() {
                let weights = Octet::all(self.weights.of(node)).where_finite(row[column]);
                let distances = row[column].where_finite(row[column]);
                reach += weights;
                sum += weights
                    * if self.is_harmonic {
                        Limited::from(Decay::Harmonic).of(distances)
                    } else {
                        distances
                    };
                weight_at_zero += weights.where_within(distances, Octet::ZERO);
                farthest = farthest.max(distances);
            }
            *fields = [reach, sum, weight_at_zero, farthest];
        }
    }

    fn end_tiles(&mut self, sources: &[Source]) {
        for (lane, source) in sources.iter().enumerate() {
            let fields = self.columns[lane / OCTET].map(|octet| octet.values()[lane % OCTET]);
            self.views[source.index as usize] = bytemuck::must_cast(fields);
        }
    }
}
