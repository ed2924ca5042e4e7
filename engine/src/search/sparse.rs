//! Dijkstra's search with its distances in a hash table, so that it takes time and memory only for the
//! nodes that it meets. It serves a few searches that stay near their sources, and trials of how far others go.

use std::f64::consts::GOLDEN_RATIO;

use foldhash::HashMap;

use crate::graph::Arcs;
use crate::runtime::{Buffer, Charge, Control, Error, Heap, Result};

/// More trials tell the mean reach more surely, which matters where dense and empty regions mix.
const TRIALS: usize = 16;
/// A search that meets one node in this many is left to arrays. Going on would rival a whole search.
pub(super) const FAR: usize = 16;

pub(crate) struct Sparse<'a> {
    control: &'a Control,
    arcs: Arcs<'a>,
    distances: HashMap<u32, f64>,
    /// The nodes whose distances are final, nearest first.
    settled: Buffer<u32>,
    charge: Charge,
}

impl<'a> Sparse<'a> {
    pub fn new(control: &'a Control, arcs: Arcs<'a>) -> Self {
        Sparse {
            control,
            arcs,
            distances: HashMap::default(),
            settled: Buffer::new(control),
            charge: control.budget().empty_charge(),
        }
    }

    /// Settles the nodes within the radius. It returns false, unfinished, once it has met more than `most`.
    pub fn run(&mut self, starts: &[u32], radius: f64, most: usize) -> Result<bool> {
        let mut heap = Heap::new(self.control);
        self.distances.clear();
        self.settled.clear();
        starts.iter().try_for_each(|&node| self.offer(node, 0.0, &mut heap))?;
        while let Some((distance, node)) = heap.pop() {
            self.control.check()?;
            if distance > self.distances[&node] {
                continue;
            }
            self.settled.push(node)?;
            for (target, cost) in self
                .arcs
                .with_costs(node as usize)
                .filter(|(_, cost)| distance + cost <= radius)
            {
                self.offer(target, distance + cost, &mut heap)?;
                if self.distances.len() > most {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    pub fn settled(&self) -> impl DoubleEndedIterator<Item = (usize, f64)> {
        self.settled.iter().map(|node| (*node as usize, self.distances[node]))
    }

    #[inline]
    fn offer(&mut self, node: u32, distance: f64, heap: &mut Heap) -> Result<()> {
        let len = self.distances.len();
        if len == self.distances.capacity() {
            // The old table and the new one, which has twice its size, are held at once.
            let bytes = 4 * (len + 16) * size_of::<(u32, f64)>();
            self.charge.resize(bytes)?;
            self.distances
                .try_reserve(len + 16)
                .map_err(|_| Error::OutOfMemory { bytes })?;
        }
        let known = self.distances.entry(node).or_insert(f64::INFINITY);
        if distance < *known {
            *known = distance;
            heap.push(distance, node)?;
        }
        Ok(())
    }
}

/// The nodes within the radius of a source, on average. The trials end once they have met `allowance` nodes in all.
pub(super) fn mean_reach(control: &Control, arcs: Arcs, sources: &[u32], radius: f64, allowance: usize) -> Result<f64> {
    let mut search = Sparse::new(control, arcs);
    let count = sources.len().div_ceil(TRIALS).min(TRIALS);
    // A trial that goes this far counts as meeting all, because whole searches are then the quicker on any graph.
    let tuning = control.tuning();
    let far = allowance.min((arcs.len() as f64 * tuning.settle_ns / tuning.single_ns) as usize);
    let mut met = 0;
    let mut total = 0;
    let mut done = 0;
    // After two far trials, no kernel that follows the reach can win.
    while done < count && met < allowance && total < 2 * arcs.len() {
        // Steps of the golden ratio spread any number of trials over all sources.
        let source = sources[((done as f64 * GOLDEN_RATIO + 0.5).fract() * sources.len() as f64) as usize];
        let has_ended = search.run(&[source], radius, far)?;
        met += search.distances.len();
        total += if has_ended { search.distances.len() } else { arcs.len() };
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
            radii.extend(search.settled().next_back().map(|(_, distance)| distance));
        }
    }
    radii.sort_by(f64::total_cmp);
    Ok(radii.get(radii.len() / 2).copied().filter(|&radius| radius > 0.0))
}
