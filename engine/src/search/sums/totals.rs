//! The totals of a term within its own radius. Round trips add the terms of their two legs, which is right only for [`Length`].

use super::accumulator::Total;
use super::ends::{self, towards};
use super::term::Term;
use super::{mirror, twins};
use crate::base::{Buffer, Result};
use crate::plan::{AllPairs, Plan};

/// Every node's total.
pub(crate) fn of_all(plan: &Plan, term: impl Term) -> Result<Buffer<Total>> {
    match plan.all_pairs(term.radius())? {
        AllPairs::Forward => of_nodes(plan, &plan.all_nodes()?, term),
        AllPairs::Backward => each_leg(plan, |leg| {
            towards(leg, &plan.weighted_nodes()?, term, &[term.radius()], &[])
        }),
        AllPairs::Twins => twins::of_all(plan, term),
        // Where each node reaches all others, their weight need not be counted.
        AllPairs::Mirror if plan.is_connected && term.radius() == f64::INFINITY => {
            let sums = mirror::of_all(plan, term)?;
            Buffer::from_fn(plan.control, plan.len(), |node| Total {
                reach: plan.weights.others(node),
                sum: sums[node],
            })
        }
        AllPairs::Mirror => mirror::of_all(plan, term),
    }
}

/// The totals of distinct nodes, at the cost of their own searches.
pub(crate) fn of_nodes(plan: &Plan, nodes: &[u32], term: impl Term) -> Result<Buffer<Total>> {
    each_leg(plan, |leg| ends::from(leg, nodes, term, &[term.radius()], None))
}

fn each_leg(plan: &Plan, run: impl Fn(&Plan) -> Result<Buffer<Total>>) -> Result<Buffer<Total>> {
    let mut totals = run(plan)?;
    if plan.legs() > 1 {
        totals
            .iter_mut()
            .zip(&*run(&plan.reversed())?)
            .for_each(|(there, back)| there.sum += back.sum);
    }
    Ok(totals)
}
