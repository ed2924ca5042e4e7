//! Searches that end at a radius or at closed nodes, from sources that lie close together.
//!
//! One search from all of them at once finds their surroundings. Those become a small graph of their
//! own, in which all lanes are settled together. So the work follows the radius, and not the graph.

use super::levels::Label;
use super::row::{Real, Row, Wide};
use super::settle::{Schedule, Settler};
use crate::graph::{Arcs, Excerpt};
use crate::runtime::{Buffer, Control, Octet, Result, vectorized};
use crate::search::single::{self, Single};

pub(in crate::search) const LANES: usize = <Wide<Real>>::LANES;

/// The memory of one thread, on a graph of this many nodes.
pub(in crate::search) fn bytes(nodes: usize, surroundings: usize) -> usize {
    single::bytes(nodes, true) + nodes * size_of::<u32>() + surroundings * size_of::<Wide<Real>>()
}

pub(in crate::search) struct Nearby<'a> {
    control: &'a Control,
    arcs: Arcs<'a>,
    search: Single<'a>,
    surroundings: Excerpt,
    rows: Buffer<Wide<Real>>,
    changed: Buffer<u8>,
}

impl<'a> Nearby<'a> {
    pub fn new(control: &'a Control, arcs: Arcs<'a>) -> Result<Self> {
        Ok(Nearby {
            control,
            arcs,
            search: Single::new(control, arcs)?,
            surroundings: Excerpt::new(control, arcs.len())?,
            rows: Buffer::new(control),
            changed: Buffer::new(control),
        })
    }

    /// Keeps all later searches out of these nodes.
    pub fn close(&mut self, nodes: &[u32]) {
        self.search.close(nodes);
    }

    /// Some nodes, and a row for each. Distances up to the radius are right, and the others are beyond it.
    pub fn run(&mut self, starts: &[&[u32]], radius: f64) -> Result<(&[u32], &mut [Octet])> {
        let Nearby {
            control,
            arcs,
            search,
            surroundings,
            rows,
            changed,
        } = self;
        surroundings.clear();
        let mut outcome = Ok(());
        let mut distinct = Buffer::collect(control, starts.iter().copied().flatten().copied())?;
        distinct.sort_unstable();
        distinct.dedup();
        search.run(&distinct, radius, |node, _| {
            outcome = outcome.clone().and_then(|()| surroundings.add(node))
        })?;
        outcome?;
        surroundings.copy_arcs(*arcs)?;
        let mut labels = Label::of_starts(control, starts.iter().copied())?;
        labels
            .iter_mut()
            .for_each(|label| label.node = surroundings.number_of(label.node));
        rows.resize(surroundings.nodes().len())?;
        changed.resize(rows.len().next_multiple_of(8))?;
        vectorized(
            #[inline(always)]
            || {
                Settler {
                    control,
                    arcs: surroundings.arcs(),
                    scale: 1.0,
                    schedule: Schedule::Cached,
                    rows,
                    changed,
                }
                .run(&labels)
            },
        )?;
        Ok((surroundings.nodes(), bytemuck::cast_slice_mut(rows)))
    }
}
