//! Fills a table with only the n nearest destinations of each category, by one search for each category.
//!
//! It is Dijkstra's search backwards from all destinations at once, in which a node keeps n *labels* of different
//! places. That is enough: if a place is not among a node's n nearest, it is not among those of any node behind it.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::sides::Chunk;
use super::table::{Entry, Table};
use super::trips::Trips;
use crate::graph::{Component, Job};
use crate::runtime::{Buffer, Heap, Result, parallel};

/// This many last bits are rounded off before distances are compared, so that the order of a sum rarely breaks a tie.
const NOISY_BITS: u32 = 12;

/// A destination, and how far it is.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Label {
    pub distance: f64,
    pub place: u64,
}

impl Label {
    const NONE: Label = Label {
        distance: f64::INFINITY,
        place: u64::MAX,
    };

    /// Nearer places come first, and ties go by id.
    #[inline(always)]
    pub fn order(&self) -> (u64, u64) {
        let rounded = (self.distance.to_bits() + (1 << (NOISY_BITS - 1))) >> NOISY_BITS << NOISY_BITS;
        (rounded, self.place)
    }
}

/// The memory of one category's search.
pub(super) fn bytes(nodes: usize, n: usize) -> usize {
    2 * nodes.saturating_mul(n).saturating_mul(size_of::<Label>())
}

pub(super) fn table(job: &Job, trips: &Trips, chunk: &Chunk, radius: f64, n: usize) -> Result<Table> {
    let control = job.control;
    let categories = trips.destinations.categories();
    let at_once =
        (control.budget().free() / 2 / bytes(job.graph.node_count(), n).max(1)).clamp(1, rayon::current_num_threads());
    control.expect(categories as u64);
    control.note_tasks("labels", categories);
    let of_categories = |first: usize| {
        let mut entries = Buffer::new(control);
        for category in (first..categories).step_by(at_once) {
            for (number, gates) in chunk.gates.by_component(job) {
                job.with_component(number, |component| {
                    let search = Search::run(job, trips, component, category, radius, n)?;
                    search.copy_out(chunk, gates, &mut entries)
                })?;
            }
            control.searched(1);
        }
        Ok(entries)
    };
    let parts = parallel::map(0..at_once, of_categories)?;
    Table::new(control, chunk.gates.len(), parts, radius)
}

struct Search {
    /// For each node, its n labels in order.
    labels: Buffer<Label>,
    n: usize,
    first_position: usize,
    radius: f64,
    /// Labels that wait to be passed on, each as its place and its node.
    heap: Heap<[u32; 2]>,
}

impl Search {
    fn run(job: &Job, trips: &Trips, component: &Component, category: usize, radius: f64, n: usize) -> Result<Self> {
        let Component {
            control,
            first,
            backward,
            ..
        } = *component;
        component.note(|trace| trace.note_step("labels"));
        let ports = trips
            .destinations
            .ports_of(job, category, first..first + component.len())?;
        let n = n.min(ports.len());
        let labels = Buffer::filled(control, n * component.len(), Label::NONE)?;
        let mut search = Search {
            labels,
            n,
            first_position: first,
            radius,
            heap: Heap::new(control),
        };
        for port in ports.iter() {
            control.check()?;
            search.offer(
                port.position - first as u32,
                Label {
                    distance: port.offset,
                    place: port.place.into(),
                },
            )?;
        }
        while let Some((key, [place, node])) = search.heap.pop() {
            control.check()?;
            let is_current = |label: &&Label| label.order() == (key.to_bits(), place.into());
            let Some(&label) = search.labels_of(node as usize).iter().find(is_current) else {
                continue;
            };
            for (target, cost) in backward.with_costs(node as usize) {
                search.offer(
                    target,
                    Label {
                        distance: label.distance + cost,
                        ..label
                    },
                )?;
            }
        }
        Ok(search)
    }

    #[inline(always)]
    fn labels_of(&self, node: usize) -> &[Label] {
        &self.labels[node * self.n..][..self.n]
    }

    #[inline(always)]
    fn offer(&mut self, node: u32, label: Label) -> Result<()> {
        let labels = &mut self.labels[node as usize * self.n..][..self.n];
        let order = label.order();
        if label.distance > self.radius || order >= labels[self.n - 1].order() {
            return Ok(());
        }
        // It displaces the place's own label, or else the farthest.
        let own = labels.iter().position(|known| known.place == label.place);
        let mut slot = own.unwrap_or(self.n - 1);
        if order >= labels[slot].order() {
            return Ok(());
        }
        while slot > 0 && order < labels[slot - 1].order() {
            labels[slot] = labels[slot - 1];
            slot -= 1;
        }
        labels[slot] = label;
        self.heap.push(f64::from_bits(order.0), [label.place as u32, node])
    }

    fn copy_out(&self, chunk: &Chunk, gates: Range<usize>, entries: &mut Buffer<Entry>) -> Result<()> {
        for gate in gates {
            for &position in chunk.gates.members.of(gate) {
                let labels = self.labels_of(position as usize - self.first_position).iter();
                for label in labels.filter(|label| label.distance.is_finite()) {
                    entries.push(Entry {
                        gate: gate as u32,
                        place: label.place as u32,
                        distance: label.distance,
                    })?;
                }
            }
        }
        Ok(())
    }
}
