//! Tells small worlds from long graphs by one search from the best-connected node.
//!
//! Searches from scattered sources share work only where they reach nodes at the same level.

use super::bfs::{Bfs, UNREACHED};
use super::lanes::Lanes;
use super::multi_bfs::MultiBfs;
use crate::graph::{Arcs, Component};
use crate::runtime::{Buffer, Control, Result};

const MAX_DEPTH: usize = 100;
/// The most levels that may, in effect, hold the nodes of a small world.
const MAX_SPREAD: f64 = 24.0;

/// Whether scattered sources should share a multi-source search.
pub(crate) fn is_shallow(component: &Component) -> Result<bool> {
    let arcs = [component.forward, component.backward];
    Ok(!component.has_costs() && (component.is_known_shallow || probe(component.control, arcs)?.is_some()))
}

/// No two nodes of an undirected component are more hops apart than this.
pub(crate) fn diameter_bound(component: &Component) -> Result<usize> {
    let (control, n) = (component.control, component.len());
    if n < u16::MAX.into() {
        return Ok(n - 1);
    }
    let (mut search, mut hops) = (Bfs::new(control, n)?, Buffer::filled(control, n, UNREACHED)?);
    let farthest = search.run(control, component.forward, &[0], f64::INFINITY, &mut hops)?[n - 1];
    Ok(2 * hops[farthest as usize] as usize)
}

/// Whether an undirected graph is connected and shallow, counting hops.
pub(crate) fn is_one_small_world(control: &Control, arcs: Arcs) -> Result<bool> {
    // Below this size every graph fits the cache, and finding the components is as quick as asking.
    const WORTH_ASKING: usize = 1 << 16;
    Ok(arcs.len() >= WORTH_ASKING && probe(control, [arcs, arcs])? == Some(arcs.len()))
}

/// The number of nodes that the hub reaches, if it reaches them within few levels.
fn probe(control: &Control, arcs: [Arcs; 2]) -> Result<Option<usize>> {
    let mut search = MultiBfs::<1>::new(control, arcs[0].len())?;
    search.start(arcs[0], &[arcs[0].hub() as u32]);
    let (mut reached, mut squares) = (1, 1.0);
    for _ in 0..MAX_DEPTH {
        if !search.step(control, arcs, Lanes([1]), rayon::current_num_threads())? {
            return Ok(((reached as f64).powi(2) <= MAX_SPREAD * squares).then_some(reached));
        }
        let level = search.frontier().0.len();
        reached += level;
        squares += (level as f64).powi(2);
    }
    Ok(None)
}
