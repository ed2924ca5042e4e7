//! Dijkstra's search with its distances in a hash table, so that it takes time and memory only for the
//! nodes that it meets. It serves a few searches that stay near their sources, and trials of how far others go.

use std::cell::Cell;
use std::f64::consts::GOLDEN_RATIO;

use foldhash::HashMap;

use crate::base::{Buffer, Charge, Control, Error, Result};
use crate::graph::Arcs;
use crate::graph::dijkstra::{Label, Tentative, dijkstra, within};

/// More trials tell the mean number of visits more surely, which matters where dense and empty regions mix.
const TRIALS: usize = 16;
/// A search that meets one node in this many is left to arrays. Going on would rival a whole search.
pub(crate) const FAR: usize = 16;

pub(crate) struct Sparse<'a> {
    control: &'a Control,
    arcs: Arcs<'a>,
    met: Met,
    /// These are the final labels, nearest first.
    pub settled: Buffer<Label>,
}

/// The distances of the nodes that a search has met.
struct Met {
    distances: HashMap<u32, f64>,
    /// The table takes no more nodes once it has more than these.
    most: usize,
    charge: Charge,
}

impl<'a> Sparse<'a> {
    pub fn new(control: &'a Control, arcs: Arcs<'a>) -> Self {
        let met = Met {
            distances: HashMap::default(),
            most: 0,
            charge: control.budget().empty_charge(),
        };
        Sparse {
            control,
            arcs,
            met,
            settled: Buffer::new(control),
        }
    }

    /// Settles the nodes within the radius. It returns false, unfinished, once it has met more than `most`.
    pub fn run(&mut self, starts: &[u32], radius: f64, most: usize) -> Result<bool> {
        self.run_until(starts, radius, most, |_| radius)
    }

    /// This search shows `needed` each node that it settles, and shrinks its radius to the answer.
    pub fn run_until(
        &mut self,
        starts: &[u32],
        radius: f64,
        most: usize,
        mut needed: impl FnMut(Label) -> f64,
    ) -> Result<bool> {
        self.met.distances.clear();
        self.met.most = most;
        self.settled.clear();
        let starts = starts.iter().map(|&node| Label::at(node, 0.0));
        let radius = Cell::new(radius);
        let extend = |from, target, cost| within(radius.get())(from, target, cost);
        dijkstra(self.control, self.arcs, &mut self.met, starts, extend, |met, label| {
            radius.set(radius.get().min(needed(label)));
            let goes_on = !met.is_full() && label.distance <= radius.get();
            self.settled
                .extend(goes_on.then_some(label).into_iter())
                .map(|()| goes_on)
        })?;
        Ok(!self.met.is_full())
    }
}

impl Met {
    fn is_full(&self) -> bool {
        self.distances.len() > self.most
    }
}

impl Tentative for Met {
    #[inline]
    fn improve(&mut self, label: Label) -> Result<bool> {
        let len = self.distances.len();
        if self.is_full() {
            return Ok(false);
        } else if len == self.distances.capacity() {
            // The old table and the new one, which has twice its size, are held at once.
            let bytes = 4 * (len + 16) * size_of::<(u32, f64)>();
            self.charge.resize(bytes)?;
            self.distances
                .try_reserve(len + 16)
                .map_err(|_| Error::OutOfMemory { bytes })?;
        }
        let known = self.distances.entry(label.node).or_insert(f64::INFINITY);
        Ok((label.distance < *known).then(|| *known = label.distance).is_some())
    }

    #[inline]
    fn is_stale(&self, label: Label) -> bool {
        self.distances.get(&label.node) != Some(&label.distance)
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
        met += search.met.distances.len();
        total += if has_ended {
            search.met.distances.len()
        } else {
            arcs.len()
        };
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
