//! Removes nodes of low degree from one cluster, and joins their neighbours by shortcuts.
//!
//! A cluster fits the cache, and clusters do not depend on each other: a node with a neighbour in an
//! earlier cluster is *pinned*, and stays. Pinned nodes keep no list of neighbours, so a link between
//! two of them goes straight to the next level. Pinned nodes of later clusters take part as ghosts.
//!
//! Lists only grow. A node drops its eliminated and repeated neighbours when its own turn comes.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use foldhash::HashMap;

use super::overlay::Shortcut;
use crate::base::{Buffer, Control, Result, scheduler};
use crate::graph::csr::Arcs;
use crate::graph::layout::CLUSTER;

/// A node with more neighbours than this is pinned.
const ROOM: usize = 16;
const MOST_GHOSTS: usize = CLUSTER;
/// A node with more neighbours above the limit than this has too few needless ones.
const MOST_PRUNED: usize = 3;
const PINNED: u8 = u8::MAX;
const ELIMINATED: u8 = u8::MAX - 1;

/// A node's place in its cluster; ghosts come after the cluster's own nodes.
type Slot = u16;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Neighbour {
    slot: usize,
    /// To it, and from it.
    costs: [f64; 2],
}

/// What is left of an eliminated node: links to two neighbours, which outlive it. A node has one or more.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Removal {
    pub node: Slot,
    pub neighbours: [Slot; 2],
    /// On the way down, what the node's distance is before this removal: its own, or at first `NOWHERE`'s.
    pub before: Slot,
}

/// A slot that is never reached.
const NOWHERE: Slot = Slot::MAX;

impl Removal {
    /// Lets the last of this many slots stand for `NOWHERE`.
    pub(super) fn within(self, slots: usize) -> Self {
        let real = |slot: Slot| slot.min(slots as Slot - 1);
        Removal {
            neighbours: self.neighbours.map(real),
            before: real(self.before),
            ..self
        }
    }
}

pub(super) struct Eliminator {
    lists: Buffer<[Neighbour; ROOM]>,
    /// For each slot the length of its list, or `PINNED` or `ELIMINATED`.
    states: [u8; CLUSTER + MOST_GHOSTS],
    /// For each slot, where it last stood in a tidied list.
    places: [u8; CLUSTER + MOST_GHOSTS],
    /// The node in each slot.
    nodes: Vec<u32>,
    ghosts: HashMap<u32, usize>,
    /// In order of elimination, each with its two links' costs.
    pub removals: Vec<(Removal, [[f64; 2]; 2])>,
    /// The links that remain, of all clusters so far.
    pub links: Buffer<Shortcut>,
}

impl Eliminator {
    pub fn new(control: &Control, n: usize) -> Result<Self> {
        Ok(Eliminator {
            lists: Buffer::zeroed(control, n.min(CLUSTER))?,
            states: [0; _],
            places: [0; _],
            nodes: Vec::new(),
            ghosts: HashMap::default(),
            removals: Vec::new(),
            links: Buffer::new(control),
        })
    }

    /// Tells how many may run at once.
    pub fn most_at_once(control: &Control) -> usize {
        scheduler::workers(control, usize::MAX, CLUSTER * size_of::<[Neighbour; ROOM]>())
    }

    /// The slots that stay, with their nodes.
    pub fn survivors(&self) -> impl Iterator<Item = Survivor> {
        (0..)
            .zip(&self.nodes)
            .filter(|&(slot, _)| self.states[slot as usize] != ELIMINATED)
            .map(|(slot, &node)| Survivor { slot, node })
    }

    /// The last of them stands for `NOWHERE`.
    pub fn slots(&self) -> usize {
        self.nodes.len() + 1
    }

    /// Makes a pass for each of `degrees`, which eliminates the nodes that have no more neighbours.
    pub fn run(&mut self, forward: Arcs, backward: Option<Arcs>, cluster: Range<usize>, degrees: &[u8]) -> Result<()> {
        let known = self.links.len();
        self.load(forward, backward, cluster.clone())?;
        // From the rim inwards, so that a tree goes in one pass.
        let mut free: Vec<usize> = (0..cluster.len())
            .rev()
            .filter(|&slot| self.states[slot] != PINNED)
            .collect();
        for most in degrees.iter().map(|&most| usize::from(most)) {
            let mut kept = 0;
            for index in 0..free.len() {
                let slot = free[index];
                if self.states[slot] != PINNED {
                    let mut degree = self.tidy(slot);
                    if most > 2 && (most + 1..=most + MOST_PRUNED).contains(&degree) {
                        degree = self.put_needed_first(slot, degree);
                    }
                    if degree <= most {
                        self.eliminate(slot, degree)?;
                    }
                }
                free[kept] = slot;
                kept += usize::from(self.states[slot] < ELIMINATED);
            }
            free.truncate(kept);
        }
        free.into_iter().try_for_each(|slot| self.pin(slot))?;
        self.merge_links_from(known);
        Ok(())
    }

    /// Shortcuts between two pinned nodes repeat each other.
    fn merge_links_from(&mut self, first: usize) {
        let links = &mut self.links[first..];
        for link in links.iter_mut().filter(|link| link.ends[0] > link.ends[1]) {
            link.ends.reverse();
            link.costs.reverse();
        }
        links.sort_unstable_by_key(|link| u64::from(link.ends[0]) << 32 | u64::from(link.ends[1]));
        let mut kept = 0;
        for index in 0..links.len() {
            if kept > 0 && links[kept - 1].ends == links[index].ends {
                links[kept - 1].costs = least(links[kept - 1].costs, links[index].costs);
            } else {
                links[kept] = links[index];
                kept += 1;
            }
        }
        self.links.truncate(first + kept);
    }

    fn load(&mut self, forward: Arcs, backward: Option<Arcs>, cluster: Range<usize>) -> Result<()> {
        self.removals.clear();
        self.ghosts.clear();
        self.nodes.clear();
        self.nodes.extend(cluster.start as u32..cluster.end as u32);
        let ways = [Some(forward), backward];
        let costs = |way: usize, cost: Option<&f64>| {
            let cost = cost.copied().unwrap_or(1.0);
            if way == 0 {
                [cost, if backward.is_some() { f64::INFINITY } else { cost }]
            } else {
                [f64::INFINITY, cost]
            }
        };
        let mut pinned = Vec::new();
        for (slot, node) in cluster.clone().enumerate() {
            let mut count = 0;
            let mut is_pinned = false;
            for (way, arcs) in ways.iter().flatten().enumerate() {
                let targets = arcs.targets(node);
                let given = arcs.costs(node);
                is_pinned |= count + targets.len() > ROOM;
                for (arc, &target) in targets.iter().enumerate().take(ROOM - count) {
                    let mut other = (target as usize).wrapping_sub(cluster.start);
                    if other >= cluster.len() {
                        is_pinned |= (target as usize) < cluster.start || self.nodes.len() == self.states.len();
                        other = if is_pinned { 0 } else { self.ghost(target) };
                    }
                    self.lists[slot][count] = Neighbour {
                        slot: other,
                        costs: costs(way, given.get(arc)),
                    };
                    count += 1;
                }
            }
            self.states[slot] = count as u8;
            if is_pinned {
                self.states[slot] = PINNED;
                pinned.push(node);
            }
        }
        for node in pinned {
            for (way, arcs) in ways.iter().flatten().enumerate() {
                for (arc, &target) in arcs
                    .targets(node)
                    .iter()
                    .enumerate()
                    .filter(|&(_, &target)| target as usize > node)
                {
                    if target as usize >= cluster.end || self.states[target as usize - cluster.start] == PINNED {
                        self.links.push(Shortcut {
                            ends: [node as u32, target],
                            costs: costs(way, arcs.costs(node).get(arc)),
                        })?;
                    }
                }
            }
        }
        Ok(())
    }

    fn ghost(&mut self, node: u32) -> usize {
        *self.ghosts.entry(node).or_insert_with(|| {
            self.states[self.nodes.len()] = PINNED;
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }

    /// Leaves each live neighbour once in the node's list, and tells how many there are.
    #[inline(always)]
    fn tidy(&mut self, slot: usize) -> usize {
        let list = &mut self.lists[slot];
        let mut kept = 0;
        for at in 0..usize::from(self.states[slot]) {
            let neighbour = list[at];
            let earlier = usize::from(self.places[neighbour.slot]);
            if (earlier < kept) & (list[earlier].slot == neighbour.slot) {
                list[earlier].costs = least(list[earlier].costs, neighbour.costs);
            } else {
                list[kept] = neighbour;
                self.places[neighbour.slot] = kept as u8;
                kept += usize::from(self.states[neighbour.slot] != ELIMINATED);
            }
        }
        self.states[slot] = kept as u8;
        kept
    }

    /// Sorts a list that was just tidied, and counts the links that no two shorter ones match both ways.
    fn put_needed_first(&mut self, slot: usize, degree: usize) -> usize {
        let (list, mut needless) = (&self.lists[slot], [0_u32; 2]);
        for via in list[..degree].iter().filter(|via| self.states[via.slot] != PINNED) {
            for second in &self.lists[via.slot][..usize::from(self.states[via.slot])] {
                let at = usize::from(self.places[second.slot]);
                let is_shared = (at < degree) & (list[at].slot == second.slot);
                for (way, needless) in needless.iter_mut().enumerate() {
                    let a = via.costs[way];
                    let b = second.costs[way];
                    let direct = list[at].costs[way];
                    *needless |= u32::from(is_shared & (a + b <= direct) & (a < direct) & (b < direct)) << at;
                }
            }
        }
        let list = &mut self.lists[slot];
        let mut needed = 0;
        for at in 0..degree {
            let is_needed = |way: usize| (needless[way] >> at & 1 == 0) & list[at].costs[way].is_finite();
            let is_needed = is_needed(0) | is_needed(1);
            list.swap(at, needed);
            needed += usize::from(is_needed);
        }
        needed
    }

    #[inline(always)]
    fn eliminate(&mut self, slot: usize, degree: usize) -> Result<()> {
        self.states[slot] = ELIMINATED;
        let node = slot as Slot;
        if degree == 0 {
            self.removals.push((
                Removal {
                    node,
                    neighbours: [NOWHERE; 2],
                    before: NOWHERE,
                },
                [[f64::INFINITY; 2]; 2],
            ));
        }
        for at in (0..degree).step_by(2) {
            let pair = [at, (at + 1).min(degree - 1)].map(|at| self.lists[slot][at]);
            let neighbours = pair.map(|it| it.slot as Slot);
            let before = if at + 2 < degree { node } else { NOWHERE };
            self.removals.push((
                Removal {
                    node,
                    neighbours,
                    before,
                },
                pair.map(|it| it.costs),
            ));
        }
        for later in 1..degree {
            for earlier in 0..later {
                let a = self.lists[slot][later];
                let b = self.lists[slot][earlier];
                let costs = [a.costs[1] + b.costs[0], b.costs[1] + a.costs[0]];
                if costs[0] < f64::INFINITY || costs[1] < f64::INFINITY {
                    self.link([a.slot, b.slot], costs)?;
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn link(&mut self, [a, b]: [usize; 2], [there, back]: [f64; 2]) -> Result<()> {
        for end in [a, b] {
            if usize::from(self.states[end]) == ROOM && self.tidy(end) == ROOM {
                self.pin(end)?;
            }
        }
        if self.states[a] & self.states[b] == PINNED {
            return self.links.push(Shortcut {
                ends: [self.nodes[a], self.nodes[b]],
                costs: [there, back],
            });
        }
        for (end, neighbour) in [
            (
                a,
                Neighbour {
                    slot: b,
                    costs: [there, back],
                },
            ),
            (
                b,
                Neighbour {
                    slot: a,
                    costs: [back, there],
                },
            ),
        ] {
            if self.states[end] != PINNED {
                self.lists[end][usize::from(self.states[end])] = neighbour;
                self.states[end] += 1;
            }
        }
        Ok(())
    }

    fn pin(&mut self, slot: usize) -> Result<()> {
        let degree = if self.states[slot] == PINNED {
            0
        } else {
            self.tidy(slot)
        };
        self.states[slot] = PINNED;
        for neighbour in self.lists[slot][..degree]
            .iter()
            .filter(|neighbour| self.states[neighbour.slot] == PINNED)
        {
            self.links.push(Shortcut {
                ends: [self.nodes[slot], self.nodes[neighbour.slot]],
                costs: neighbour.costs,
            })?;
        }
        Ok(())
    }
}

/// Quicker than `f64::min`, which allows for NaN.
#[inline(always)]
fn least(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [0, 1].map(|way| if a[way] < b[way] { a[way] } else { b[way] })
}

/// Each pass of elimination takes the nodes with at most this many neighbours. Low degrees go first,
/// because they add no shortcuts. Later levels are denser, and need higher limits to get anywhere.
pub(super) const FIRST_DEGREES: [u8; 5] = [2, 3, 4, 6, 8];
pub(super) const LATER_DEGREES: [u8; 5] = [4, 6, 8, 10, 12];

/// A slot of a cluster that is not eliminated.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Survivor {
    pub slot: u32,
    /// The survivor has this number on the next level.
    pub node: u32,
}
