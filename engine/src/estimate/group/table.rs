//! The distances from the sites that may be chosen to the clients that they would serve.

use std::sync::{Mutex, PoisonError};

use super::penalty;
use crate::estimate::random::{Lowest, Random};
use crate::estimate::sample::Sample;
use crate::graph::Direction;
use crate::graph::reach::Condensation;
use crate::runtime::{Buffer, Lanes, OCTET, Result, flat};
use crate::search::plan::Plan;
use crate::search::single::{Pivots, UNCLAIMED};
use crate::search::sweep::Sweep;
use crate::search::visitor::{Level, Stretch, Visitor};

const MOST_CELLS: usize = 1 << 22;
const CLIENTS_PER_MEMBER: usize = 32;
const CLIENTS: [usize; 2] = [1536, 3072];
const SITES_PER_MEMBER: usize = 16;
const FEWEST_SITES: usize = 1024;
const STAGED: usize = 1 << 12;

pub(super) struct Table {
    /// The covering members come first.
    pub sites: Buffer<u32>,
    /// For each site, each client's weight times its distance, or its entry of `limits` if that is less.
    costs: Buffer<f64>,
    /// What each client costs without any chosen member. Zeros fill it up to whole octets.
    pub limits: Buffer<f64>,
    /// Whether it has all sites and all clients.
    pub is_whole: bool,
}

impl Table {
    /// `None` if `n` is too large for a table to tell anything.
    pub fn new(
        plan: &Plan,
        dag: &Condensation,
        n: usize,
        fixed: &[u32],
        free: &[u32],
        cover: &[u32],
        random: &mut Random,
    ) -> Result<Option<Self>> {
        let (control, is_whole) = (plan.control, plan.weights.count().saturating_mul(free.len()) <= MOST_CELLS);
        let count = if is_whole { plan.len() } else { (CLIENTS_PER_MEMBER * n).clamp(CLIENTS[0], CLIENTS[1]) };
        let (clients, mut weights) = clients(plan, count, random)?;
        let count = (MOST_CELLS / clients.len()).min(if is_whole {
            usize::MAX
        } else {
            FEWEST_SITES.max(SITES_PER_MEMBER * n)
        });
        if !is_whole && count < 2 * n {
            return Ok(None);
        }
        let sites = sites(plan, count, free, cover, &clients, random)?;
        // A sample misses islands. So each covering member gets a client that only its strong component reaches.
        let guarded = if is_whole { &[] } else { cover };
        weights.extend(guarded.iter().map(|_| plan.weights.total()))?;
        weights.extend((weights.len()..weights.len().next_multiple_of(OCTET)).map(|_| 0.0))?;
        let mut costs = distances(plan, &sites, &clients, weights.len())?;
        let from_fixed = Pivots::search(control, plan.forward, fixed)?.distance;
        let mut limits = Buffer::from_fn(control, weights.len(), |at| {
            clients.get(at).map_or(f64::INFINITY, |&client| from_fixed[client as usize])
        })?;
        let longest = costs.iter().chain(&*limits).copied().filter(|distance| distance.is_finite()).fold(0.0, f64::max);
        let penalty = penalty(weights.iter().copied(), longest);
        limits.iter_mut().zip(&*weights).for_each(|(limit, weight)| *limit = weight * limit.min(penalty));
        for (row, &site) in costs.chunks_mut(weights.len()).zip(&*sites) {
            control.check()?;
            for (cost, &member) in row[clients.len()..].iter_mut().zip(guarded) {
                *cost = if dag.group_of(site as usize) == dag.group_of(member as usize) { 0.0 } else { penalty };
            }
            (0..row.len())
                .for_each(|client| row[client] = limits[client].min(weights[client] * row[client].min(penalty)));
        }
        Ok(Some(Table { sites, costs, limits, is_whole }))
    }

    #[inline(always)]
    pub fn row(&self, site: usize) -> &[f64] {
        &self.costs[site * self.limits.len()..][..self.limits.len()]
    }
}

/// Up to `count` nodes, and the weight that each stands for.
fn clients(plan: &Plan, count: usize, random: &mut Random) -> Result<(Buffer<u32>, Buffer<f64>)> {
    let (control, own) = (plan.control, Buffer::from_fn(plan.control, plan.len(), |node| plan.weights.of(node))?);
    let sample = Sample::by_size(control, &own, count, random)?;
    let least = if sample.is_complete() { 0.0 } else { sample.rate.recip() };
    let mut weights = Buffer::from_fn(control, sample.sources.len(), |at| own[sample.sources[at] as usize].max(least))?;
    // On a long graph, the weight around a client evens out the luck of the draw.
    if !sample.is_complete() && !plan.is_shallow() && plan.direction == Direction::Undirected {
        weights.fill(0.0);
        let nearest = Pivots::search(control, plan.forward, &sample.sources)?.index;
        nearest
            .iter()
            .zip(&*own)
            .filter(|&(&at, _)| at != UNCLAIMED)
            .for_each(|(&at, own)| weights[at as usize] += own);
    }
    Ok((sample.sources, weights))
}

/// Up to `count` of the ascending `free` nodes: the covering ones, the hubs of a small world, clients, and any others.
pub(super) fn sites(
    plan: &Plan,
    count: usize,
    free: &[u32],
    cover: &[u32],
    clients: &[u32],
    random: &mut Random,
) -> Result<Buffer<u32>> {
    let (control, count) = (plan.control, count.min(free.len()));
    let hubs = hubs(plan, free, if plan.is_shallow() { count / 2 } else { 0 })?;
    let clients =
        random.draw(control, clients.iter().copied().filter(|node| free.binary_search(node).is_ok()), count)?;
    let others = random.draw(control, free.iter().copied(), count)?;
    let mut is_taken = Buffer::<u8>::zeroed(control, plan.len())?;
    let all = [cover, &hubs, &clients, &others].into_iter().flatten().copied();
    Buffer::collect(control, all.filter(|&node| std::mem::replace(&mut is_taken[node as usize], 1) == 0).take(count))
}

pub(super) fn hubs(plan: &Plan, free: &[u32], count: usize) -> Result<Buffer<u32>> {
    let mut highest = Lowest::new(plan.control, count);
    free.iter().try_for_each(|&node| highest.offer_score(plan.forward.degree(node as usize) as f64, node))?;
    highest.finish(plan.control)
}

/// For each site, `width` entries that start with its distances to the clients. It searches from the fewer.
fn distances(plan: &Plan, sites: &[u32], clients: &[u32], width: usize) -> Result<Buffer<f64>> {
    let (control, backwards) = (plan.control, plan.reversed());
    let (plan, [sources, targets], steps) = if sites.len() <= clients.len() {
        (plan, [sites, clients], [width, 1])
    } else {
        (&backwards, [clients, sites], [1, width])
    };
    let mut places = Buffer::filled(control, plan.len(), UNCLAIMED)?;
    (0..).zip(targets).for_each(|(place, &node)| places[node as usize] = place);
    let table = Mutex::new(Buffer::filled(control, sites.len() * width, f64::INFINITY)?);
    let mut sweep =
        Sweep::new(plan, sources.len(), || Ok(Filler { places: &places, steps, staged: Vec::new(), table: &table }))?;
    sweep.run(sources, &|_| f64::INFINITY)?;
    sweep.into_visitors().iter_mut().for_each(Filler::flush);
    let mut table = table.into_inner().unwrap_or_else(PoisonError::into_inner);
    // Last, because rows show a source as not reaching itself.
    for (index, &node) in sources.iter().enumerate().filter(|&(_, &node)| places[node as usize] != UNCLAIMED) {
        table[index * steps[0] + places[node as usize] as usize * steps[1]] = 0.0;
    }
    Ok(table)
}

struct Filler<'a> {
    /// For each node, its place among the targets.
    places: &'a [u32],
    /// How far apart the entries of two sources are, and those of two targets.
    steps: [usize; 2],
    staged: Vec<(usize, f64)>,
    table: &'a Mutex<Buffer<f64>>,
}

impl Filler<'_> {
    fn flush(&mut self) {
        let mut table = self.table.lock().unwrap_or_else(PoisonError::into_inner);
        self.staged.drain(..).for_each(|(at, distance)| table[at] = distance);
    }
}

impl Visitor for Filler<'_> {
    #[inline(always)]
    fn pair(&mut self, index: usize, _: usize, node: usize, distance: f64) {
        if self.places[node] != UNCLAIMED {
            self.staged.push((index * self.steps[0] + self.places[node] as usize * self.steps[1], distance));
            if self.staged.len() == STAGED {
                self.flush();
            }
        }
    }

    #[inline(always)]
    fn level<const W: usize>(&mut self, level: Level<W>) -> Lanes<W> {
        level.for_each(|node, lanes| {
            if self.places[node] != UNCLAIMED {
                lanes.for_each(|lane| self.pair(level.first + lane, 0, node, level.distance));
            }
        });
        Lanes::ALL
    }

    #[inline(always)]
    fn stretch(&mut self, stretch: Stretch) {
        let places = self.places;
        for (node, row) in stretch.nodes().filter(|&(node, _)| places[node] != UNCLAIMED) {
            for (&[_, index], &distance) in stretch.sources.iter().zip(flat(row)) {
                self.pair(index as usize, 0, node, distance);
            }
        }
    }
}
