//! The sums of access, where every place is just a node. No pair can then be met twice, so the sums are taken during the
//! searches, as those of local closeness are. That takes a sweep for each category, and is far quicker for each pair:
//! where thousands of origins each reach hundreds of places, it makes a whole call 3 to 40 times as fast.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::sides::{Arranged, Chunk, Own};
use crate::base::tuning::Pairing;
use crate::base::{Buffer, Result};
use crate::graph::{Job, Weights};
use crate::plan::{Plan, Wanted};
use crate::search::sums::{Accumulator, Term, Total, from, if_weighted, towards};

/// The sums over the destinations within a radius.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct AccessSums {
    pub total: Total,
    pub gravity: f64,
    /// This is the least distance of a destination with weight, [`mirrored`] so that a maximum keeps it.
    pub nearness: f64,
}

impl Accumulator for AccessSums {
    const SUMS: usize = 3;

    #[inline(always)]
    fn of(weight: f64, distance: f64, term: f64) -> Self {
        AccessSums {
            total: Total {
                reach: weight,
                sum: weight * distance,
            },
            gravity: weight * term,
            nearness: if_weighted(weight, mirrored(distance)),
        }
    }
}

/// Turns the order of distances around, so that 0 stands for infinity. It is its own inverse.
#[inline(always)]
pub(super) fn mirrored(distance: f64) -> f64 {
    f64::from_bits(f64::INFINITY.to_bits().wrapping_sub(distance.to_bits()))
}

/// For each of these origins, category and radius, the sums. It is `None` unless the planner takes this way for the
/// component that has the most of them.
pub(super) fn sums(
    job: &Job,
    sides: &Arranged,
    origins: Range<usize>,
    radii: &[f64],
    decay: impl Term,
    begin: impl FnOnce(),
) -> Result<Option<Buffer<AccessSums>>> {
    let (control, categories) = (job.control, sides.destinations.categories());
    if !sides.destinations.are_plain() || matches!(sides.own, Own::Ids(_)) || !sides.origins.are_plain() {
        return Ok(None);
    }
    let chunk = Chunk::new(job, &sides.origins, origins.clone())?;
    let Some((number, gates)) = chunk.gates.by_component(job).max_by_key(|(_, gates)| gates.len()) else {
        return Ok(None);
    };
    let wanted = Wanted::Sums {
        bytes: radii.len() * size_of::<AccessSums>(),
    };
    let paired = job.with_component(number, |component| {
        sides
            .plan(job, component, &chunk, gates, radii[radii.len() - 1], wanted)
            .map(|planned| planned.map(|(_, paired)| paired.pairing))
    })?;
    if paired != Some(Pairing::Sums) {
        return Ok(None);
    }
    begin();
    let mut all = Buffer::<AccessSums>::zeroed(control, origins.len() * categories * radii.len())?;
    for ((number, gates), category) in chunk
        .gates
        .by_component(job)
        .flat_map(|own| std::iter::repeat(own).zip(0..categories))
    {
        job.with_component(number, |component| {
            let first = component.first;
            let ports = sides
                .destinations
                .ports_of(job, category, first..first + component.len())?;
            let mut weights = Buffer::<f64>::zeroed(control, component.len())?;
            ports
                .iter()
                .for_each(|port| weights[port.position as usize - first] += sides.destinations.get(port.place).weight);
            let mut destinations = Buffer::collect(control, ports.iter().map(|port| port.position - first as u32))?;
            destinations.dedup();
            let nodes = chunk.gates.first_nodes(job, gates.clone(), first)?;
            let plan = Plan::new(
                component,
                nodes.len().min(sides.destinations.len()) * sides.origins.len().div_ceil(origins.len()),
            )?;
            let plan = plan.with_weights(Weights::new(Some(&weights), weights.len()));
            plan.note(|trace| trace.note_step("rings"));
            let is_backward = destinations.len() <= nodes.len();
            let found: Buffer<AccessSums> = match is_backward {
                true => towards(&plan, &destinations, decay, radii, &[])?,
                false => from(&plan, &nodes, decay, radii, None)?,
            };
            for (at, &node) in nodes.iter().enumerate() {
                control.check_at(at)?;
                // A search does not show its own node, whose weight counts at distance 0.
                let at_home = AccessSums::of(
                    if matches!(sides.own, Own::None) {
                        weights[node as usize]
                    } else {
                        0.0
                    },
                    0.0,
                    decay.at(0.0),
                );
                let found = &found[if is_backward { node as usize } else { at } * radii.len()..][..radii.len()];
                for link in chunk.gates.links_of(gates.start + at) {
                    let own = &mut all[((link.place as usize - origins.start) * categories + category) * radii.len()..]
                        [..radii.len()];
                    own.copy_from_slice(found);
                    own.iter_mut().for_each(|sums| sums.merge(at_home));
                }
            }
            Ok(())
        })?;
    }
    Ok(Some(all))
}
