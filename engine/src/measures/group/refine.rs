//! Moves members on the real graph. Each round searches from some nodes around every member, and
//! takes the swaps that gain, as far as they do so together.

use bytemuck::{Pod, Zeroable};

use super::objective::{Objective, Problem};
use super::table;
use crate::base::tuning::Strata;
use crate::base::{Buffer, Groups, Lanes, Octet, ROUNDING, Result, TIE, sort_by};
use crate::graph::Weights;
use crate::kernels::block::Source;
use crate::plan::Plan;
use crate::sampling::random::{Lowest, Random};
use crate::search::cells::Cells;
use crate::search::sums::Total;
use crate::search::sweep::Sweep;
use crate::search::visitor::{Frontier, Tile, Visitor};

/// More rounds, and more sites in each, bring the members closer to a local optimum, and take longer.
const MOST_ROUNDS: usize = 12;
const SITES_PER_ROUND: usize = 1600;
/// With more members, a site is tried only in the place of the one whose cell it lies in.
const MOST_COMPARED: usize = 64;
/// A round that gains less than this share is one of the last.
const SMALL_GAIN: f64 = 1e-4;

/// A site that should take the place of a member.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
struct Swap {
    /// The key is lowest for the largest gain.
    key: u64,
    member: u32,
    site: u32,
}

/// Who serves whom. The chosen members come before the fixed ones.
struct Service {
    nearest: Cells,
    total: Total,
    /// The weight within the radius.
    covered: f64,
}

impl Service {
    fn new(plan: &Plan, problem: Problem, members: &[u32]) -> Result<Self> {
        let all = Buffer::collect(plan.control, members.iter().chain(problem.fixed).copied())?;
        let nearest = Cells::around(plan.control, plan.forward, &all)?;
        let mut total = Total::default();
        let mut covered = 0.0;
        for (node, &distance) in nearest
            .distance
            .iter()
            .enumerate()
            .filter(|(_, distance)| distance.is_finite())
        {
            total.add(plan.weights.of(node), distance);
            covered += if distance <= problem.radius {
                plan.weights.of(node)
            } else {
                0.0
            };
        }
        Ok(Service {
            nearest,
            total,
            covered,
        })
    }

    fn beats(&self, other: &Service, margin: f64) -> bool {
        let weights = [(self.covered, other.covered), (self.total.reach, other.total.reach)];
        match weights
            .into_iter()
            .find(|(own, other)| (own - other).abs() > TIE * other)
        {
            Some((own, other)) => own > other,
            None => self.total.sum < other.total.sum * (1.0 - margin),
        }
    }
}

pub(super) fn better(plan: &Plan, problem: Problem, first: Buffer<u32>, second: Buffer<u32>) -> Result<Buffer<u32>> {
    let is_second = Service::new(plan, problem, &second)?.beats(&Service::new(plan, problem, &first)?, ROUNDING);
    Ok(if is_second { second } else { first })
}

pub(super) fn improve(plan: &Plan, problem: Problem, members: &mut [u32], random: &mut Random) -> Result<()> {
    let mut service = Service::new(plan, problem, members)?;
    let mut in_vain = 0;
    for _ in 0..MOST_ROUNDS {
        let sites = shortlist(plan, &service, members, problem.free, random)?;
        let swaps = swaps(plan, &service, problem, sites)?;
        let mut has_gained = false;
        for count in std::iter::successors(Some(swaps.len()), |count| Some(count / 2)).take_while(|&count| count > 0) {
            let mut trial = Buffer::collect(plan.control, members.iter().copied())?;
            swaps[..count]
                .iter()
                .for_each(|&Swap { member, site, .. }| trial[member as usize] = site);
            let after = Service::new(plan, problem, &trial)?;
            if after.beats(&service, ROUNDING) {
                members.copy_from_slice(&trial);
                has_gained = after.beats(&service, SMALL_GAIN);
                service = after;
                break;
            }
        }
        in_vain += usize::from(!has_gained);
        if in_vain == 2 {
            break;
        }
    }
    Ok(())
}

/// Free nodes that are no members: from each cell some at every scale of distance, and a small world's hubs.
fn shortlist(
    plan: &Plan,
    service: &Service,
    members: &[u32],
    free: &[u32],
    random: &mut Random,
) -> Result<Buffer<u32>> {
    let control = plan.control;
    let Cells { of: index, distance } = &service.nearest;
    let hashes = random.hashes();
    let inside = free
        .iter()
        .map(|&node| (node, (index[node as usize] as usize).min(members.len())));
    let by_member = Groups::new(control, members.len() + 1, inside)?;
    let mut sites = table::hubs(plan, free, SITES_PER_ROUND / 6)?;
    for member in 0..members.len() {
        let mut lowest = Lowest::new(control, 1 + (SITES_PER_ROUND / members.len()).clamp(4, 24));
        for &node in by_member.of(member) {
            control.check()?;
            lowest.offer(
                (distance[node as usize] * hashes.fraction(node as usize).sqrt()).to_bits(),
                node,
            )?;
        }
        sites.extend_from_slice(&lowest.finish(control)?)?;
    }
    let mut is_taken = Buffer::<u8>::zeroed(control, plan.len())?;
    members.iter().for_each(|&member| is_taken[member as usize] = 1);
    sites.retain(|&site| std::mem::replace(&mut is_taken[site as usize], 1) == 0);
    Ok(sites)
}

/// Members by their places, each with a site that is better than it; the best come first.
fn swaps(plan: &Plan, service: &Service, problem: Problem, mut sites: Buffer<u32>) -> Result<Buffer<Swap>> {
    let members = problem.n;
    let control = plan.control;
    let Cells { of: index, distance } = &service.nearest;
    let second = service.nearest.second_distances(control, plan.forward)?;
    let longest = distance
        .iter()
        .chain(&*second)
        .copied()
        .filter(|distance| distance.is_finite())
        .fold(0.0, f64::max);
    let objective = Objective::new(
        problem.radius,
        (0..plan.len()).map(|node| plan.weights.of(node)),
        2.0 * longest,
    );
    // For each member, what its nodes would lose without it, and the farthest of them.
    let mut cell = Buffer::<[f64; 2]>::zeroed(control, members)?;
    for (node, &second) in second.iter().enumerate() {
        control.check_at(node)?;
        if let Some([loss, extent]) = cell.get_mut(index[node] as usize) {
            *loss += plan.weights.of(node) * (objective.cost(second) - objective.cost(distance[node]));
            *extent = extent.max(distance[node]);
        }
    }
    // What a site gains beyond its radius is left out, which errs on the safe side.
    let radius = |site: u32| {
        let extent = cell
            .get(index[site as usize] as usize)
            .filter(|_| plan.strata() == Strata::Cells);
        extent.map_or(f64::INFINITY, |[_, extent]| 1.25 * (extent + distance[site as usize]))
    };
    sort_by(control, &mut sites, |&a, &b| {
        radius(b).total_cmp(&radius(a)).then(a.cmp(&b))
    })?;
    let width = 1 + if members <= MOST_COMPARED { members } else { 1 };
    let visitor = || {
        let sums = Buffer::zeroed(control, sites.len() * width)?;
        Ok(Gains {
            weights: plan.weights,
            nearest: &service.nearest,
            second: &second,
            objective,
            members,
            width,
            sums,
        })
    };
    let mut sweep = Sweep::new(plan, &visitor)?;
    sweep.run_with_radii(&sites, &|at| radius(sites[at]))?;
    let gains = sweep.visitors().next().expect("a sweep has a worker");
    sites.iter().enumerate().for_each(|(at, &site)| {
        gains.pair(
            Source {
                node: site,
                index: at as u32,
            },
            site as usize,
            0.0,
        )
    });
    let sums = sweep.into_sum(|gains| gains.sums)?;

    let mut offers = Buffer::new(control);
    for (at, &site) in sites.iter().enumerate() {
        control.check()?;
        let sum = |slot: usize| sums[at * width + slot];
        let own = index[site as usize] as usize;
        for (slot, member) in (1..).zip(if members <= MOST_COMPARED {
            0..members
        } else {
            own..members.min(own + 1)
        }) {
            let share = (sum(0) + sum(slot) - cell[member][0]) / service.total.sum.max(f64::MIN_POSITIVE);
            if share > ROUNDING {
                // Threads add in different orders, so the last digits must not decide.
                offers.push(Swap {
                    key: !(share.to_bits() >> 40),
                    member: member as u32,
                    site,
                })?;
            }
        }
    }
    sort_by(control, &mut offers, Ord::cmp)?;
    let mut is_gone = Buffer::<u8>::zeroed(control, members)?;
    let mut is_taken = Buffer::<u8>::zeroed(control, plan.len())?;
    offers.retain(|&Swap { member, site, .. }| {
        let is_new = is_gone[member as usize] | is_taken[site as usize] == 0;
        if is_new {
            is_gone[member as usize] = 1;
            is_taken[site as usize] = 1;
        }
        is_new
    });
    Ok(offers)
}

struct Gains<'a> {
    weights: Weights<'a>,
    nearest: &'a Cells,
    /// Each node's distance from its second member.
    second: &'a [f64],
    objective: Objective,
    members: usize,
    width: usize,
    /// For each site: what adding it gains, and for each member compared, how much of its loss it makes good.
    sums: Buffer<f64>,
}

impl Visitor for Gains<'_> {
    #[inline(always)]
    fn pair(&mut self, source: Source, node: usize, distance: f64) {
        let index = source.index as usize;
        if distance >= self.second[node] {
            return;
        }
        let member = self.nearest.of[node];
        let weight = self.weights.of(node);
        let cost = self.objective.cost(distance);
        let kept = cost.max(self.objective.cost(self.nearest.distance[node]));
        self.sums[index * self.width] += weight * (kept - cost);
        let is_compared = self.members <= MOST_COMPARED || member == self.nearest.of[source.node as usize];
        if is_compared && (member as usize) < self.members {
            self.sums[index * self.width + (1 + member as usize).min(self.width - 1)] +=
                weight * (self.objective.cost(self.second[node]) - kept);
        }
    }

    #[inline(always)]
    fn frontier<const W: usize>(&mut self, frontier: Frontier<W>) -> Lanes<W> {
        frontier.for_each(|node, lanes| {
            if frontier.distance < self.second[node] {
                lanes.for_each(|lane| self.pair(frontier.sources[lane], node, frontier.distance));
            }
        });
        Lanes::ALL
    }

    #[inline(always)]
    fn tile(&mut self, tile: Tile) {
        for (node, row) in tile.nodes() {
            let least = row.iter().fold(Octet::INFINITY, |least, &octet| least.min(octet));
            if least
                .values()
                .iter()
                .fold(false, |any, &distance| any | (distance < self.second[node]))
            {
                self.row(tile.sources, node, row);
            }
        }
    }
}
