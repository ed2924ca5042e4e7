//! Group closeness, or the p-median problem: members such that all nodes are near one of them.
//!
//! First come the members that reach the most. Swaps on a table of distances then place all of them:
//! the whole problem if it is small, and else a sample of it, after which they move on the real graph.
//!
//! With a radius it is the maximal covering problem: the weight within that distance of a member counts first.

mod cover;
mod objective;
mod refine;
mod swaps;
mod table;
mod within;

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::base::{ABSENT, Buffer, Phase, Result, sort_by, with_slack};
use crate::graph::reach::Condensation;
use crate::graph::{Component, Direction, Job};
use crate::plan::{Plan, Work};
use crate::sampling::random::Random;
use crate::sampling::ranking::{Ranked, sort_ranking};
use crate::search::cells::Cells;
use crate::search::sums::Total;
use objective::Problem;
use table::CostTable;

/// A component with less than this share of the weight is an island.
const ISLAND_SHARE: f64 = 0.01;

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

/// Cells with their search, and the arcs of all components as one.
pub fn nearest_work() -> Work {
    Work {
        searches: Some(1),
        shared: size_of::<Nearest>() + 8 * size_of::<f64>(),
        ..Work::default()
    }
}

/// Two sets of cells, the graph of strong components, and the table.
pub fn group_work() -> Work {
    let shared = 2 * nearest_work().shared + Condensation::BYTES_PER_NODE;
    Work {
        searches: Some(table::FEWEST_SITES),
        shared,
        for_each_thread: 1,
        kept_sources: 0,
        apart: table::MOST_ENTRIES * size_of::<f64>(),
    }
}

/// Each node's nearest among the ascending `members`; ties go to the lowest.
///
/// # Panics
/// On a graph of round trips.
pub fn nearest(job: &Job, members: &[u32]) -> Result<Buffer<Nearest>> {
    let cells = with_whole(job, |whole| assign(whole, &job.positions_of(members)?))?;
    job.by_node(|position| Nearest {
        member: members
            .get(cells.of[position] as usize)
            .map_or(0, |&member| member.into()),
        distance: cells.distance[position],
    })
}

/// The distinct `fixed` members and up to `n` more, by descending `served`. Only nodes for which `allowed`
/// is not 0 are chosen. The radius may be infinite.
///
/// # Panics
/// On a graph of round trips.
pub fn group(job: &Job, n: usize, fixed: &[u32], allowed: Option<&[u8]>, radius: f64) -> Result<Buffer<Member>> {
    with_whole(job, |whole| {
        group_in(job, whole, n, &job.positions_of(fixed)?, allowed, with_slack(radius))
    })
}

fn group_in(
    job: &Job,
    whole: &Component,
    n: usize,
    fixed: &[u32],
    allowed: Option<&[u8]>,
    radius: f64,
) -> Result<Buffer<Member>> {
    let Job {
        control, graph, seed, ..
    } = *job;
    let mut is_free = Buffer::from_fn(control, whole.len(), |at| {
        allowed.map_or(1, |all| all[graph.node_at(at) as usize])
    })?;
    fixed.iter().for_each(|&member| is_free[member as usize] = 0);
    close_islands(job, &mut is_free);
    let free = Buffer::collect(
        control,
        (0..whole.len() as u32).filter(|&node| is_free[node as usize] != 0),
    )?;
    let mut members = match n {
        0 => Buffer::new(control),
        _ if free.len() <= n => free,
        _ => choose(
            whole,
            Problem {
                n,
                fixed,
                free: &free,
                radius,
            },
            seed,
        )?,
    };
    members.extend_from_slice(fixed)?;
    sort_by(control, &mut members, |&a, &b| {
        graph.node_at(a as usize).cmp(&graph.node_at(b as usize))
    })?;

    let cells = assign(whole, &members)?;
    let mut totals = Buffer::<Total>::zeroed(control, members.len())?;
    for (node, &member) in cells.of.iter().enumerate().filter(|&(_, &member)| member != ABSENT) {
        control.check_at(node)?;
        totals[member as usize].add(whole.weights.of(node), cells.distance[node]);
    }
    let mut ranking = Buffer::from_fn(control, members.len(), |at| Ranked {
        score: totals[at].reach,
        node: at as u64,
    })?;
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

/// Reaching more weight comes first, so each stray piece of a network would take a member for itself. It gets none,
/// unless only such pieces have a node that may be chosen.
fn close_islands(job: &Job, is_free: &mut [u8]) {
    let least = ISLAND_SHARE * job.total_weight();
    let ranges = (0..job.graph.component_count()).map(|component| job.graph.range(component));
    let is_island = |positions: &Range<usize>| job.weighting.of(positions.clone()).total() < least;
    if ranges
        .clone()
        .any(|positions| !is_island(&positions) && is_free[positions].iter().any(|&free| free != 0))
    {
        ranges
            .filter(is_island)
            .for_each(|positions| is_free[positions].fill(0));
    }
}

fn with_whole<T>(job: &Job, take: impl FnOnce(&Component) -> Result<T>) -> Result<T> {
    assert_ne!(
        job.graph.direction(),
        Direction::Roundtrip,
        "a group takes one-way distances"
    );
    job.control.begin(Phase::Search, 0);
    job.with_whole(take)
}

fn assign(whole: &Component, members: &[u32]) -> Result<Cells> {
    let mut cells = Cells::around(whole.control, whole.forward, members)?;
    // Another member may be at distance 0.
    (0..)
        .zip(members)
        .for_each(|(index, &member)| cells.of[member as usize] = index);
    whole.control.expect(1);
    whole.control.searched(1);
    Ok(cells)
}

fn choose(whole: &Component, problem: Problem, seed: u64) -> Result<Buffer<u32>> {
    let Problem { n, fixed, free, radius } = problem;
    whole.note(|trace| trace.method = Some("swaps"));
    let plan = &Plan::new(whole, table::FEWEST_SITES)?;
    let random = &mut Random::new(seed, whole.keys);
    let dag = Condensation::new(plan)?;
    let has_radius = radius.is_finite();
    let cover = if has_radius {
        within::greedy(plan, n, fixed, free, radius)?
    } else {
        cover::greedy(plan, &dag, n, fixed, free)?
    };
    let (mut members, is_whole) = match CostTable::new(plan, &dag, problem, &cover, random)? {
        Some(table) => (
            swaps::best(plan.control, &table, n, cover.len(), random)?,
            table.is_whole,
        ),
        None => (table::sites(plan, n, free, &cover, &[], random)?, false),
    };
    if !is_whole {
        // The swaps may have fitted the sample better than the real clients.
        if has_radius {
            let greedy = table::sites(plan, n, free, &cover, &[], random)?;
            members = refine::better(plan, problem, members, greedy)?;
        }
        refine::improve(plan, problem, &mut members, random)?;
    }
    Ok(members)
}
