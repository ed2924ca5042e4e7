//! The distances from the sites that may be chosen to the clients that they would serve.

use std::sync::{Mutex, PoisonError};

use super::objective::{Objective, Problem};
use crate::base::tuning::Strata;
use crate::base::{Buffer, Groups, OCTET, Result, lock, sort_by};
use crate::graph::reach::Condensation;
use crate::plan::Plan;
use crate::sampling::random::{Lowest, Random};
use crate::sampling::sample::Representatives;
use crate::search::cells::Cells;
use crate::search::many_to_many::{ManyToMany, Pair, Port};

/// The entries of the table, which take 32 MB. A larger one solves larger problems whole, and takes longer.
pub(crate) const MOST_ENTRIES: usize = 1 << 22;
/// A sample has this many sites for each member, and at least that many. Its clients are twice as many.
/// Larger samples start the members nearer to their best places.
const SITES_PER_MEMBER: usize = 16;
pub(super) const FEWEST_SITES: usize = 1024;

pub(super) struct CostTable {
    /// The covering members come first.
    pub sites: Buffer<u32>,
    /// For each site, each client's weight times its distance, or its entry of `limits` if that is less.
    costs: Buffer<f64>,
    /// What each client costs without any chosen member. Zeros fill it up to whole octets.
    pub limits: Buffer<f64>,
    /// Whether it has all sites and all clients.
    pub is_whole: bool,
}

impl CostTable {
    /// `None` if `n` is too large for a table to tell anything.
    pub fn new(
        plan: &Plan,
        dag: &Condensation,
        problem: Problem,
        cover: &[u32],
        random: &mut Random,
    ) -> Result<Option<Self>> {
        let Problem { n, fixed, free, radius } = problem;
        let control = plan.control;
        let is_whole = plan.weights.count().saturating_mul(free.len()) <= MOST_ENTRIES;
        let count = if is_whole {
            plan.len()
        } else {
            (2 * SITES_PER_MEMBER * n).clamp(3 * FEWEST_SITES / 2, 3 * FEWEST_SITES)
        };
        let Representatives {
            nodes: clients,
            weights,
        } = Representatives::draw(plan, count, random)?;
        let mut weights = Buffer::from_fn(control, clients.len(), |at| weights[clients[at] as usize])?;
        let count = (MOST_ENTRIES / clients.len()).min(if is_whole {
            usize::MAX
        } else {
            FEWEST_SITES.max(SITES_PER_MEMBER * n)
        });
        if !is_whole && count < 2 * n {
            return Ok(None);
        }
        let sites = sites(plan, count, free, cover, &clients, random)?;
        // A sample misses islands. So each covering member gets a client that only its strong component reaches.
        let guarded = if is_whole || radius.is_finite() { &[] } else { cover };
        weights.extend(guarded.iter().map(|_| plan.weights.total()))?;
        weights.extend((weights.len()..weights.len().next_multiple_of(OCTET)).map(|_| 0.0))?;
        let mut costs = distances(plan, &sites, &clients, weights.len())?;
        let from_fixed = Cells::around(control, plan.forward, fixed)?.distance;
        let mut limits = Buffer::from_fn(control, weights.len(), |at| {
            clients
                .get(at)
                .map_or(f64::INFINITY, |&client| from_fixed[client as usize])
        })?;
        let longest = costs
            .iter()
            .chain(&*limits)
            .copied()
            .filter(|distance| distance.is_finite())
            .fold(0.0, f64::max);
        let objective = Objective::new(radius, weights.iter().copied(), longest);
        limits
            .iter_mut()
            .zip(&*weights)
            .for_each(|(limit, weight)| *limit = weight * objective.cost(*limit));
        for (row, &site) in costs.chunks_mut(weights.len()).zip(&*sites) {
            control.check()?;
            for (cost, &member) in row[clients.len()..].iter_mut().zip(guarded) {
                *cost = if dag.group_of(site as usize) == dag.group_of(member as usize) {
                    0.0
                } else {
                    f64::INFINITY
                };
            }
            (0..row.len())
                .for_each(|client| row[client] = limits[client].min(weights[client] * objective.cost(row[client])));
        }
        Ok(Some(CostTable {
            sites,
            costs,
            limits,
            is_whole,
        }))
    }

    #[inline(always)]
    pub fn row(&self, site: usize) -> &[f64] {
        &self.costs[site * self.limits.len()..][..self.limits.len()]
    }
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
    let control = plan.control;
    let count = count.min(free.len());
    let hubs = hubs(plan, free, count / 2)?;
    let clients = random.draw(
        control,
        clients.iter().copied().filter(|node| free.binary_search(node).is_ok()),
        count,
    )?;
    let others = random.draw(control, free.iter().copied(), count)?;
    let mut is_taken = Buffer::<u8>::zeroed(control, plan.len())?;
    let all = [cover, &hubs, &clients, &others].into_iter().flatten().copied();
    Buffer::collect(
        control,
        all.filter(|&node| std::mem::replace(&mut is_taken[node as usize], 1) == 0)
            .take(count),
    )
}

/// The free nodes of the highest degrees, where those tell what is central.
pub(super) fn hubs(plan: &Plan, free: &[u32], count: usize) -> Result<Buffer<u32>> {
    let mut highest = Lowest::new(plan.control, if plan.strata() == Strata::Degrees { count } else { 0 });
    free.iter()
        .try_for_each(|&node| highest.offer_score(plan.forward.degree(node as usize) as f64, node))?;
    highest.finish(plan.control)
}

/// For each site, `width` entries that start with its distances to the clients. It searches from the fewer.
fn distances(plan: &Plan, sites: &[u32], clients: &[u32], width: usize) -> Result<Buffer<f64>> {
    let (control, backwards) = (plan.control, plan.reversed());
    let (plan, [sources, targets], strides) = match sites.len() <= clients.len() {
        true => (plan, [sites, clients], [width, 1]),
        false => (&backwards, [clients, sites], [1, width]),
    };
    let port = |at: usize| Port {
        position: plan.first as u32 + targets[at],
        place: at as u32,
        offset: 0.0,
    };
    let mut ports = Buffer::from_fn(control, targets.len(), port)?;
    sort_by(control, &mut ports, |a, b| a.position.cmp(&b.position))?;
    let table = Mutex::new(Buffer::filled(control, sites.len() * width, f64::INFINITY)?);
    let take = |pairs: &[Pair]| {
        let table = &mut **lock(&table);
        pairs.iter().for_each(|pair| {
            table[pair.source as usize * strides[0] + pair.place as usize * strides[1]] = pair.distance
        });
        Ok(true)
    };
    let sources = &Groups::new(control, sources.len(), sources.iter().copied().zip(0..))?;
    ManyToMany {
        sources,
        targets: Some(&ports),
        radius: f64::INFINITY,
        take: &take,
    }
    .run(plan)?;
    Ok(table.into_inner().unwrap_or_else(PoisonError::into_inner))
}
