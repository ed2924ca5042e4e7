//! Searches by hops that each start from a whole *team* of nodes at once.

use rayon::prelude::*;

use super::multi_bfs::MultiBfs;
use super::visitor::{Frontier, Source};
use crate::graph::Component;
use crate::runtime::{Buffer, Groups, Lanes, Result, Spare, vectorized};

const WORDS: usize = 4;

/// The weight at each number of hops from 1 on. The first includes the members' own, and deeper levels are left out.
pub(crate) type Widths = [f64; 32];

/// The widths of each team. The teams' items are places in `nodes`.
pub(crate) fn widths(component: &Component, teams: &Groups, nodes: &[u32]) -> Result<Buffer<Widths>> {
    let Component {
        control,
        forward,
        backward,
        weights,
        ..
    } = *component;
    let mut widths = Buffer::<Widths>::zeroed(control, teams.count())?;
    let spare = Spare::default();
    let threads = if widths.len() <= 64 * WORDS {
        rayon::current_num_threads()
    } else {
        1
    };
    control.expect(widths.len() as u64);
    widths
        .par_chunks_mut(64 * WORDS)
        .enumerate()
        .with_max_len(1)
        .try_for_each(|(batch, widths)| {
            let mut search = spare.take_or(|| MultiBfs::<WORDS>::new(control, component.len()))?;
            let members = |lane| {
                teams
                    .of(batch * 64 * WORDS + lane)
                    .iter()
                    .map(move |&at| (lane, nodes[at as usize]))
            };
            search.start(forward, (0..widths.len()).flat_map(members));
            let sources = vec![Source { node: 0, index: 0 }; widths.len()];
            for hops in 0..=widths[0].len() {
                let (nodes, masks) = search.frontier();
                let frontier = Frontier {
                    distance: hops as f64,
                    sources: &sources,
                    nodes,
                    masks,
                };
                vectorized(
                    #[inline(always)]
                    || frontier.by_lane(weights, |lane, weight| widths[lane][hops.max(1) - 1] += weight),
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
