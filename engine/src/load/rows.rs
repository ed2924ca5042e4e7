//! The rows of a graph once their ids are numbered, and before they are packed.

use bytemuck::{Pod, Zeroable};
use foldhash::HashSet;

use crate::runtime::{ABSENT, Buffer, Control, Error, ITEMS_PER_TASK, Result, parallel};

/// What becomes of several arcs between the same two nodes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Repeats {
    KeepShortest,
    AddLengths,
    /// A strength is the inverse of a length.
    AddStrengths,
}

/// Where a node's id occurs, as a set of bits.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Role(u8);

impl Role {
    const SOURCE: u8 = 1;
    const TARGET: u8 = 2;
    const LISTED: u8 = 4;

    pub fn is_source(&self) -> bool {
        self.0 & Role::SOURCE != 0
    }

    pub fn is_target(&self) -> bool {
        self.0 & Role::TARGET != 0
    }

    pub fn has_edge(&self) -> bool {
        self.is_source() || self.is_target()
    }

    pub fn is_listed(&self) -> bool {
        self.0 & Role::LISTED != 0
    }
}

pub struct NodeWeights {
    /// 0 for the nodes that no row weighs.
    pub weights: Buffer<f64>,
    /// The lowest node to which several rows give the same weight above 0.
    pub repeated: Option<u32>,
}

/// Edge and node rows in terms of node numbers.
pub struct Rows {
    pub(crate) nodes: usize,
    /// Source and target of each edge, alternating.
    pub(crate) ends: Buffer<u32>,
    pub(crate) costs: Option<Buffer<f64>>,
    pub(crate) reverse_costs: Option<Buffer<f64>>,
    pub(crate) repeats: Repeats,
    pub(super) listed: Buffer<u32>,
    /// One for each listed node; NaN where the row gave none.
    pub(super) weights: Buffer<f64>,
    pub(super) marks: Buffer<u8>,
    /// The hash of each node's id.
    pub(super) keys: Buffer<u32>,
    /// Until the rows are split: the part of each edge, and of the last listed nodes.
    pub(super) edge_parts: Buffer<u32>,
    pub(super) node_parts: Buffer<u32>,
}

impl Rows {
    /// The nodes added with [`super::Loader::node`], in the order of the calls.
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

    pub fn set_repeats(&mut self, repeats: Repeats) {
        self.repeats = repeats;
    }

    pub fn node_count(&self) -> usize {
        self.nodes
    }

    pub fn edge_count(&self) -> usize {
        self.ends.len() / 2
    }

    /// The source and the target of each edge.
    pub fn edges(&self) -> &[[u32; 2]] {
        self.ends.as_chunks().0
    }

    /// Drops all but these ascending nodes, and numbers them from 0. An edge that loses one end leaves a loop
    /// at the other, which adds nothing but that node. Returns how many edges have lost an end.
    pub fn keep(&mut self, control: &Control, nodes: &[u32]) -> Result<usize> {
        let mut numbers = Buffer::filled(control, self.nodes, ABSENT)?;
        (0..)
            .zip(nodes)
            .for_each(|(number, &node)| numbers[node as usize] = number);
        self.keys = Buffer::from_fn(control, nodes.len(), |number| self.keys[nodes[number] as usize])?;
        self.nodes = nodes.len();
        self.replace(control, |node| numbers[node as usize])?;
        let mut listed = self.listed.iter();
        self.weights.retain(|_| listed.next() != Some(&ABSENT));
        let mut listed = self.listed.iter();
        self.marks.retain(|_| listed.next() != Some(&ABSENT));
        let mut listed = self.listed[self.listed.len() - self.node_parts.len()..].iter();
        self.node_parts.retain(|_| listed.next() != Some(&ABSENT));
        self.listed.retain(|&node| node != ABSENT);
        let cut = self.edges().iter().filter(|ends| ends.contains(&ABSENT)).count();
        for costs in [&mut self.costs, &mut self.reverse_costs].into_iter().flatten() {
            let mut edges = self.ends.as_chunks().0.iter();
            costs.retain(|_| edges.next() != Some(&[ABSENT; 2]));
        }
        let mut edges = self.ends.as_chunks().0.iter();
        self.edge_parts.retain(|_| edges.next() != Some(&[ABSENT; 2]));
        control.check()?;
        for ends in self
            .ends
            .as_chunks_mut::<2>()
            .0
            .iter_mut()
            .filter(|ends| ends.contains(&ABSENT))
        {
            *ends = [ends[0].min(ends[1]); 2];
        }
        self.ends.retain(|&node| node != ABSENT);
        Ok(cut)
    }

    pub(crate) fn into_keys(self) -> Buffer<u32> {
        self.keys
    }

    pub(super) fn replace(&mut self, control: &Control, new: impl Fn(u32) -> u32 + Sync) -> Result<()> {
        let chunks = self
            .ends
            .chunks_mut(ITEMS_PER_TASK)
            .chain(self.listed.chunks_mut(ITEMS_PER_TASK));
        parallel::for_each(chunks, |chunk| {
            chunk.iter_mut().for_each(|number| *number = new(*number));
            control.check()
        })
    }

    /// For each node, 1 if any of its rows was marked.
    pub fn marked(&self, control: &Control) -> Result<Buffer<u8>> {
        let mut marked = Buffer::zeroed(control, self.nodes)?;
        self.listed
            .iter()
            .zip(&*self.marks)
            .for_each(|(&node, mark)| marked[node as usize] |= mark);
        Ok(marked)
    }

    /// For each node, where its id occurs: among the sources, the targets and the first `listed` nodes.
    pub fn roles(&self, control: &Control, listed: usize) -> Result<Buffer<Role>> {
        let mut roles = Buffer::<Role>::zeroed(control, self.nodes)?;
        for (row, &[source, target]) in self.edges().iter().enumerate() {
            control.check_at(row)?;
            roles[source as usize].0 |= Role::SOURCE;
            roles[target as usize].0 |= Role::TARGET;
        }
        self.listed
            .iter()
            .take(listed)
            .for_each(|&node| roles[node as usize].0 |= Role::LISTED);
        Ok(roles)
    }

    /// The first of a few pairs of a source and a target that no row has.
    pub fn first_unlisted(&self, control: &Control, pairs: &[[u32; 2]]) -> Result<Option<[u32; 2]>> {
        let mut is_wanted_source = Buffer::<u8>::zeroed(control, self.nodes)?;
        pairs
            .iter()
            .for_each(|&[source, _]| is_wanted_source[source as usize] = 1);
        let mut unlisted: HashSet<_> = pairs.iter().collect();
        for (row, ends) in self.edges().iter().enumerate().take_while(|_| !pairs.is_empty()) {
            control.check_at(row)?;
            if is_wanted_source[ends[0] as usize] == 1 {
                unlisted.remove(ends);
            }
        }
        Ok(pairs.iter().find(|pair| unlisted.contains(pair)).copied())
    }

    pub fn node_weights(&self, control: &Control) -> Result<NodeWeights> {
        let mut repeated: Option<u32> = None;
        let mut weights = Buffer::filled(control, self.nodes, f64::NAN)?;
        for (row, (&node, &second)) in self.listed.iter().zip(&*self.weights).enumerate() {
            control.check_at(row)?;
            let first = weights[node as usize];
            if first.is_nan() {
                weights[node as usize] = second;
            } else if first != second && !second.is_nan() {
                return Err(Error::TwoWeights { node, first, second });
            } else if second > 0.0 {
                repeated = Some(repeated.map_or(node, |lowest| lowest.min(node)));
            }
        }
        weights
            .iter_mut()
            .filter(|weight| weight.is_nan())
            .for_each(|weight| *weight = 0.0);
        if self.nodes > 0 && weights.iter().all(|&weight| weight == 0.0) {
            return Err(Error::NoWeight);
        }
        Ok(NodeWeights { weights, repeated })
    }
}
