//! Turns the costs and flags of the rows into the lengths of their two ways.

use closeness_engine::Buffer;
use closeness_engine::base::ABSENT;
use closeness_engine::load::{CLOSED, Costs, Rows};

use super::edges::Edges;
use super::names::Names;
use super::numbers::REVERSED;
use super::options::OrFlag;
use crate::postgres::boundary::interruptible;
use crate::postgres::{Failure, Result};
use crate::session::Workers;

/// A sum that is smaller than this share of its terms is what rounding has left of 0.
const ROUNDING: f64 = 1e-12;

/// The arcs that a row stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum Ways {
    There,
    Back,
    Both,
}

impl Ways {
    /// `means_one_way` tells whether a yes means one way, or both.
    pub fn of(flag: f64, means_one_way: bool) -> Self {
        match flag {
            REVERSED => Ways::Back,
            _ if (flag == 1.0) == means_one_way => Ways::There,
            _ => Ways::Both,
        }
    }
}

/// Where a pair has a negative cost, this gives the pair's sum to its first row and closes the others.
pub fn net_refunds(workers: &Workers, rows: &mut Rows, names: &Names, has_arcs: bool) -> Result<()> {
    let Some(mut costs) = rows.costs.take_if(|costs| costs.iter().any(|&cost| cost < 0.0)) else {
        return Ok(());
    };
    let (control, pairs) = (workers.control(), &*rows);
    let mut overdrawn = None;
    workers.run(|| {
        pairs.each_pair(control, |pair| {
            let is_there = |row: &u32| !has_arcs || pairs.sources[*row as usize] < pairs.targets[*row as usize];
            let (there, back): (Vec<u32>, Vec<u32>) = pair.iter().partition(|row| is_there(row));
            for way in [there, back] {
                let mut terms: Vec<f64> = way.iter().map(|&row| costs[row as usize]).collect();
                if terms.iter().any(|&term| term < 0.0) {
                    // The sum must not depend on the order of the rows.
                    terms.sort_by(f64::total_cmp);
                    let (sum, size) = terms
                        .iter()
                        .fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
                    let sum = if f64::abs(sum) < ROUNDING * size { 0.0 } else { sum };
                    way.iter().for_each(|&row| costs[row as usize] = CLOSED);
                    costs[way[0] as usize] = sum;
                    overdrawn = overdrawn.or((sum < 0.0 || sum.is_nan()).then_some((way[0] as usize, sum)));
                }
            }
        })
    })?;
    rows.costs = Some(costs);
    overdrawn.map_or(Ok(()), |(row, sum)| {
        let [source, target] = [rows.sources[row], rows.targets[row]].map(|node| names.show(node));
        Err(Failure::invalid(
            format!("the costs from {source} to {target} add up to {sum}, which is negative"),
            "A refund must have the source and the target of its payment. Correct such rows, or filter them out.",
        ))
    })
}

/// Makes each cost a length, or [`CLOSED`].
pub fn from_costs(workers: &Workers, edges: &Edges, rows: &mut Rows) -> Result<()> {
    let options = &edges.request.options;
    let closed_at = if let Some(OrFlag::Value(cost)) = options.closed_at {
        cost
    } else {
        f64::INFINITY
    };
    let are_strengths = options.has_strengths();
    if rows.costs.is_none() && edges.costs() != Costs::None {
        rows.costs = Some(Buffer::filled(workers.control(), rows.row_count(), 1.0)?);
    }
    for costs in [&mut rows.costs, &mut rows.reverse_costs].into_iter().flatten() {
        interruptible(costs.len()).for_each(|row| {
            let cost = costs[row];
            let length = if are_strengths { cost.abs().recip() } else { cost };
            let is_open = cost >= 0.0 && (cost < closed_at || closed_at.is_infinite()) && length.is_finite();
            costs[row] = if is_open { length } else { CLOSED };
        });
    }
    Ok(())
}

/// Turns the rows that lead back, and gives those that lead both ways their second arc.
pub fn apply_ways(workers: &Workers, rows: &mut Rows, ways: impl Fn(usize) -> Ways, has_arcs: bool) -> Result<()> {
    let count = rows.row_count();
    rows.reverse_costs = rows
        .costs
        .as_ref()
        .map(|_| Buffer::filled(workers.control(), count, CLOSED))
        .transpose()?;
    interruptible(count).try_for_each(|row| {
        let [source, target] = [rows.sources[row], rows.targets[row]];
        match (ways(row), rows.costs.as_ref().zip(rows.reverse_costs.as_mut())) {
            (Ways::Back, _) => (rows.sources[row], rows.targets[row]) = (target, source),
            (Ways::Both, Some((costs, reverse_costs))) => reverse_costs[row] = costs[row],
            (Ways::Both, None) if has_arcs && source != ABSENT => {
                rows.sources.push(target)?;
                rows.targets.push(source)?;
            }
            _ => {}
        }
        Ok(())
    })
}
