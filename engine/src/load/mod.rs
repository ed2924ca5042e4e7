//! Collects rows with arbitrary ids, and numbers the ids 0..n in ascending order.
//!
//! Numbering by order rather than by arrival is what makes results independent of row order.

mod census;
mod cleaning;
mod interner;
mod labels;
mod numbering;
mod parts;
mod rows;
mod sorted;
pub mod spelling;

use std::hash::BuildHasher;

pub use census::{Census, Counts};
pub use cleaning::{Difference, Survey};
use foldhash::quality::FixedState;
pub use labels::Labels;
pub use parts::Parts;
pub use rows::{NodeWeights, Repeats, Role, Rows};
pub use sorted::{SortedRows, is_length};

use crate::runtime::{Buffer, Control, Error, MAX_EDGES, Phase, Result};
use interner::Interner;

/// A node id. One loader takes ids of one kind.
#[derive(Debug, Clone, Copy, PartialEq)]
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
            repeats: Repeats::KeepShortest,
            listed: Buffer::new(control),
            weights: Buffer::new(control),
            marks: Buffer::new(control),
            keys: Buffer::new(control),
            edge_parts: Buffer::new(control),
            node_parts: Buffer::new(control),
        };
        Loader {
            control: control.clone(),
            rows,
            interner: None,
            integers: true,
            pending_edges: true,
        }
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

    /// [`Loader::edge`] for many with small integer ids. `costs` may be empty if this loader carries none.
    pub fn edges(&mut self, ends: &[[u32; 2]], costs: &[[f64; 2]]) -> Result<()> {
        if self.rows.edge_count() + ends.len() > MAX_EDGES {
            return Err(Error::TooManyEdges);
        }
        match self.interner {
            None => self.rows.ends.extend_from_slice(ends.as_flattened())?,
            Some(_) => ends
                .as_flattened()
                .iter()
                .try_for_each(|&id| self.intern(Id::Integer(id.into()), true))?,
        }
        for (way, kept) in [&mut self.rows.costs, &mut self.rows.reverse_costs]
            .into_iter()
            .flatten()
            .enumerate()
        {
            kept.extend(costs.iter().map(|costs| costs[way]))?;
        }
        Ok(())
    }

    /// Adds a node, which need not have an edge.
    pub fn node(&mut self, id: Id, weight: Option<f64>) -> Result<()> {
        self.add(id, false)?;
        self.rows.marks.push(0)?;
        self.rows.weights.push(weight.unwrap_or(f64::NAN))
    }

    /// Marks the node that was added last. See [`Rows::marked`].
    pub fn mark(&mut self) {
        *self.rows.marks.last_mut().expect("a node was added") = 1;
    }

    /// For a loader of parts: adds that of the next edge or node of another loader. See [`Rows::set_parts`].
    #[inline]
    pub fn part(&mut self, id: Id, of_edge: bool) -> Result<()> {
        self.add(id, of_edge)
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
        let Some(interner) = &mut self.interner else {
            return Ok(());
        };
        let numbers = if self.pending_edges {
            &mut self.rows.ends
        } else {
            &mut self.rows.listed
        };
        numbers.extend_from_slice(interner.resolve()?)
    }

    #[inline(always)]
    fn numbers(&mut self, of_edge: bool) -> &mut Buffer<u32> {
        if of_edge {
            &mut self.rows.ends
        } else {
            &mut self.rows.listed
        }
    }
}
