//! Searches that end at a radius or at closed nodes, from sources that lie close together.
//!
//! One search from all of them at once finds their surroundings. Those become a small graph of their
//! own, in which all lanes are settled together. So the work follows the radius, and not the graph.

use super::level::{Seed, ball_at};
use super::row::{Real, Row, Wide};
use super::settle::Settler;
use crate::graph::{Arcs, BALL, Excerpt};
use crate::runtime::{Buffer, Control, OCTET, Octet, Result};
use crate::search::single::Single;

pub(crate) const LANES: usize = <Wide<Real>>::LANES;
pub(crate) const BYTES_PER_NODE: usize = size_of::<Wide<Real>>();

pub(crate) struct Nearby<'a> {
    control: &'a Control,
    arcs: Arcs<'a>,
    search: Single<'a>,
    surroundings: Excerpt,
    rows: Buffer<Wide<Real>>,
    changed: Buffer<u8>,
}

impl<'a> Nearby<'a> {
    /// Its searches keep out of the `closed` nodes.
    pub fn new(control: &'a Control, arcs: Arcs<'a>, closed: &[u32]) -> Result<Self> {
        let (mut search, surroundings) = (Single::new(control, arcs)?, Excerpt::new(control, arcs.len())?);
        search.close(closed);
        Ok(Nearby { control, arcs, search, surroundings, rows: Buffer::new(control), changed: Buffer::new(control) })
    }

    /// Some nodes, and for each `LANES` distances: the right ones up to `radius`, and else larger ones.
    #[inline(always)]
    pub fn run(&mut self, sources: &[u32], radius: f64) -> Result<(&[u32], &mut [Octet])> {
        let Nearby { control, arcs, search, surroundings, rows, changed } = self;
        surroundings.clear();
        let mut outcome = Ok(());
        search.run(sources, radius, |node, _| outcome = outcome.clone().and_then(|()| surroundings.add(node)))?;
        outcome.and_then(|()| surroundings.copy_arcs(*arcs, |_, _| true))?;
        let seed = |(lane, &source)| Seed { node: surroundings.number_of(source), lane, distance: 0.0 };
        let (seeds, len): (Vec<_>, _) = ((0..).zip(sources).map(seed).collect(), surroundings.nodes().len());
        rows.resize(len)?;
        changed.resize(len.next_multiple_of(8))?;
        Settler { control, arcs: surroundings.arcs(), rims: None, rows, changed }.run(&seeds)?;
        const _: () = assert!(size_of::<Wide<Real>>() == LANES / OCTET * size_of::<Octet>());
        Ok((surroundings.nodes(), bytemuck::cast_slice_mut(rows)))
    }
}

/// Reorders the sources of one ball, each the first of its pair, so that each `LANES` of them are neighbours.
pub(crate) fn huddle(arcs: [Arcs; 2], sources: &mut [[u32; 2]]) {
    let ball = ball_at(sources[0][0] as usize / BALL, arcs[0].len());
    let (mut waiting, mut is_taken) = ([None; BALL], [false; BALL]);
    sources.iter().for_each(|&source| waiting[source[0] as usize % BALL] = Some(source));
    let (mut placed, mut queue) = (0, Vec::new());
    // From the rim inwards, which leaves no scraps behind.
    for start in ball.clone().rev() {
        if waiting[start % BALL].is_none() {
            continue;
        }
        let (full, mut head) = ((placed + 1_usize).next_multiple_of(LANES), 0);
        queue.clear();
        queue.push(start);
        is_taken[start % BALL] = true;
        while let Some(&node) = queue.get(head).filter(|_| placed < full) {
            if let Some(source) = waiting[node % BALL].take() {
                sources[placed] = source;
                placed += 1;
            }
            let neighbours = arcs.iter().flat_map(|arcs| arcs.targets(node)).map(|&other| other as usize);
            queue.extend(
                neighbours
                    .filter(|other| ball.contains(other) && !std::mem::replace(&mut is_taken[other % BALL], true)),
            );
            head += 1;
        }
        queue.iter().for_each(|&node| is_taken[node % BALL] = false);
    }
}
