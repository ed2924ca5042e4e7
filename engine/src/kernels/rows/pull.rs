//! One pass of Bellman and Ford over all nodes, which all threads share.
//!
//! Each node takes `min(row(u) + cost(u, v))` over its arcs. Nodes go in stages: the threads work out a
//! stage's rows while they only read the table, and then write them back. Later stages see the new rows, so few
//! passes are needed. On small worlds with costs, this makes a whole call on two threads 1.4 to 1.6 times as fast.

use super::rounding::Scale;
use super::row::{Row, prefetch_row};
use crate::base::{Buffer, Control, ITEMS_AHEAD, Result, parallel, vectorized};
use crate::graph::Arcs;

/// More stages spread news sooner, and make the threads wait for each other more often.
const STAGES: usize = 32;
/// Fewer nodes make more tasks, each of which starts without prefetched rows.
const NODES_PER_TASK: usize = 128;

/// Afterwards `changed` marks the nodes whose rows this pass has lowered.
pub(super) fn pull<R: Row>(
    control: &Control,
    backward: Arcs,
    scale: Scale,
    rows: &mut [R],
    changed: &mut [u8],
) -> Result<()> {
    let nodes = rows.len();
    let stage = nodes.div_ceil(STAGES);
    let mut fresh = Buffer::<R>::zeroed(control, stage)?;
    control.note_tasks("pull rows", stage.div_ceil(NODES_PER_TASK));
    for first in (0..nodes).step_by(stage) {
        let own = first..nodes.min(first + stage);
        let fresh = &mut fresh[..own.len()];
        let known = &*rows;
        let tasks = fresh
            .chunks_mut(NODES_PER_TASK)
            .zip(changed[own.clone()].chunks_mut(NODES_PER_TASK));
        parallel::for_each(tasks.enumerate(), |(task, (fresh, changed))| {
            vectorized(
                #[inline(always)]
                || {
                    for ((node, fresh), changed) in (first + task * NODES_PER_TASK..).zip(fresh).zip(changed) {
                        *fresh = least_offer(backward, scale, known, node);
                        *changed = u8::from(fresh.beats(&known[node]));
                    }
                },
            );
            control.check()
        })?;
        let tasks = rows[own].chunks_mut(NODES_PER_TASK).zip(fresh.chunks(NODES_PER_TASK));
        parallel::for_each(tasks, |(rows, fresh)| {
            rows.copy_from_slice(fresh);
            Ok(())
        })?;
    }
    Ok(())
}

#[inline(always)]
fn least_offer<R: Row>(backward: Arcs, scale: Scale, rows: &[R], node: usize) -> R {
    let ahead = backward.targets_from(node).get(ITEMS_AHEAD..).unwrap_or_default();
    let costs = backward.costs(node);
    let mut row = rows[node];
    for (arc, &source) in backward.targets(node).iter().enumerate() {
        if let Some(&later) = ahead.get(arc) {
            prefetch_row(rows, later);
        }
        row = row.min(rows[source as usize].plus(scale.of(costs.get(arc).copied().unwrap_or(1.0))));
    }
    row
}
