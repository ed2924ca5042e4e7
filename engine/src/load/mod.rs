//! Collects rows with arbitrary ids, and numbers the ids 0..n in ascending order.
//!
//! Numbering by order rather than by arrival is what makes results independent of row order.

mod interner;
mod labels;
mod numbering;

use std::hash::BuildHasher;

use foldhash::quality::FixedState;
pub use labels::Labels;

use crate::runtime::{Buffer, Control, Error, MAX_EDGES, Phase, Result};
use interner::Interner;

/// A node id. One loader takes ids of one kind.
#[derive(Debug, Clone, Copy)]
pub enum Id<'a> {
    Integer(i64),
    /// Ordered bytewise.
    Bytes(&'a [u8]),
}

impl Id<'_> {
    /// The same in every process.
    #[inline]
    pub fn hash(self) -> u64 {
        match self {
            Id::Integer(id) => FixedState::default().hash_one(id),
            Id::Bytes(bytes) => FixedState::default().hash_one(bytes),
        }
    }
}

/// Which costs the edge rows carry.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Costs {
    None,
    Forward,
    /// One cost each way; a negative one means no arc that way.
    BothWays,
}

/// Edge and node rows in terms of node numbers.
pub struct Rows {
    pub(crate) nodes: usize,
    /// Source and target of each edge, alternating.
    pub(crate) ends: Buffer<u32>,
    pub(crate) costs: Option<Buffer<f64>>,
    pub(crate) reverse_costs: Option<Buffer<f64>>,
    listed: Buffer<u32>,
    /// One for each listed node; NaN where the row gave none.
    weights: Buffer<f64>,
    /// The hash of each node's id.
    keys: Buffer<u32>,
}

impl Rows {
    /// The nodes added with [`Loader::node`], in the order of the calls.
    pub fn listed(&self) -> &[u32] {
        &self.listed
    }

    /// Replaces each node number `i` by `numbers[i]`, which may merge nodes.
    pub fn renumber(&mut self, control: &Control, numbers: &[u32]) -> Result<()> {
        self.nodes = numbers.iter().max().map_or(0, |&last| last as usize + 1);
        let mut keys = Buffer::filled(control, if self.keys.is_empty() { 0 } else { self.nodes }, u32::MAX)?;
        for (&key, &number) in self.keys.iter().zip(numbers) {
            keys[number as usize] = key.min(keys[number as usize]);
        }
        self.keys = keys;
        self.replace(control, |number| numbers[number as usize])
    }

    pub(crate) fn into_keys(self) -> Buffer<u32> {
        self.keys
    }

    fn replace(&mut self, control: &Control, new: impl Fn(u32) -> u32 + Sync) -> Result<()> {
        use rayon::prelude::*;
        [&mut self.ends, &mut self.listed].into_iter().try_for_each(|numbers| {
            numbers.par_chunks_mut(1 << 16).try_for_each(|chunk| {
                chunk.iter_mut().for_each(|number| *number = new(*number));
                control.check()
            })
        })
    }

    /// Each node's weight; 0 for those that no row weighs.
    pub fn node_weights(&self, control: &Control) -> Result<Buffer<f64>> {
        let mut weights = Buffer::filled(control, self.nodes, f64::NAN)?;
        for (row, (&node, &second)) in self.listed.iter().zip(&*self.weights).enumerate() {
            control.check_at(row)?;
            let first = weights[node as usize];
            if first.is_nan() {
                weights[node as usize] = second;
            } else if first != second && !second.is_nan() {
                return Err(Error::TwoWeights { node, first, second });
            }
        }
        weights.iter_mut().filter(|weight| weight.is_nan()).for_each(|weight| *weight = 0.0);
        if self.nodes > 0 && weights.iter().all(|&weight| weight == 0.0) {
            return Err(Error::NoWeight);
        }
        Ok(weights)
    }
}

pub struct Loader {
    control: Control,
    rows: Rows,
    /// While `None`, every id so far fits 32 bits and stands for itself in `rows`.
    interner: Option<Interner>,
    integers: bool,
    /// Whether the ids waiting in the interner belong to edges, or else to listed nodes.
    pending_edges: bool,
}

impl Loader {
    pub fn new(control: &Control, costs: Costs) -> Self {
        let rows = Rows {
            nodes: 0,
            ends: Buffer::new(control),
            costs: (costs != Costs::None).then(|| Buffer::new(control)),
            reverse_costs: (costs == Costs::BothWays).then(|| Buffer::new(control)),
            listed: Buffer::new(control),
            weights: Buffer::new(control),
            keys: Buffer::new(control),
        };
        Loader { control: control.clone(), rows, interner: None, integers: true, pending_edges: true }
    }

    /// Adds an edge. Costs that this loader does not carry are ignored.
    #[inline]
    pub fn edge(&mut self, source: Id, target: Id, cost: f64, reverse_cost: f64) -> Result<()> {
        if self.rows.ends.len() >= 2 * MAX_EDGES {
            return Err(Error::TooManyEdges);
        }
        self.add(source, true)?;
        self.add(target, true)?;
        if let Some(costs) = &mut self.rows.costs {
            costs.push(cost)?;
        }
        if let Some(costs) = &mut self.rows.reverse_costs {
            costs.push(reverse_cost)?;
        }
        Ok(())
    }

    /// Adds a node, which need not have an edge.
    pub fn node(&mut self, id: Id, weight: Option<f64>) -> Result<()> {
        self.add(id, false)?;
        self.rows.weights.push(weight.unwrap_or(f64::NAN))
    }

    pub fn finish(mut self) -> Result<(Rows, Labels)> {
        self.control.begin(Phase::Build, 0);
        let labels = self.number()?;
        self.rows.keys = Buffer::in_parallel(&self.control, labels.len(), |node| labels.get(node).hash() as u32)?;
        Ok((self.rows, labels))
    }

    fn number(&mut self) -> Result<Labels> {
        if self.interner.is_none() {
            if let Some(labels) = numbering::number_dense(&self.control, &mut self.rows)? {
                return Ok(labels);
            }
            self.start_interning()?;
        }
        self.flush()?;
        let keys = self.interner.take().expect("started above").into_keys();
        numbering::number_keys(&self.control, &mut self.rows, keys, self.integers)
    }

    #[inline(always)]
    fn add(&mut self, id: Id, of_edge: bool) -> Result<()> {
        if let (None, Id::Integer(id)) = (&self.interner, id)
            && let Ok(narrow) = u32::try_from(id)
        {
            return self.numbers(of_edge).push(narrow);
        }
        self.intern(id, of_edge)
    }

    fn intern(&mut self, id: Id, of_edge: bool) -> Result<()> {
        if self.interner.is_none() {
            self.start_interning()?;
        }
        if self.pending_edges != of_edge {
            self.flush()?;
            self.pending_edges = of_edge;
        }
        let interner = self.interner.as_mut().expect("started above");
        let batch_is_full = match id {
            Id::Integer(id) => interner.enqueue(&numbering::integer_key(id))?,
            Id::Bytes(bytes) => {
                self.integers = false;
                interner.enqueue(bytes)?
            }
        };
        if batch_is_full { self.flush() } else { Ok(()) }
    }

    #[cold]
    fn start_interning(&mut self) -> Result<()> {
        let mut interner = Interner::new(&self.control)?;
        for ids in [&mut self.rows.ends, &mut self.rows.listed] {
            for batch in ids.chunks_mut(interner::BATCH) {
                self.control.check()?;
                for &id in batch.iter() {
                    interner.enqueue(&numbering::integer_key(id.into()))?;
                }
                batch.copy_from_slice(interner.resolve()?);
            }
        }
        self.interner = Some(interner);
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        let Some(interner) = &mut self.interner else { return Ok(()) };
        let numbers = if self.pending_edges { &mut self.rows.ends } else { &mut self.rows.listed };
        numbers.extend_from_slice(interner.resolve()?)
    }

    #[inline(always)]
    fn numbers(&mut self, of_edge: bool) -> &mut Buffer<u32> {
        if of_edge { &mut self.rows.ends } else { &mut self.rows.listed }
    }
}
