//! The numbers in which rows hold distances. Narrower ones put more searches into a cache line.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bytemuck::Pod;

use crate::graph::{Component, Weights};
use crate::runtime::{Buffer, ITEMS_PER_TASK, Result, parallel};

pub(crate) trait Cost: Pod + Send + Sync + Into<f64> {
    /// The nearest number. A cost that does not fit is on no shortest path, and stays too large.
    fn from_f64(cost: f64) -> Self;
}

impl Cost for u16 {
    #[inline(always)]
    fn from_f64(cost: f64) -> Self {
        (cost + 0.5) as u16
    }
}

impl Cost for f32 {
    #[inline(always)]
    fn from_f64(cost: f64) -> Self {
        cost as f32
    }
}

impl Cost for f64 {
    #[inline(always)]
    fn from_f64(cost: f64) -> Self {
        cost
    }
}

/// How an estimate narrows the costs.
#[derive(Clone, Copy)]
pub(crate) struct Rounding {
    /// Whether they become whole numbers of 16 bits. Otherwise they become floats of 32.
    pub is_short: bool,
    /// The cost that the number 1 stands for.
    pub unit: f64,
    /// The relative error that this may leave in a node's distance sum.
    pub rel_error: f64,
}

impl Rounding {
    /// The narrowest one whose error is at most `allowed`. It is `None` if exact numbers are as narrow.
    pub fn within(component: &Component, allowed: f64) -> Result<Option<Self>> {
        let (longest, least_mean) = parallel::join(|| longest_distance(component), || least_mean_distance(component))?;
        let is_exact_in = |bits: u32| Ok(longest < f64::from((1 << bits) - 1) && has_whole_costs(component)?);
        // Rounding at most doubles a cost, so no distance overflows.
        let unit = 2.0 * longest / f64::from(u16::MAX - 1);
        // Each of a path's few costs errs by up to half a unit, and their errors mostly cancel.
        let short = Rounding {
            is_short: true,
            unit,
            rel_error: unit / 2.0 / least_mean,
        };
        let float = Rounding {
            is_short: false,
            unit: least_mean,
            rel_error: f64::from(f32::EPSILON) * (component.len() as f64).sqrt(),
        };
        let suits_floats = longest / least_mean < f64::from(f32::MAX) && float.rel_error <= allowed;
        Ok(if is_exact_in(u16::BITS)? {
            None
        } else if short.rel_error <= allowed {
            Some(short)
        } else {
            (suits_floats && !is_exact_in(f32::MANTISSA_DIGITS)?).then_some(float)
        })
    }
}

/// How a bound narrows the costs: it counts the whole units in each.
#[derive(Clone, Copy)]
pub(crate) struct WholeUnits {
    pub unit: f64,
    /// No distance has more of them.
    most: f64,
}

impl WholeUnits {
    /// Those for the narrowest rows whose unit is at most this share of a short arc.
    /// It is `None` if exact numbers are as narrow.
    pub fn within(component: &Component, allowed: f64) -> Result<Option<Self>> {
        let longest = longest_distance(component)?;
        let short_arc = least_mean_distance(component)?;
        for bits in [u16::BITS, f32::MANTISSA_DIGITS] {
            let most = f64::from((1 << bits) - 2);
            let unit = longest / most;
            if longest <= most && has_whole_costs(component)? {
                break;
            }
            if unit.is_normal() && unit <= allowed * short_arc {
                return Ok(Some(WholeUnits { unit, most }));
            }
        }
        Ok(None)
    }

    pub fn floor(self, cost: f64) -> f64 {
        (cost / self.unit).floor().min(self.most)
    }
}

/// No node's weighted mean distance is less, because a path to another node ends with one of that node's arcs.
fn least_mean_distance(component: &Component) -> Result<f64> {
    let last_step = |node: usize| {
        let cheapest = component.backward.costs(node).iter().copied().reduce(f64::min);
        component.weights.of(node) * cheapest.unwrap_or(0.0)
    };
    let steps = Buffer::in_parallel(component.control, component.len(), last_step)?;
    Ok(Weights::new(Some(&steps), steps.len()).without_heaviest() / component.weights.total())
}

/// A bound on all distances. It is infinite unless the costs are whole numbers.
pub(super) fn longest_whole_distance(component: &Component) -> Result<f64> {
    if has_whole_costs(component)? {
        longest_distance(component)
    } else {
        Ok(f64::INFINITY)
    }
}

fn has_whole_costs(component: &Component) -> Result<bool> {
    let are_whole = |costs: &[f64]| {
        costs
            .iter()
            .fold(true, |all, &cost| all & (f64::from(cost as i32) == cost))
    };
    let is_whole = AtomicBool::new(true);
    parallel::for_each(component.forward.all_costs().chunks(ITEMS_PER_TASK), |costs| {
        if is_whole.load(Relaxed) && !are_whole(costs) {
            is_whole.store(false, Relaxed);
        }
        component.control.check()
    })?;
    Ok(is_whole.into_inner())
}

/// A bound on all distances.
fn longest_distance(component: &Component) -> Result<f64> {
    let Component {
        control, forward: arcs, ..
    } = *component;
    if component.direction.has_arcs() || !component.is_connected {
        // A shortest path leaves each node at most once.
        let dearest = |node| arcs.with_costs(node).map(|(_, cost)| cost).fold(0.0, f64::max);
        return Ok((0..arcs.len()).map(dearest).sum());
    }
    // In the order of the clusters, every node has an earlier neighbour, and through it a way to the first.
    let mut depths = Buffer::filled(control, arcs.len(), f64::INFINITY)?;
    let mut deepest = 0.0_f64;
    depths[0] = 0.0;
    for node in 1..arcs.len() {
        control.check_at(node)?;
        let ways = arcs.with_costs(node).map(|(other, cost)| depths[other as usize] + cost);
        depths[node] = ways.fold(f64::INFINITY, |least, way| if way < least { way } else { least });
        deepest = deepest.max(depths[node]);
    }
    Ok(2.0 * deepest)
}
