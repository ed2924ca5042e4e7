//! Estimates from a sample of sources, by linear scaling (Geisberger, Sanders and Schultes 2008).
//!
//! Nearly all paths from a source pass its neighbours, so a plain sample overrates those by far. Here a pair gives an item
//! only the *fraction* of its weight that says how far along the path the item lies. The search from the pair's other end
//! would give the rest, so the sum is still unbiased.
//!
//! The sample is spread evenly, so it errs only as much as neighbouring sources differ. Each two neighbours add their
//! difference to one of a few *probes*, whose squares add up to the variance. That holds only where the sample has seen what
//! matters, so the variance also allows for three things that it may have missed.

use bytemuck::{Pod, Zeroable};

use super::count::{Betweenness, Count, Numbering};
use super::demand::{Demand, Wants};
use super::pairs;
use crate::base::tuning::Strata;
use crate::base::{Buffer, MIN_MAGNITUDE, Result, Tally};
use crate::graph::Component;
use crate::kernels::floats::Floats;
use crate::plan::Plan;
use crate::sampling::order::Order;
use crate::sampling::random::Random;
use crate::sampling::sample::Sample;
use crate::search::each::{Recipient, each_search};
use crate::search::paths::{Items, Searches};

/// A path is taken to be this much longer at each end, so that the items on one of length 0 lie half way along it.
const MARGIN: f64 = MIN_MAGNITUDE * f64::EPSILON;
/// More probes give steadier errors, and take more memory for each item.
const PROBES: usize = 7;

/// What the sources have contributed to one item, within one radius.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Contributions {
    estimate: Tally,
    probes: [f64; PROBES],
    /// This is the estimate, with each pair times the fraction that its other end would give.
    from_other_end: f64,
}

/// A source's part in the probes.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Role {
    source: usize,
    probe: usize,
    /// This has the source's sign, and is 0 for one that was certain.
    factor: f64,
}

struct Sampler<'a> {
    count: Count<'a>,
    k: usize,
    numbering: &'a Numbering,
    /// Until the end, these hold variances in place of errors.
    values: Buffer<Betweenness>,
}

pub(super) fn estimate(
    count: Count,
    component: &Component,
    demand: Demand,
    k: usize,
    random: &mut Random,
) -> Result<Buffer<Betweenness>> {
    let (plan, rings) = (Plan::new(component, k)?, count.radii.len());
    let numbering = &Numbering::new(count.items, component, demand)?;
    let mut sampler = Sampler {
        count,
        k,
        numbering,
        values: Buffer::zeroed(plan.control, count.items.count(plan.forward) * rings)?,
    };
    sampler.add(&plan, 0, demand, random)?;
    // The other end of a pair is reached against the arcs.
    if !demand.is_symmetric {
        sampler.add(&plan.reversed(), 1, demand.reversed(), random)?;
    }
    let mut values = sampler.values;
    if plan.shape.has_few_levels() && demand.listed.is_none() {
        pairs::improve(count, &plan, demand, numbering, random, &mut values)?;
    }
    // An edge's error is that of its two arcs together, which have the same value here.
    let both_ways = if count.items == Items::Arcs && demand.is_symmetric {
        2.0
    } else {
        1.0
    };
    for at in (0..values.len()).rev() {
        plan.control.check_at(at)?;
        let (item, ring) = (at / rings, at % rings);
        let Betweenness {
            betweenness,
            std_error: variance,
        } = values[numbering.of(0, item) * rings + ring];
        let is_dead_end = count.items == Items::Nodes && {
            let (before, after) = (plan.backward.targets(item), plan.forward.targets(item));
            before.is_empty() || after.is_empty() || (after.len() == 1 && before == after)
        };
        values[at] = Betweenness {
            betweenness,
            std_error: if is_dead_end {
                0.0
            } else {
                (both_ways * variance).sqrt().max(f64::MIN_POSITIVE)
            },
        };
    }
    Ok(values)
}

impl Sampler<'_> {
    /// Adds a sample of the senders. The `way` is 1 if the plan is reversed.
    fn add(&mut self, plan: &Plan, way: usize, demand: Demand, random: &mut Random) -> Result<()> {
        let count = self.count;
        let k = self.k;
        let numbering = self.numbering;
        let control = plan.control;
        let senders = demand.senders;
        let (rings, tuning) = (count.radii.len(), control.tuning());
        let order = Order::new(&plan.with_weights(senders), k, random)?;
        let sample = Sample::draw(control, &order, |node| senders.of(node), k, random)?;
        let roles = roles(plan, &sample, demand, random)?;
        let all = each_search(plan, &sample.sources, count.radii, count.tie, || {
            Ok(ScaledFlows {
                count,
                numbering: (numbering, way),
                sample: &sample,
                roles: &roles,
                wants: Wants::new(plan, demand)?,
                grain: (4.0 * demand.total()).log2().ceil().exp2(),
                items: Buffer::zeroed(control, self.values.len())?,
                visits: Buffer::zeroed(control, plan.len() * rings)?,
                reaches: vec![Tally::default(); rings],
            })
        })?;

        let chance = sample.uncertain().len() as f64 / (senders.count() - sample.certain) as f64;
        let mean_sender = senders.total() / senders.count() as f64;
        let mean_pair = match demand.listed {
            Some([requests, _]) => demand.total() / requests.len() as f64,
            None => mean_sender * demand.receivers.total() / demand.receivers.count() as f64,
        };
        let seen_share = if plan.strata() == Strata::Cells {
            tuning.plane_share
        } else {
            1.0
        };
        let odds = (1.0 - chance) / chance;
        // A source sends so much within each radius, on average.
        let sent: Vec<f64> = (0..rings)
            .map(|ring| match demand.listed {
                Some(_) => mean_sender,
                None => mean_sender * Tally::total(all.iter().map(|flows| flows.reaches[ring])) / k as f64,
            })
            .collect();
        for (node, ring) in (0..plan.len()).flat_map(|node| (0..rings).map(move |ring| (node, ring))) {
            control.check_at(node)?;
            // An item that no source came near may still join two groups, each too small for the sample to hit. A
            // group has at most the nodes in reach, or those between two sources, and fewer the more sources came by. The
            // item would carry half its square in pairs, and the variance is the square of that.
            let visits: f64 = all.iter().map(|flows| flows.visits[node * rings + ring]).sum();
            let of_two_groups =
                (mean_pair / 2.0 * ((sent[ring] / mean_pair).min(odds) / (1.0 + visits)).powi(2)).powi(2);
            let own = if count.items == Items::Nodes {
                node..node + 1
            } else {
                plan.forward.first_arc(node)..plan.forward.first_arc(node + 1)
            };
            own.for_each(|found| self.values[numbering.of(way, found) * rings + ring].std_error += of_two_groups);
        }
        for (at, value) in self.values.iter_mut().enumerate() {
            control.check_at(at)?;
            let estimate = Tally::total(all.iter().map(|flows| flows.items[at].estimate));
            let total = |of: &dyn Fn(&Contributions) -> f64| all.iter().map(|flows| of(&flows.items[at])).sum::<f64>();
            let seen: f64 = (0..PROBES).map(|probe| total(&|sums| sums.probes[probe]).powi(2)).sum();
            // The item may separate a small group from all else in reach. The searches from outside tell that group's size,
            // and what its own sources would add. The variance is the square of that over the sources to expect there.
            // A quarter of a source is added, to keep it finite. That and the shares in `Tuning` were fitted to the coverage.
            let expected = chance * estimate / sent[at % rings];
            let of_group = total(&|sums| sums.from_other_end).powi(2) * (1.0 - chance) / (0.25 + expected.max(0.0));
            // Any item may lie on the path of one more pair.
            let of_one_pair = mean_pair.powi(2) * odds;
            value.betweenness += estimate;
            // The more sources there are in the group, the more of its variance the probes have seen.
            value.std_error += seen_share * seen
                + tuning.missed_share * of_group / (1.0 + tuning.seen_rate * expected.max(0.0))
                + of_one_pair;
        }
        Ok(())
    }
}

/// The roles ascend by source.
fn roles(plan: &Plan, sample: &Sample, demand: Demand, random: &mut Random) -> Result<Buffer<Role>> {
    let hashes = random.hashes();
    let mut roles = Buffer::from_fn(plan.control, sample.sources.len(), |at| {
        let (source, place) = (sample.sources[at] as usize, at.saturating_sub(sample.certain));
        // The sources come in the order over which they were spread.
        let is_flipped = hashes.of(sample.sources[at - place % 2] as usize) % 2 == 1;
        let sign = if (place % 2 == 1) == is_flipped { 1.0 } else { -1.0 };
        // An odd one out would add all its contribution, where the others add only differences.
        let is_odd = place % 2 == 0 && place > 0 && at + 1 == sample.sources.len();
        let doubt = (1.0 - sample.chance(demand.senders.of(source))).sqrt();
        Role {
            source,
            probe: place / 2 % PROBES,
            factor: if is_odd { 0.0 } else { sign * doubt },
        }
    })?;
    roles.sort_unstable_by_key(|role| role.source);
    Ok(roles)
}

struct ScaledFlows<'a> {
    count: Count<'a>,
    numbering: (&'a Numbering, usize),
    sample: &'a Sample,
    roles: &'a [Role],
    wants: Wants<'a>,
    /// Terms are rounded to the last digit of this number. Their sums are then exact, and so the same in any order.
    grain: f64,
    /// Every item has one for each radius.
    items: Buffer<Contributions>,
    /// For each node and radius, so many sources have it within the radius.
    visits: Buffer<f64>,
    /// For each radius, this adds up the receivers' weight within it of each source.
    reaches: Vec<Tally>,
}

impl Recipient for ScaledFlows<'_> {
    #[inline(always)]
    fn take(&mut self, ring: usize, searches: &mut impl Searches) -> Result<()> {
        let own = self.wants.begin(searches)?;
        let wants = &self.wants;
        let (numbering, way) = self.numbering;
        let items = &mut *self.items;
        let rings = self.count.radii.len();
        let stands_for = own.times(Floats::of(
            searches
                .sources()
                .map(|source| self.sample.chance(wants.demand.senders.of(source)).recip()),
        ));
        let roles: Vec<Role> = searches
            .sources()
            .map(|source| self.roles[self.roles.partition_point(|role| role.source < source)])
            .collect();
        let factors = stands_for.times(Floats::of(roles.iter().map(|role| role.factor)));
        let grain = 1.5 * self.grain;
        let rounded = |term: f64| (term + grain) - grain;
        searches.each_reached(
            #[inline(always)]
            |node, is_within| {
                self.visits[node * rings + ring] += is_within.sum();
                self.reaches[ring].add(is_within.sum() * wants.demand.receivers.of(node));
            },
        );
        // A fraction is the distance `along` the path to the item that is passed, over the `length` to the path's end.
        let along = |distance: f64| distance.max(0.0).min(f64::MAX.sqrt() / 2.0) + MARGIN;
        let length = |distance: f64| distance.max(0.0) + 2.0 * MARGIN;
        searches.send(
            self.count.items,
            #[inline(always)]
            |node, distances| {
                wants
                    .at(node, distances)
                    .zip(distances, |demand, distance| demand / length(distance))
            },
            #[inline(always)]
            |item, distances, flows| {
                let sums = &mut items[numbering.of(way, item) * rings + ring];
                let flows = flows.times(distances.map(along));
                sums.estimate.add(stands_for.times(flows).sum());
                sums.from_other_end += stands_for.times(flows).map(rounded).sum();
                let terms = factors.times(flows).map(rounded);
                roles
                    .iter()
                    .zip(terms.values())
                    .for_each(|(role, term)| sums.probes[role.probe] += term);
            },
        )?;
        // The other end's fraction is 1 less this one, so the squares of the fractions are taken off.
        searches.send(
            self.count.items,
            #[inline(always)]
            |node, distances| {
                wants.at(node, distances).zip(distances, |demand, distance| {
                    demand / length(distance) / length(distance)
                })
            },
            #[inline(always)]
            |item, distances, flows| {
                let squared = flows.zip(distances, |flow, distance| flow * along(distance) * along(distance));
                items[numbering.of(way, item) * rings + ring].from_other_end -=
                    stands_for.times(squared).map(rounded).sum();
            },
        )
    }
}
