//! Searches that end at a radius or at closed nodes, from sources that lie close together.
//!
//! One search from all of them at once finds their surroundings. Those become a small graph of their
//! own, in which all lanes are settled together. So the work follows the radius, and not the graph.

use bytemuck::{Pod, Zeroable};

use super::levels::first_labels;
use super::rounding::Scale;
use super::row::{Real, Row, Wide};
use super::settle::{Schedule, Settler};
use crate::base::{Buffer, Control, Groups, OCTET, Octet, Result, vectorized};
use crate::graph::{Arcs, CLUSTER, Excerpt};
use crate::kernels::single::{self, Single};

pub(crate) const NEARBY_LANES: usize = <Wide<Real>>::LANES;

/// The surroundings of a batch are a few times the nodes that one of its searches visits.
pub(crate) fn surroundings(nodes: usize, visits: f64) -> usize {
    nodes.min(4 * visits as usize + CLUSTER)
}

/// The memory of one thread, on a graph of this many nodes.
pub(crate) fn bytes(nodes: usize, surroundings: usize) -> usize {
    single::bytes(nodes, true) + nodes * size_of::<u32>() + surroundings * size_of::<Wide<Real>>()
}

/// A node of the surroundings, with its distance from the nearest start.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Neighbouring {
    node: u32,
    distance: f32,
}

/// The surroundings of a batch, and the octets of their rows.
pub(crate) type Found<'a> = (&'a Excerpt, &'a mut [Octet]);

pub(crate) struct Nearby<'a> {
    control: &'a Control,
    arcs: Arcs<'a>,
    search: Single<'a>,
    surroundings: Excerpt,
    met: Buffer<Neighbouring>,
    rows: Buffer<Wide<Real>>,
    changed: Buffer<u8>,
}

impl<'a> Nearby<'a> {
    pub fn new(control: &'a Control, arcs: Arcs<'a>) -> Result<Self> {
        Ok(Nearby {
            control,
            arcs,
            search: Single::new(control, arcs, None)?,
            surroundings: Excerpt::new(control, arcs.len())?,
            met: Buffer::new(control),
            rows: Buffer::new(control),
            changed: Buffer::new(control),
        })
    }

    /// Keeps all later searches out of these nodes.
    pub fn close(&mut self, nodes: &[u32]) {
        self.search.close(nodes);
    }

    /// Distances up to the radius are right, and the others are beyond it.
    pub fn run(&mut self, starts: &[&[u32]], radius: f64) -> Result<Found<'_>> {
        self.surround(starts, radius)?;
        self.rows.resize(self.surroundings.nodes().len())?;
        self.rows.fill(Row::UNREACHED);
        self.settle(starts)
    }

    /// Searches only these nodes. Each comes with a row that is infinite in the lanes that are open to it.
    /// The other lanes hold NaN, and keep it.
    #[inline(always)]
    pub fn run_among(
        &mut self,
        starts: &[&[u32]],
        nodes: impl ExactSizeIterator<Item = (u32, [Octet; NEARBY_LANES / OCTET])>,
    ) -> Result<Found<'_>> {
        self.surroundings.clear();
        self.rows.resize(nodes.len())?;
        for (row, (node, first_row)) in self.rows.iter_mut().zip(nodes) {
            self.surroundings.add(node as usize)?;
            *row = bytemuck::must_cast(first_row);
        }
        self.settle(starts)
    }

    /// Numbers the surroundings roughly by their distance from the nearest start, so that few passes settle them.
    fn surround(&mut self, starts: &[&[u32]], radius: f64) -> Result<()> {
        let mut distinct = Buffer::collect(self.control, starts.iter().copied().flatten().copied())?;
        distinct.sort_unstable();
        distinct.dedup();
        let (met, mut farthest, mut outcome) = (&mut self.met, 0.0_f32, Ok(()));
        met.clear();
        self.search.run(&distinct, radius, |node, distance| {
            let (node, distance) = (node as u32, distance as f32);
            farthest = farthest.max(distance);
            outcome = outcome.clone().and_then(|()| met.push(Neighbouring { node, distance }))
        })?;
        outcome?;
        // A counting sort into bands of distance, with eight nodes each on average. Narrower ones take longer to sort.
        let last = met.len() / 8;
        let scale = last as f32 / farthest;
        let bands = met
            .iter()
            .map(|met| (met.node, ((met.distance * scale) as usize).min(last)));
        let sorted = Groups::new(self.control, last + 1, bands)?.items;
        self.surroundings.clear();
        sorted.iter().try_for_each(|&node| self.surroundings.add(node as usize))
    }

    fn settle(&mut self, starts: &[&[u32]]) -> Result<Found<'_>> {
        self.surroundings.copy_arcs(self.arcs)?;
        let mut labels = first_labels(self.control, starts.iter().copied())?;
        labels
            .iter_mut()
            .for_each(|label| label.node = self.surroundings.number_of(label.node));
        self.changed.resize(self.rows.len().next_multiple_of(8))?;
        let mut settler = Settler {
            control: self.control,
            arcs: self.surroundings.arcs(),
            scale: Scale::EXACT,
            schedule: Schedule::Cached,
            rows: &mut self.rows,
            changed: &mut self.changed,
        };
        vectorized(
            #[inline(always)]
            || settler.run(&labels),
        )?;
        Ok((&self.surroundings, bytemuck::cast_slice_mut(&mut self.rows)))
    }
}
