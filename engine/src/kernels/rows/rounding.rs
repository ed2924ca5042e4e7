//! Rounds the costs, so that rows hold narrower numbers than exact distances would need. More lanes then fit a cache line.
//!
//! An estimate rounds them to the nearest number. A lower bound rounds them down, which makes the exact top of a small
//! world with costs 3.3 times as fast.

use crate::base::{Buffer, Result, parallel};
use crate::graph::index::hierarchy::{Hierarchy, Number, has_whole_costs, longest_distance};
use crate::graph::{Component, Weights};

/// What turns a cost into the numbers of a row.
#[derive(Clone, Copy)]
pub(crate) struct Scale {
    /// This is the inverse of the cost that the number 1 stands for.
    pub factor: f64,
    shift: f64,
}

impl Scale {
    pub const EXACT: Scale = Scale {
        factor: 1.0,
        shift: 0.0,
    };

    #[inline(always)]
    pub fn of<C: Number>(self, cost: f64) -> C {
        C::from_f64((cost * self.factor + self.shift).max(0.0))
    }
}

/// What a caller can bear. Both are shares of the least mean distance that a node can have.
#[derive(Clone, Copy)]
pub(crate) enum Allowance {
    /// A sum of distances may be off by this much, either way.
    Error(f64),
    /// A cost may be too low by this much, but never too high.
    Shortfall(f64),
}

pub(crate) struct Rounding {
    pub hierarchy: Hierarchy,
    pub scale: Scale,
    /// This is the relative error that it may leave in a node's distance sum.
    pub rel_error: f64,
    /// This is how the trace calls it.
    pub name: &'static str,
}

impl Rounding {
    /// The narrowest one within the allowance. It is `None` if exact numbers are as narrow.
    pub fn within(component: &Component, allowance: Allowance) -> Result<Option<Self>> {
        let topology = component.topology();
        let (longest, least_mean) = parallel::join(|| longest_distance(topology), || least_mean_distance(component))?;
        let is_exact_in = |bits: u32| Ok(longest < f64::from((1 << bits) - 1) && has_whole_costs(topology)?);
        let unit = longest / f64::from(u16::MAX - 1);
        let fine_unit = longest * f64::from(f32::EPSILON);
        let of_floats = f64::from(f32::EPSILON) * (component.len() as f64).sqrt();
        let (name, is_short, unit, shift, rel_error) = match allowance {
            _ if !unit.is_normal() || is_exact_in(u16::BITS)? => return Ok(None),
            Allowance::Shortfall(share) if unit <= share * least_mean => ("floored costs", true, unit, -0.5, share),
            // Below 2²³, a float errs by at most a quarter in a cost and again in a sum, which the shift makes up for.
            Allowance::Shortfall(share) if fine_unit <= share * least_mean && !is_exact_in(f32::MANTISSA_DIGITS)? => {
                ("floored costs", false, fine_unit, -0.5, share)
            }
            // Rounding at most doubles a cost, so no distance overflows with twice the unit. Each of a path's few costs
            // then errs by up to half of that, and their errors mostly cancel.
            Allowance::Error(share) if unit <= share * least_mean => {
                ("costs in 16 bits", true, 2.0 * unit, 0.0, unit / least_mean)
            }
            Allowance::Error(share)
                if of_floats <= share
                    && longest / least_mean < f32::MAX.into()
                    && !is_exact_in(f32::MANTISSA_DIGITS)? =>
            {
                ("costs in 32 bits", false, least_mean, 0.0, of_floats)
            }
            _ => return Ok(None),
        };
        let scale = Scale {
            factor: unit.recip(),
            shift,
        };
        Ok(Some(Rounding {
            hierarchy: Hierarchy::narrow(topology, is_short)?,
            scale,
            rel_error,
            name,
        }))
    }
}

/// No node's weighted mean distance is less, because a path to another node ends with one of that node's arcs.
fn least_mean_distance(component: &Component) -> Result<f64> {
    let last_arc = |node: usize| {
        let cheapest = component.backward.costs(node).iter().copied().reduce(f64::min);
        component.weights.of(node) * cheapest.unwrap_or(0.0)
    };
    let costs = Buffer::in_parallel(component.control, component.len(), last_arc)?;
    Ok(Weights::new(Some(&costs), costs.len()).without_heaviest() / component.weights.total())
}
