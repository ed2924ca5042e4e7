//! Moves members on the real graph. Each round searches from some nodes around every member, and
//! takes the swaps that gain, as far as they do so together.

use super::{penalty, table};
use crate::estimate::random::{Lowest, Random};
use crate::graph::Weights;
use crate::runtime::{Buffer, Groups, Lanes, Octet, Result, flat, sort_by};
use crate::search::plan::Plan;
use crate::search::single::{Pivots, UNCLAIMED};
use crate::search::sweep::Sweep;
use crate::search::totals::Total;
use crate::search::visitor::{Level, Stretch, Visitor};

const MOST_ROUNDS: usize = 12;
const SITES_PER_ROUND: usize = 1600;
const SITES_PER_MEMBER: [usize; 2] = [4, 24];
const HUBS: usize = 256;
/// With more members, a site is tried only in the place of the one whose cell it lies in.
const MOST_COMPARED: usize = 64;
/// A round that gains less than this share is one of the last.
const SMALL_GAIN: f64 = 1e-4;
/// Sums that differ by less differ only in the order of their terms.
const ROUNDING: f64 = 1e-9;

/// Who serves whom. The chosen members come before the fixed ones.
struct Cells {
    nearest: Pivots,
    total: Total,
}

impl Cells {
    fn new(plan: &Plan, members: &[u32], fixed: &[u32]) -> Result<Self> {
        let all = Buffer::collect(plan.control, members.iter().chain(fixed).copied())?;
        let (nearest, mut total) = (Pivots::search(plan.control, plan.forward, &all)?, Total::default());
        for (node, &distance) in nearest.distance.iter().enumerate().filter(|(_, distance)| distance.is_finite()) {
            total.add(plan.weights.of(node), distance);
        }
        Ok(Cells { nearest, total })
    }

    fn beats(&self, other: &Cells, margin: f64) -> bool {
        let more = self.total.reach / other.total.reach - 1.0;
        more > 1e-12 || (more > -1e-12 && self.total.sum < other.total.sum * (1.0 - margin))
    }
}

pub(super) fn improve(
    plan: &Plan,
    members: &mut [u32],
    fixed: &[u32],
    free: &[u32],
    random: &mut Random,
) -> Result<()> {
    let (mut cells, mut in_vain) = (Cells::new(plan, members, fixed)?, 0);
    for _ in 0..MOST_ROUNDS {
        let sites = shortlist(plan, &cells, members, free, random)?;
        let (swaps, mut has_gained) = (swaps(plan, &cells, members.len(), sites)?, false);
        for count in std::iter::successors(Some(swaps.len()), |count| Some(count / 2)).take_while(|&count| count > 0) {
            let mut trial = Buffer::collect(plan.control, members.iter().copied())?;
            swaps[..count].iter().for_each(|&[member, site]| trial[member as usize] = site);
            let after = Cells::new(plan, &trial, fixed)?;
            if after.beats(&cells, ROUNDING) {
                members.copy_from_slice(&trial);
                (has_gained, cells) = (after.beats(&cells, SMALL_GAIN), after);
                break;
            }
        }
        in_vain += usize::from(!has_gained);
        if in_vain == 2 || (swaps.is_empty() && plan.is_shallow()) {
            break;
        }
    }
    Ok(())
}

/// Free nodes that are no members: from each cell some at every scale of distance, and a small world's hubs.
fn shortlist(plan: &Plan, cells: &Cells, members: &[u32], free: &[u32], random: &mut Random) -> Result<Buffer<u32>> {
    let (control, Pivots { index, distance }, lots) = (plan.control, &cells.nearest, random.lots());
    let inside = free.iter().map(|&node| (node, (index[node as usize] as usize).min(members.len())));
    let by_member = Groups::new(control, members.len() + 1, inside)?;
    let mut sites = table::hubs(plan, free, if plan.is_shallow() { HUBS } else { 0 })?;
    for member in 0..members.len() {
        let mut lowest =
            Lowest::new(control, 1 + (SITES_PER_ROUND / members.len()).clamp(SITES_PER_MEMBER[0], SITES_PER_MEMBER[1]));
        for &node in by_member.of(member) {
            control.check()?;
            lowest.offer((distance[node as usize] * lots.fraction(node as usize).sqrt()).to_bits(), node)?;
        }
        sites.extend_from_slice(&lowest.finish(control)?)?;
    }
    let mut is_taken = Buffer::<u8>::zeroed(control, plan.len())?;
    members.iter().for_each(|&member| is_taken[member as usize] = 1);
    sites.retain(|&site| std::mem::replace(&mut is_taken[site as usize], 1) == 0);
    Ok(sites)
}

/// Members by their places, each with a site that is better than it; the best come first.
fn swaps(plan: &Plan, cells: &Cells, members: usize, mut sites: Buffer<u32>) -> Result<Buffer<[u32; 2]>> {
    let (control, Pivots { index, distance }) = (plan.control, &cells.nearest);
    let mut second = cells.nearest.runners_up(control, plan.forward)?;
    let longest = distance.iter().chain(&*second).copied().filter(|distance| distance.is_finite()).fold(0.0, f64::max);
    let penalty = penalty((0..plan.len()).map(|node| plan.weights.of(node)), 2.0 * longest);
    // For each member, what its nodes would lose without it, and the farthest of them.
    let mut cell = Buffer::<[f64; 2]>::zeroed(control, members)?;
    for (node, second) in second.iter_mut().enumerate() {
        control.check_at(node)?;
        *second = second.min(penalty);
        if let Some([loss, extent]) = cell.get_mut(index[node] as usize) {
            (*loss, *extent) = (*loss + plan.weights.of(node) * (*second - distance[node]), extent.max(distance[node]));
        }
    }
    // What a site gains beyond its radius is left out, which errs on the safe side.
    let radius = |site: u32| {
        let extent = cell.get(index[site as usize] as usize).filter(|_| !plan.is_shallow());
        extent.map_or(f64::INFINITY, |[_, extent]| 1.25 * (extent + distance[site as usize]))
    };
    sort_by(control, &mut sites, |&a, &b| radius(b).total_cmp(&radius(a)).then(a.cmp(&b)))?;
    let width = 1 + if members <= MOST_COMPARED { members } else { 1 };
    let visitor = || {
        let sums = Buffer::zeroed(control, sites.len() * width)?;
        Ok(Gains { weights: plan.weights, nearest: &cells.nearest, second: &second, members, width, sums })
    };
    let mut sweep = Sweep::new(plan, sites.len(), visitor)?;
    sweep.run(&sites, &|at| radius(sites[at]))?;
    let gains = sweep.visitors().next().expect("a sweep has a worker");
    sites.iter().enumerate().for_each(|(at, &site)| gains.pair(at, site as usize, site as usize, 0.0));
    let sums = sweep.into_sum(|gains| gains.sums);

    let mut offers = Buffer::<[u64; 3]>::new(control);
    for (at, &site) in sites.iter().enumerate() {
        control.check()?;
        let (sum, own) = (|slot: usize| sums[at * width + slot], index[site as usize] as usize);
        for (slot, member) in (1..).zip(if members <= MOST_COMPARED { 0..members } else { own..members.min(own + 1) }) {
            let share = (sum(0) + sum(slot) - cell[member][0]) / cells.total.sum.max(f64::MIN_POSITIVE);
            if share > ROUNDING {
                // Threads add in different orders, so the last digits must not decide.
                offers.push([!(share.to_bits() >> 40), member as u64, site.into()])?;
            }
        }
    }
    sort_by(control, &mut offers, Ord::cmp)?;
    let (mut is_gone, mut is_taken) =
        (Buffer::<u8>::zeroed(control, members)?, Buffer::<u8>::zeroed(control, plan.len())?);
    offers.retain(|&[_, member, site]| {
        let is_new = is_gone[member as usize] | is_taken[site as usize] == 0;
        if is_new {
            (is_gone[member as usize], is_taken[site as usize]) = (1, 1);
        }
        is_new
    });
    Buffer::collect(control, offers.iter().map(|&[_, member, site]| [member as u32, site as u32]))
}

struct Gains<'a> {
    weights: Weights<'a>,
    nearest: &'a Pivots,
    /// Each node's distance from its second member, or else the penalty.
    second: &'a [f64],
    members: usize,
    width: usize,
    /// For each site: what adding it gains, and for each member compared, how much of its loss it makes good.
    sums: Buffer<f64>,
}

impl Visitor for Gains<'_> {
    #[inline(always)]
    fn pair(&mut self, index: usize, site: usize, node: usize, distance: f64) {
        if distance >= self.second[node] {
            return;
        }
        let (member, weight) = (self.nearest.index[node], self.weights.of(node));
        let kept = distance.max(if member == UNCLAIMED { self.second[node] } else { self.nearest.distance[node] });
        self.sums[index * self.width] += weight * (kept - distance);
        let is_compared = self.members <= MOST_COMPARED || member == self.nearest.index[site];
        if is_compared && (member as usize) < self.members {
            self.sums[index * self.width + (1 + member as usize).min(self.width - 1)] +=
                weight * (self.second[node] - kept);
        }
    }

    #[inline(always)]
    fn level<const W: usize>(&mut self, level: Level<W>) -> Lanes<W> {
        level.for_each(|node, lanes| {
            if level.distance < self.second[node] {
                lanes
                    .for_each(|lane| self.pair(level.first + lane, level.sources[lane] as usize, node, level.distance));
            }
        });
        Lanes::ALL
    }

    #[inline(always)]
    fn stretch(&mut self, stretch: Stretch) {
        for (node, row) in stretch.nodes() {
            let (least, second) =
                (row.iter().fold(Octet::INFINITY, |least, &octet| least.min(octet)), self.second[node]);
            if least.values().iter().fold(false, |any, &distance| any | (distance < second)) {
                for (&[site, index], &distance) in stretch.sources.iter().zip(flat(row)) {
                    self.pair(index as usize, site as usize, node, distance);
                }
            }
        }
    }
}
