//! Betweenness from a sample of sources, by linear scaling (Geisberger, Sanders and Schultes 2008).
//!
//! Nearly all paths from a source pass its neighbours, so a plain sample overrates those by far. Here a pair gives
//! a node only the *fraction* of its weight that says how far along the path the node lies. The search from the
//! pair's other end would give the rest, so the sum is still unbiased.

use bytemuck::{Pod, Zeroable};

use super::Betweenness;
use crate::estimate::order::Order;
use crate::estimate::random::Random;
use crate::estimate::sample::Sample;
use crate::runtime::{Buffer, MIN_MAGNITUDE, Result, Tally};
use crate::search::each::{Recipient, Searches};
use crate::search::paths::{Paths, Reached};
use crate::search::plan::Plan;

/// A path is taken to be this much longer at each end, so that the nodes on one of length 0 lie half way along it.
const MARGIN: f64 = MIN_MAGNITUDE * f64::EPSILON;

/// Over the sources, of what each adds to a node's estimate.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Sums {
    estimate: Tally,
    /// The terms of the variance, which leave out what was certain to be drawn.
    uncertain: Tally,
    squares: Tally,
    /// The estimate, with each pair times the fraction that its other end would give.
    mirrored: Tally,
    /// The sources that have the node within the radius.
    visits: u64,
}

/// Fills `values`: for every node, one for each radius. Until the end, their errors hold variances.
pub(super) fn estimate(
    plan: &Plan,
    radii: &[f64],
    k: usize,
    random: &mut Random,
    values: &mut [Betweenness],
) -> Result<()> {
    let mut visits = Buffer::zeroed(plan.control, values.len())?;
    let unseen = add_sample(plan, radii, k, random, values, &mut visits)?;
    // The other end of a directed pair is reached against the arcs.
    if !plan.is_undirected() {
        add_sample(&plan.reversed(), radii, k, random, values, &mut visits)?;
    }
    let samples = if plan.is_undirected() { 1.0 } else { 2.0 };
    for (node, values) in values.chunks_mut(radii.len()).enumerate() {
        let (before, after) = (plan.backward.targets(node), plan.forward.targets(node));
        let is_dead_end = before.is_empty() || after.is_empty() || (after.len() == 1 && before == after);
        for (ring, value) in values.iter_mut().enumerate() {
            // A node that no source came near may still join two groups, each too small for the sample to hit.
            let visits = visits[node * radii.len() + ring] as f64 / samples;
            let unseen_pairs = (unseen[ring] / (1.0 + visits)).powi(2);
            let variance = value.std_error + (unseen_pairs / 2.0).powi(2);
            value.std_error = if is_dead_end {
                0.0
            } else {
                variance.sqrt().max(f64::MIN_POSITIVE)
            };
        }
    }
    Ok(())
}

/// Returns, for each radius, the weight of a group that the sample is likely to miss.
fn add_sample(
    plan: &Plan,
    radii: &[f64],
    k: usize,
    random: &mut Random,
    values: &mut [Betweenness],
    visits: &mut [u64],
) -> Result<Vec<f64>> {
    let (control, weights) = (plan.control, plan.weights);
    let sample = Sample::draw(
        control,
        &Order::new(plan, k, random)?,
        |node| weights.of(node),
        k,
        random,
    )?;
    let all = Searches::new(plan, &sample.sources, radii[radii.len() - 1])?.one_by_one(|| {
        Ok(Flows {
            plan,
            radii,
            sample: &sample,
            paths: Paths::new(control),
            sums: Buffer::zeroed(control, values.len())?,
            reaches: vec![Tally::default(); radii.len()],
        })
    })?;

    let drawn = sample.uncertain().len() as f64;
    let chance = drawn / (weights.count() - sample.certain) as f64;
    let mean_weight = weights.total() / weights.count() as f64;
    let reach = |ring: usize| Tally::total(all.iter().map(|flows| flows.reaches[ring])) / k as f64;
    let reaches: Vec<f64> = (0..radii.len()).map(reach).collect();
    for (at, value) in values.iter_mut().enumerate() {
        control.check_at(at)?;
        let total = |of: fn(&Sums) -> Tally| Tally::total(all.iter().map(|flows| of(&flows.sums[at])));
        let (estimate, squares) = (total(|sums| sums.estimate), total(|sums| sums.squares));
        let seen = match drawn > 1.0 {
            true => (squares - total(|sums| sums.uncertain).powi(2) / drawn).max(0.0) * drawn / (drawn - 1.0),
            false => squares,
        };
        // A node may separate a small group from all else in reach, and the sample seldom has a source in that group.
        // The searches from outside tell its size (`few`), and what its own sources would add (`mirrored`). The
        // variance is the square of that over the sources to expect there. Adding a quarter to those keeps the error
        // within twice the mirrored sum.
        let few = estimate / (reaches[at % radii.len()] * mean_weight);
        let missed = total(|sums| sums.mirrored).powi(2) * (1.0 - chance) / (0.25 + few * chance);
        let one_pair = mean_weight.powi(4) * (1.0 - chance) / chance;
        value.betweenness += estimate;
        // Both tell of the same variance, and each can be far too low.
        value.std_error += seen.max(missed) + one_pair;
        visits[at] += all.iter().map(|flows| flows.sums[at].visits).sum::<u64>();
    }
    let between_sources = mean_weight * (1.0 - chance) / chance;
    Ok(reaches.into_iter().map(|reach| reach.min(between_sources)).collect())
}

struct Flows<'a> {
    plan: &'a Plan<'a>,
    radii: &'a [f64],
    sample: &'a Sample,
    paths: Paths<'a, f64>,
    /// For every node, one for each radius.
    sums: Buffer<Sums>,
    /// For each radius, the weight within it of all sources.
    reaches: Vec<Tally>,
}

impl Recipient<f64> for Flows<'_> {
    fn take(&mut self, reached: Reached<f64>) -> Result<()> {
        let (weights, distances) = (self.plan.weights, reached.distances);
        let own = weights.of(reached.starts[0].node as usize);
        let chance = self.sample.chance(own);
        let (stands_for, doubt) = (own / chance, (1.0 - chance).sqrt());
        self.paths.find(reached, 0.0)?;
        self.paths.count(reached)?;
        let count = self.radii.len();
        for (ring, &radius) in self.radii.iter().enumerate() {
            // A fraction is `along` the node that is passed, over the `length` to the path's end.
            let along = |node: usize| distances[node] + MARGIN;
            let length = |node: usize| distances[node] + 2.0 * MARGIN;
            let demand = |node: usize| weights.of(node) * f64::from(distances[node] <= radius) / length(node);
            let flows = self.paths.flows(reached, demand);
            for node in reached.nodes.iter().map(|&node| node as usize) {
                let added = stands_for * (flows[node] * along(node));
                let sums = &mut self.sums[node * count + ring];
                sums.estimate.add(added);
                sums.uncertain.add(added * doubt);
                sums.squares.add((added * doubt).powi(2));
                sums.mirrored.add(added);
                sums.visits += u64::from(distances[node] <= radius);
                self.reaches[ring].add(weights.of(node) * f64::from(distances[node] <= radius));
            }
            let flows = self.paths.flows(reached, |node| demand(node) / length(node));
            for node in reached.nodes.iter().map(|&node| node as usize) {
                self.sums[node * count + ring]
                    .mirrored
                    .add(-stands_for * (flows[node] * along(node).powi(2)));
            }
        }
        Ok(())
    }
}
