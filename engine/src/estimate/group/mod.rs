//! Group closeness, or the p-median problem: members such that all nodes are near one of them.
//!
//! First come the members that reach the most. Swaps on a table of distances then place all of them:
//! the whole problem if it is small, and else a sample of it, after which they move on the real graph.

mod cover;
mod refine;
mod swaps;
mod table;

use bytemuck::{Pod, Zeroable};

use super::random::Random;
use super::ranking::{Ranked, sort_ranking};
use crate::graph::reach::Condensation;
use crate::graph::{Component, Direction, Graph};
use crate::runtime::{Buffer, Phase, Result, sort_by};
use crate::search::plan::Plan;
use crate::search::single::{Pivots, UNCLAIMED};
use crate::search::totals::Total;
use table::Table;

const USUAL_SEARCHES: usize = 3000;

#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Nearest {
    /// Meaningless where the distance is infinite.
    pub member: u64,
    pub distance: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Member {
    pub node: u64,
    /// The weight of the nodes that are nearest to it, and their weighted distance sum.
    pub served: f64,
    pub distance_sum: f64,
}

/// Each node's nearest among the ascending `members`; ties go to the lowest.
///
/// # Panics
/// On a graph of round trips.
pub fn nearest(graph: Graph, members: &[u32]) -> Result<Buffer<Nearest>> {
    let graph = start(graph)?;
    let pivots = assign(&graph.component(0), &graph.positions_of(members)?)?;
    graph.by_node(|position| Nearest {
        member: members.get(pivots.index[position] as usize).map_or(0, |&member| member.into()),
        distance: pivots.distance[position],
    })
}

/// The distinct `fixed` members and up to `n` more, by descending `served`. Only nodes for which `allowed`
/// is not 0 are chosen.
///
/// # Panics
/// On a graph of round trips.
pub fn group(graph: Graph, n: usize, fixed: &[u32], allowed: Option<&[u8]>, seed: u64) -> Result<Buffer<Member>> {
    let graph = start(graph)?;
    let (control, whole, fixed) = (graph.control(), graph.component(0), graph.positions_of(fixed)?);
    let mut is_free =
        Buffer::from_fn(control, whole.len(), |at| allowed.map_or(1, |all| all[graph.node_at(at) as usize]))?;
    fixed.iter().for_each(|&member| is_free[member as usize] = 0);
    let free = Buffer::collect(control, (0..whole.len() as u32).filter(|&node| is_free[node as usize] != 0))?;
    let mut members = match n {
        0 => Buffer::new(control),
        _ if free.len() <= n => free,
        _ => choose(&whole, n, &fixed, &free, seed)?,
    };
    members.extend_from_slice(&fixed)?;
    sort_by(control, &mut members, |&a, &b| graph.node_at(a as usize).cmp(&graph.node_at(b as usize)))?;

    let (pivots, mut totals) = (assign(&whole, &members)?, Buffer::<Total>::zeroed(control, members.len())?);
    for (node, &member) in pivots.index.iter().enumerate().filter(|&(_, &member)| member != UNCLAIMED) {
        control.check_at(node)?;
        totals[member as usize].add(whole.weights.of(node), pivots.distance[node]);
    }
    let mut ranking =
        Buffer::from_fn(control, members.len(), |at| Ranked { score: totals[at].reach, node: at as u64 })?;
    sort_ranking(control, &mut ranking)?;
    Buffer::from_fn(control, ranking.len(), |rank| {
        let at = ranking[rank].node as usize;
        Member {
            node: graph.node_at(members[at] as usize).into(),
            served: totals[at].reach,
            distance_sum: totals[at].sum,
        }
    })
}

fn start(graph: Graph) -> Result<Graph> {
    assert_ne!(graph.direction(), Direction::Roundtrip, "a group takes one-way distances");
    graph.control().begin(Phase::Search, 0);
    graph.joined()
}

fn assign(whole: &Component, members: &[u32]) -> Result<Pivots> {
    let mut pivots = Pivots::search(whole.control, whole.forward, members)?;
    // Another member may be at distance 0.
    (0..).zip(members).for_each(|(index, &member)| pivots.index[member as usize] = index);
    whole.control.count_searches(1);
    Ok(pivots)
}

fn choose(whole: &Component, n: usize, fixed: &[u32], free: &[u32], seed: u64) -> Result<Buffer<u32>> {
    whole.record("swaps");
    let (plan, random) = (&Plan::new(whole, USUAL_SEARCHES.min(whole.len() - 1))?, &mut Random::new(seed, whole.keys));
    let dag = Condensation::new(plan)?;
    let cover = cover::greedy(plan, &dag, n, fixed, free)?;
    let (mut members, is_whole) = match Table::new(plan, &dag, n, fixed, free, &cover, random)? {
        Some(table) => (swaps::best(plan.control, &table, n, cover.len(), random)?, table.is_whole),
        None => (table::sites(plan, n, free, &cover, &[], random)?, false),
    };
    if !is_whole {
        refine::improve(plan, &mut members, fixed, free, random)?;
    }
    Ok(members)
}

/// A distance that stands for "not reached", so long that reaching any node more outweighs all real ones.
/// It is capped, so that sums with it keep most digits of those.
fn penalty(weights: impl Iterator<Item = f64>, longest: f64) -> f64 {
    let (total, least) =
        weights.filter(|&weight| weight > 0.0).fold((0.0, f64::MAX), |(sum, least), it| (sum + it, it.min(least)));
    (if longest > 0.0 { longest } else { 1.0 }) * (2.0 * total / least).clamp(2.0, 1e9)
}
