//! Searches that take time and memory only for the nodes that they meet. They serve a few sources that stay near, and
//! trials of how far others go.

use std::f64::consts::GOLDEN_RATIO;

use crate::base::{ABSENT, Buffer, Control, Result};
use crate::graph::Arcs;
use crate::graph::dijkstra::Label;
use crate::graph::tree::Tree;

/// More trials tell the mean number of visits more surely, which matters where dense and empty regions mix.
const TRIALS: usize = 16;
/// A search that meets one node in this many is left to arrays. Going on would rival a whole search.
pub(crate) const FAR: usize = 16;

pub(crate) struct Sparse<'a> {
    control: &'a Control,
    arcs: Arcs<'a>,
    met: Tree,
    /// These are the final labels, nearest first.
    pub settled: Buffer<Label>,
}

impl<'a> Sparse<'a> {
    pub fn new(control: &'a Control, arcs: Arcs<'a>) -> Self {
        let met = Tree::new(control);
        Sparse {
            control,
            arcs,
            met,
            settled: Buffer::new(control),
        }
    }

    /// Settles the nodes within the radius. It returns false, unfinished, once it has met more than `most`.
    pub fn run(&mut self, starts: &[u32], radius: f64, most: usize) -> Result<bool> {
        self.met.clear();
        self.settled.clear();
        starts
            .iter()
            .try_for_each(|&node| self.met.offer(node, 0.0, ABSENT).map(drop))?;
        while let Some((distance, node)) = self.met.settle() {
            self.control.check()?;
            self.settled.push(Label::at(node, distance))?;
            for (target, cost) in self
                .arcs
                .with_costs(node as usize)
                .filter(|(_, cost)| distance + cost <= radius)
            {
                if self.met.offer(target, distance + cost, node)? && self.met.len() > most {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}

/// The nodes within the radius of a source, on average. The trials end once they have met `allowance` nodes in all.
pub(crate) fn mean_visits(
    control: &Control,
    arcs: Arcs,
    sources: &[u32],
    radius: f64,
    allowance: usize,
) -> Result<f64> {
    let mut search = Sparse::new(control, arcs);
    let count = sources.len().div_ceil(TRIALS).min(TRIALS);
    // A trial that goes this far counts as meeting all, because whole searches are then the quicker on any graph.
    let tuning = control.tuning();
    let far = allowance.min((arcs.len() as f64 * tuning.settle_ns / tuning.single_ns) as usize);
    let mut met = 0;
    let mut total = 0;
    let mut done = 0;
    // After two far trials, no kernel that follows the visits can win.
    while done < count && met < allowance && total < 2 * arcs.len() {
        // Steps of the golden ratio spread any number of trials over all sources.
        let source = sources[((done as f64 * GOLDEN_RATIO + 0.5).fract() * sources.len() as f64) as usize];
        let has_ended = search.run(&[source], radius, far)?;
        met += search.met.len();
        total += if has_ended { search.met.len() } else { arcs.len() };
        done += 1;
    }
    Ok(total as f64 / done.max(1) as f64)
}

/// The median over a few sources of the radius that holds this many nodes. It is `None` if that is 0,
/// or if no source reaches as many.
pub(crate) fn radius_holding(control: &Control, arcs: Arcs, sources: &[u32], nodes: usize) -> Result<Option<f64>> {
    let mut search = Sparse::new(control, arcs);
    let mut radii = Vec::new();
    for source in sources.iter().step_by(sources.len().div_ceil(TRIALS).max(1)) {
        if !search.run(&[*source], f64::INFINITY, nodes)? {
            radii.extend(search.settled.last().map(|label| label.distance));
        }
    }
    radii.sort_by(f64::total_cmp);
    Ok(radii.get(radii.len() / 2).copied().filter(|&radius| radius > 0.0))
}
