//! Betweenness from a sample of sources, by linear scaling (Geisberger, Sanders and Schultes 2008).
//!
//! Nearly all paths from a source pass its neighbours, so a plain sample overrates those by far. Here a pair gives a node
//! only the *fraction* of its weight that says how far along the path the node lies. The search from the pair's other end
//! would give the rest, so the sum is still unbiased.
//!
//! The spread of the sources' contributions tells the variance only where the sample has seen what matters. A node may
//! instead owe its value to a small group of nodes, of which the sample has none. So the variance allows for three
//! things that the sample may have missed, and each has a comment where it is added.

use bytemuck::{Pod, Zeroable};

use crate::base::{Buffer, MIN_MAGNITUDE, Result, Tally};
use crate::graph::Weights;
use crate::kernels::floats::Floats;
use crate::plan::Plan;
use crate::sampling::order::Order;
use crate::sampling::random::Random;
use crate::sampling::sample::Sample;
use crate::search::each::{Recipient, each_search};
use crate::search::paths::{Paths, Reached, Tie};

#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Betweenness {
    pub betweenness: f64,
    /// The error is 0 only where the value is exact.
    pub std_error: f64,
}

/// A path is taken to be this much longer at each end, so that the nodes on one of length 0 lie half way along it.
const MARGIN: f64 = MIN_MAGNITUDE * f64::EPSILON;

/// What the sources have contributed to one node, within one radius.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Contributions {
    estimate: Tally,
    /// These are the sum and the squares of the contributions, each scaled by the root of its source's chance of being left out.
    uncertain: Tally,
    squares: Tally,
    /// This is the estimate, with each pair times the fraction that its other end would give.
    mirrored: Tally,
    /// So many sources have the node within the radius.
    sources: f64,
}

/// What the samples so far say of one node, within one radius.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Findings {
    estimate: f64,
    variance: f64,
    /// So many sources of a sample have the node within the radius, on average.
    sources: f64,
}

/// Fills `values`: for every node, one for each radius.
pub(super) fn estimate(
    plan: &Plan,
    radii: &[f64],
    tie: Tie,
    k: usize,
    random: &mut Random,
    values: &mut [Betweenness],
) -> Result<()> {
    let mut findings = Buffer::zeroed(plan.control, values.len())?;
    let unseen = add_sample(plan, radii, tie, k, random, &mut findings)?;
    // The other end of a directed pair is reached against the arcs.
    if !plan.is_undirected() {
        add_sample(&plan.reversed(), radii, tie, k, random, &mut findings)?;
    }
    for (at, (value, found)) in values.iter_mut().zip(&*findings).enumerate() {
        let (node, ring) = (at / radii.len(), at % radii.len());
        let (before, after) = (plan.backward.targets(node), plan.forward.targets(node));
        let is_dead_end = before.is_empty() || after.is_empty() || (after.len() == 1 && before == after);
        // A node that no source came near may still join two groups, each too small for the sample to hit.
        let unseen_pairs = (unseen[ring] / (1.0 + found.sources)).powi(2);
        let std_error = (found.variance + (unseen_pairs / 2.0).powi(2))
            .sqrt()
            .max(f64::MIN_POSITIVE);
        *value = Betweenness {
            betweenness: found.estimate,
            std_error: if is_dead_end { 0.0 } else { std_error },
        };
    }
    Ok(())
}

/// Returns, for each radius, the weight of a group that the sample is likely to miss.
fn add_sample(
    plan: &Plan,
    radii: &[f64],
    tie: Tie,
    k: usize,
    random: &mut Random,
    findings: &mut [Findings],
) -> Result<Vec<f64>> {
    let (control, weights) = (plan.control, plan.weights);
    let sample = Sample::draw(
        control,
        &Order::new(plan, k, random)?,
        |node| weights.of(node),
        k,
        random,
    )?;
    let all = each_search(plan, &sample.sources, radii[radii.len() - 1], tie, || {
        let (nodes, reaches) = (
            Buffer::zeroed(control, findings.len())?,
            vec![Tally::default(); radii.len()],
        );
        Ok(ScaledFlows {
            weights,
            radii,
            sample: &sample,
            nodes,
            reaches,
        })
    })?;
    let drawn = sample.uncertain().len() as f64;
    let chance = drawn / (weights.count() - sample.certain) as f64;
    let mean_weight = weights.total() / weights.count() as f64;
    let mean_reach = |ring: usize| Tally::total(all.iter().map(|flows| flows.reaches[ring])) / k as f64;
    let reaches: Vec<f64> = (0..radii.len()).map(mean_reach).collect();
    for (at, found) in findings.iter_mut().enumerate() {
        control.check_at(at)?;
        let total = |of: fn(&Contributions) -> Tally| Tally::total(all.iter().map(|flows| of(&flows.nodes[at])));
        let (estimate, squares) = (total(|sums| sums.estimate), total(|sums| sums.squares));
        let seen = match drawn > 1.0 {
            true => (squares - total(|sums| sums.uncertain).powi(2) / drawn).max(0.0) * drawn / (drawn - 1.0),
            false => squares,
        };
        // The node may separate a small group from all else in reach. The searches from outside tell that group's size,
        // and what its own sources would add (`mirrored`). The variance is the square of that over the sources to expect
        // there. Adding a quarter to those keeps the error within twice the mirrored sum.
        let group_size = estimate / (reaches[at % radii.len()] * mean_weight);
        let of_group = total(|sums| sums.mirrored).powi(2) * (1.0 - chance) / (0.25 + group_size * chance);
        // Any node may lie on the path of one more pair.
        let of_one_pair = mean_weight.powi(4) * (1.0 - chance) / chance;
        found.estimate += estimate;
        // The first two tell of the same variance, and each can be far too low.
        found.variance += seen.max(of_group) + of_one_pair;
        found.sources +=
            all.iter().map(|flows| flows.nodes[at].sources).sum::<f64>() / if plan.is_undirected() { 1.0 } else { 2.0 };
    }
    let between_sources = mean_weight * (1.0 - chance) / chance;
    Ok(reaches.into_iter().map(|reach| reach.min(between_sources)).collect())
}

struct ScaledFlows<'a> {
    weights: Weights<'a>,
    radii: &'a [f64],
    sample: &'a Sample,
    /// Every node has one for each radius.
    nodes: Buffer<Contributions>,
    /// For each radius, this adds up the weight within it of each source.
    reaches: Vec<Tally>,
}

impl Recipient for ScaledFlows<'_> {
    #[inline(always)]
    fn take<F: Floats>(&mut self, paths: &mut Paths<F>, reached: Reached<F>) -> Result<()> {
        let (weights, distances, count) = (self.weights, reached.distances, self.radii.len());
        let own = reached.weights_of_starts(weights);
        let stands_for = own.map(|own| if own > 0.0 { own / self.sample.chance(own) } else { 0.0 });
        let doubt = own.map(|own| (1.0 - self.sample.chance(own)).sqrt());
        // A fraction is the distance `along` the path to the node that is passed, over the `length` to the path's end.
        let along = |node: usize| distances[node].map(|distance| distance.max(0.0) + MARGIN);
        let length = |node: usize| distances[node].map(|distance| distance.max(0.0) + 2.0 * MARGIN);
        for (ring, &radius) in self.radii.iter().enumerate() {
            let is_within = |node: usize| distances[node].map(|distance| f64::from(distance <= radius));
            let weight = |node: usize| is_within(node).times(F::all(weights.of(reached.position(node))));
            let flows = paths.flows(reached, |node| {
                weight(node).zip(length(node), |weight, length| weight / length)
            });
            for node in reached.nodes.iter().map(|&node| node as usize) {
                let added = stands_for.times(flows[node].times(along(node)));
                let (sums, uncertain) = (
                    &mut self.nodes[reached.position(node) * count + ring],
                    added.times(doubt),
                );
                sums.estimate.add(added.sum());
                sums.uncertain.add(uncertain.sum());
                sums.squares.add(uncertain.times(uncertain).sum());
                sums.mirrored.add(added.sum());
                sums.sources += is_within(node).sum();
                self.reaches[ring].add(weight(node).sum());
            }
            // The other end's fraction is 1 less this one, so the squares of the fractions are taken off.
            let flows = paths.flows(reached, |node| {
                weight(node).zip(length(node), |weight, length| weight / length / length)
            });
            for node in reached.nodes.iter().map(|&node| node as usize) {
                let squared = stands_for.times(flows[node].times(along(node).times(along(node))));
                self.nodes[reached.position(node) * count + ring]
                    .mirrored
                    .add(-squared.sum());
            }
        }
        Ok(())
    }
}
