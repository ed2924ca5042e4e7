//! The members that reach the most weight, one after the other.

use crate::base::{Buffer, Heap, Result, sort_by};
use crate::graph::Component;
use crate::graph::bfs::Bfs;
use crate::graph::reach::Condensation;
use crate::sampling::random::Keyed;
use crate::sampling::ranking::Ranked;

/// The passes over the graph that finding one member may take, where many reach much the same.
const PASSES: usize = 64;

/// Up to `n` of the `free` nodes, each of which reaches weight that the `fixed` and the earlier ones do not.
pub(super) fn greedy(
    whole: &Component,
    dag: &Condensation,
    n: usize,
    fixed: &[u32],
    free: &[u32],
) -> Result<Buffer<u32>> {
    let control = whole.control;
    let reach = dag.reach(whole, PASSES)?;
    // One node for each strong component, those upstream first.
    let mut rivals = Buffer::collect(
        control,
        free.iter().map(|&node| Keyed {
            key: (!dag.group_of(node as usize)).into(),
            node: node.into(),
        }),
    )?;
    sort_by(control, &mut rivals, Ord::cmp)?;
    let mut previous = None;
    rivals.retain(|rival| previous.replace(rival.key) != Some(rival.key));
    let key = |gain: f64| f64::from_bits(f64::INFINITY.to_bits() - gain.to_bits());
    let mut waiting = Heap::new(control);
    for (rival, &Keyed { node, .. }) in (0..).zip(&*rivals) {
        waiting.push(
            key(reach.as_ref().map_or(f64::INFINITY, |reach| reach[node as usize])),
            rival,
        )?;
    }
    // What is covered is closed to later searches.
    let mut search = Bfs::new(control, &[whole.forward], &[whole.backward])?;
    let cover = |search: &mut Bfs, members: &[u32]| {
        let covered = Buffer::collect(control, search.flood(members)?.iter().copied())?;
        search.close(&covered);
        Ok(())
    };
    cover(&mut search, fixed)?;
    // For each node, this counts the members that there were, plus one, when a rival last reached it.
    let mut reached_in = Buffer::<u32>::zeroed(control, whole.len())?;
    let mut members = Buffer::new(control);
    while members.len() < n {
        // A gain only falls, so an old one that is below the best need not be looked at again.
        let mut best = (0.0, 0);
        let mut work = 0;
        let mut seen = Buffer::new(control);
        let round = members.len() as u32 + 1;
        while let Some((bound, rival)) = waiting.pop() {
            let node = rivals[rival as usize].node as u32;
            if key(bound) <= best.0 || (best.0 > 0.0 && work > PASSES * whole.len()) {
                waiting.push(bound, rival)?;
                break;
            }
            // What a rival reaches is no better than that rival, and never will be.
            if reached_in[node as usize] < round {
                let reached = search.flood(&[node])?;
                reached.iter().for_each(|&node| reached_in[node as usize] = round);
                let gain: f64 = reached.iter().map(|&node| whole.weights.of(node as usize)).sum();
                seen.push(Ranked {
                    score: gain,
                    node: rival.into(),
                })?;
                best = if gain > best.0 { (gain, node) } else { best };
                work += reached.len();
            }
        }
        if best.0 == 0.0 {
            break;
        }
        seen.iter()
            .filter(|rival| rival.score > 0.0)
            .try_for_each(|rival| waiting.push(key(rival.score), rival.node as u32))?;
        cover(&mut search, &[best.1])?;
        members.push(best.1)?;
    }
    Ok(members)
}
