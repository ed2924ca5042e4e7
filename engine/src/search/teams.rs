//! Searches by hops that start from several nodes at once.

use rayon::prelude::*;

use super::multi_bfs::MultiBfs;
use super::visitor::Level;
use crate::graph::Component;
use crate::runtime::{Buffer, Groups, Lanes, Result, Spare, vectorized};

const WORDS: usize = 4;
const LEVELS: usize = 32;

/// For each team, the weight at each level of hops from 1 on; the first includes the members' own.
/// The teams' items are places in `nodes`.
pub(crate) fn widths(component: &Component, teams: &Groups, nodes: &[u32]) -> Result<Buffer<[f64; LEVELS]>> {
    let Component { control, forward, backward, weights, .. } = *component;
    let (mut widths, spare) = (Buffer::<[f64; LEVELS]>::zeroed(control, teams.starts.len() - 1)?, Spare::default());
    control.plan(widths.len() as u64);
    let threads = if widths.len() <= 64 * WORDS { rayon::current_num_threads() } else { 1 };
    widths.par_chunks_mut(64 * WORDS).enumerate().with_max_len(1).try_for_each(|(batch, widths)| {
        let mut search = spare.take().map_or_else(|| MultiBfs::<WORDS>::new(control, component.len()), Ok)?;
        let members = |lane| teams.of(batch * 64 * WORDS + lane).iter().map(move |&at| (lane, nodes[at as usize]));
        search.start(forward, (0..widths.len()).flat_map(members));
        let sources = vec![0; widths.len()];
        for level in 0..=LEVELS {
            let (nodes, masks) = search.frontier();
            vectorized(
                #[inline(always)]
                || {
                    let reached = Level { distance: level as f64, first: 0, sources: &sources, nodes, masks };
                    reached.by_source(weights, |lane, weight| widths[lane][level.max(1) - 1] += weight)
                },
            );
            if !search.step(control, [forward, backward], Lanes::ALL, threads)? {
                break;
            }
        }
        control.searched(widths.len());
        spare.put(search);
        Ok(())
    })?;
    Ok(widths)
}
