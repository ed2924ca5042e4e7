//! The state of a Dijkstra's search that keeps its labels in a hash table. It takes time and memory only for the nodes that
//! it meets. Its caller offers the arcs, and so can stop, go on later, or leave any out.

use std::collections::hash_map::Entry;

use foldhash::HashMap;

use crate::base::{ABSENT, Charge, Control, Error, Heap, Result};

/// The shortest way to a node so far. Without padding, an entry of the table takes 16 bytes.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Way {
    distance: f64,
    before: u32,
}

pub(crate) struct Tree {
    ways: HashMap<u32, Way>,
    heap: Heap,
    charge: Charge,
}

impl Tree {
    pub fn new(control: &Control) -> Self {
        Tree {
            ways: HashMap::default(),
            heap: Heap::new(control),
            charge: control.budget().empty_charge(),
        }
    }

    pub fn clear(&mut self) {
        // Clearing takes time with the table's size, so one far search must not slow all later ones.
        if self.ways.capacity() > 64 * (self.ways.len() + 64) {
            self.ways = HashMap::default();
        }
        self.ways.clear();
        self.heap.clear();
    }

    /// The number of nodes that it has met.
    pub fn len(&self) -> usize {
        self.ways.len()
    }

    /// Offers a way from the node `before`, or from [`ABSENT`] at a start. It tells whether that is the shortest so far.
    #[inline]
    pub fn offer(&mut self, node: u32, distance: f64, before: u32) -> Result<bool> {
        if self.ways.len() == self.ways.capacity() {
            self.grow()?;
        }
        match self.ways.entry(node) {
            Entry::Occupied(known) if known.get().distance <= distance => return Ok(false),
            entry => _ = entry.insert_entry(Way { distance, before }),
        }
        self.heap.push(distance, node).map(|()| true)
    }

    /// The nearest node that is not settled yet, with its distance.
    #[inline]
    pub fn peek(&mut self) -> Option<(f64, u32)> {
        while let Some((distance, node)) = self.heap.peek() {
            if self.distance(node) == distance {
                return Some((distance, node));
            }
            self.heap.pop();
        }
        None
    }

    /// The nodes that are not settled yet. A node may also come with a distance that it had before.
    pub fn frontier(&self) -> impl Iterator<Item = (f64, u32)> {
        self.heap.entries().map(|(distance, &node)| (distance, node))
    }

    /// Settles the node that [`Tree::peek`] gives.
    #[inline]
    pub fn settle(&mut self) -> Option<(f64, u32)> {
        self.peek().and_then(|_| self.heap.pop())
    }

    /// The distance is infinite where the search has not been.
    #[inline]
    pub fn distance(&self, node: u32) -> f64 {
        self.ways.get(&node).map_or(f64::INFINITY, |way| way.distance)
    }

    /// The nodes from this one back to a start.
    pub fn way_back(&self, node: u32) -> impl Iterator<Item = u32> {
        std::iter::successors(Some(node), |node| {
            Some(self.ways[node].before).filter(|&before| before != ABSENT)
        })
    }

    #[cold]
    fn grow(&mut self) -> Result<()> {
        // The old table and the new one, which has twice its size, are held at once.
        let more = self.ways.len() + 64;
        let bytes = 4 * more * size_of::<(u32, Way)>();
        self.charge.resize(bytes)?;
        self.ways.try_reserve(more).map_err(|_| Error::OutOfMemory { bytes })
    }
}
