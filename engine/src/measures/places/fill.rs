//! Fills the table of a chunk, in each component in the way that its plan has chosen.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::gates::GateUse;
use super::quota::Quota;
use super::sides::FEW_PAIRS;
use super::sides::{Arranged, Chunk, Listed, Scope};
use super::table::PairTable;
use crate::base::tuning::Pairing;
use crate::base::{Buffer, Result, Spare, parallel, scheduler};
use crate::graph::Job;
use crate::graph::dijkstra::Label;
use crate::graph::index::transit::Station;
use crate::graph::index::transit::Transit;
use crate::graph::tree::Tree;
use crate::kernels::nearest::NearestTargets;
use crate::plan::{Plan, Wanted};
use crate::search::many_to_many::{ManyToMany, Pair};
use crate::search::matrix::{Climber, Matrix};
use crate::search::near::around;
use crate::search::pair::PairSearch;

/// The table is planned for `room` pairs, and may come out twice as large. If it would be larger still, this tells into how
/// many parts the chunk should be cut.
pub(super) fn table(
    job: &Job,
    sides: &Arranged,
    chunk: &Chunk,
    scope: Scope,
    room: usize,
) -> Result<std::result::Result<PairTable, usize>> {
    let destinations = &sides.destinations;
    let counts: Vec<usize> = (0..destinations.categories())
        .map(|category| destinations.count_in(category))
        .collect();
    let rarest = counts.iter().copied().filter(|&count| count > 0).min().unwrap_or(1);
    let wanted = scope.nearest.map_or(Wanted::All, |n| Wanted::Nearest {
        n,
        share: rarest as f64 / destinations.len() as f64,
    });
    let filling = Filling {
        job,
        sides,
        chunk,
        scope,
        counts,
        room,
        listed: AtomicUsize::new(0),
        parts: Spare::default(),
    };
    if job.graph.is_patched() {
        let gates = 0..chunk.gates.len();
        // A place on an edge has two gates.
        match destinations
            .listed()
            .filter(|listed| gates.len() * listed.gates.len() <= 4 * FEW_PAIRS && scope.nearest.is_none())
        {
            Some(listed) => filling.by_couples(gates, listed, 0..listed.gates.len(), None)?,
            None => filling.near(gates)?,
        }
        job.control.note(u64::MAX, |trace| trace.note_step("patches"));
    }
    for (number, gates) in (!job.graph.is_patched())
        .then(|| chunk.gates.by_component(job))
        .into_iter()
        .flatten()
    {
        let foreseen = job.with_component(number, |component| {
            let Some((plan, paired)) = sides.plan(job, component, chunk, gates.clone(), scope.radius, wanted)? else {
                return Ok(0.0);
            };
            let foreseen = (filling.listed.load(Relaxed) as f64 + paired.pairs) / room as f64;
            match paired.pairing {
                _ if foreseen > 1.0 => Ok(()),
                Pairing::Labels => filling.by_labels(&plan, gates),
                Pairing::Backward if let Some(listed) = destinations.listed() => filling.backward(&plan, gates, listed),
                Pairing::OneByOne | Pairing::Matrix if let Some(listed) = destinations.listed() => {
                    let transit = job.graph.transit().filter(|_| paired.pairing == Pairing::Matrix);
                    plan.note(|trace| trace.note_step(if transit.is_some() { "matrix" } else { "from both ends" }));
                    filling.by_couples(
                        gates,
                        listed,
                        listed.gates.within(plan.first..plan.first + plan.len()),
                        transit,
                    )
                }
                Pairing::Near => {
                    plan.note(|trace| trace.note_step("nearest first"));
                    filling.near(gates)
                }
                _ => filling.forward(&plan, gates),
            }
            .map(|()| foreseen)
        })?;
        if foreseen > 1.0 {
            return Ok(Err(foreseen.ceil() as usize));
        } else if filling.is_full() {
            break;
        }
    }
    if filling.is_full() {
        return Ok(Err(4));
    }
    PairTable::new(job.control, chunk.gates.len(), filling.parts.into_all()).map(Ok)
}

struct Filling<'a> {
    job: &'a Job<'a>,
    sides: &'a Arranged,
    chunk: &'a Chunk,
    scope: Scope,
    /// These are the destinations of each category.
    counts: Vec<usize>,
    room: usize,
    listed: AtomicUsize,
    /// The source of each pair is a gate of the chunk.
    parts: Spare<Buffer<Pair>>,
}

impl Filling<'_> {
    fn is_full(&self) -> bool {
        self.listed.load(Relaxed) / 2 > self.room
    }

    /// Returns whether there is room for more.
    fn list(&self, pairs: impl Iterator<Item = Pair>) -> Result<bool> {
        let mut part = self.parts.take_or(|| Ok(Buffer::new(self.job.control)))?;
        let before = part.len();
        pairs
            .filter(|pair| pair.distance <= self.scope.radius)
            .try_for_each(|pair| part.push(pair))?;
        self.listed.fetch_add(part.len() - before, Relaxed);
        self.parts.put(part);
        Ok(!self.is_full())
    }

    fn forward(&self, plan: &Plan, gates: Range<usize>) -> Result<()> {
        plan.note(|trace| trace.note_step("from origins"));
        let destinations = &self.sides.destinations;
        let targets = destinations
            .listed()
            .map(|listed| listed.ports_at(plan.first..plan.first + plan.len()));
        let place = |found: u32| {
            if targets.is_some() {
                found
            } else {
                self.job.graph.node_at(found as usize)
            }
        };
        let take = |pairs: &[Pair]| {
            self.list(pairs.iter().map(|&pair| Pair {
                source: gates.start as u32 + pair.source,
                place: place(pair.place),
                ..pair
            }))
        };
        let sources = &self.chunk.gates.teams(self.job, gates.clone(), plan.first)?;
        ManyToMany {
            sources,
            targets,
            radius: self.scope.radius,
            take: &take,
        }
        .run(plan)
    }

    fn backward(&self, plan: &Plan, gates: Range<usize>, listed: &Listed) -> Result<()> {
        plan.note(|trace| trace.note_step("from destinations"));
        let own_gates = listed.gates.within(plan.first..plan.first + plan.len());
        let turned = |&Pair {
                          source,
                          place,
                          distance,
                      }: &Pair| {
            let links = listed.gates.links_of(own_gates.start + source as usize).iter();
            links.map(move |link| Pair {
                source: place,
                place: link.place,
                distance: distance + link.offset,
            })
        };
        let take = |pairs: &[Pair]| self.list(pairs.iter().flat_map(turned));
        let sources = &listed.gates.teams(self.job, own_gates.clone(), plan.first)?;
        let targets = self.chunk.gates.as_ports(self.job, gates)?;
        ManyToMany {
            sources,
            targets: Some(&targets),
            radius: self.scope.radius,
            take: &take,
        }
        .run(&plan.reversed())
    }

    /// Searches from each gate, nearest first, until it has the destinations that it needs.
    fn near(&self, gates: Range<usize>) -> Result<()> {
        let (job, destinations) = (self.job, &self.sides.destinations);
        let wanted: Vec<usize> = self
            .counts
            .iter()
            .map(|&count| count.min(self.scope.nearest.unwrap_or(count)))
            .collect();
        let may_end_early = self.scope.nearest.is_some() || self.scope.radius == f64::MAX;
        let new_worker = |_| (Tree::new(job.control), Buffer::new(job.control));
        let mut workers: Vec<_> = (0..scheduler::workers(job.control, gates.len(), 0))
            .map(new_worker)
            .collect();
        job.control.expect(gates.len() as u64);
        parallel::share_out(&mut workers, gates.len(), |(tree, found), at| {
            let (source, mut quota) = (gates.start + at, Quota::new(&wanted));
            let team = if self.is_full() {
                &[]
            } else {
                self.chunk.gates.members.of(source)
            };
            found.clear();
            around(job, tree, team, self.scope.radius, |position, distance| {
                for port in destinations.ports_at(job, position) {
                    let distance = distance + port.offset;
                    if may_end_early {
                        quota.offer(port.place, destinations.get(port.place).category as usize, distance);
                    }
                    found.push(Pair {
                        source: source as u32,
                        place: port.place,
                        distance,
                    })?;
                }
                Ok(quota.radius())
            })?;
            job.control.searched(1);
            self.list(found.iter().copied()).map(drop)
        })
    }

    /// Finds the distance from each gate to each of the destinations' gates: pair by pair, or as a matrix by this transit.
    fn by_couples(
        &self,
        gates: Range<usize>,
        listed: &Listed,
        targets: Range<usize>,
        for_matrix: Option<&Transit>,
    ) -> Result<()> {
        let (job, control, transit) = (self.job, self.job.control, self.job.graph.transit());
        let team = |target: usize| listed.gates.members.of(targets.start + target);
        let matrix = for_matrix
            .map(|transit| Matrix::towards(control, transit, targets.len(), team))
            .transpose()?;
        let stations = |team: &[u32]| {
            Buffer::from_fn(control, team.len(), |at| Station {
                at: team[at] as usize,
                distance: 0.0,
            })
        };
        let new_worker = |_| {
            (
                Climber::new(control),
                PairSearch::new(job, transit, self.scope.radius),
                Buffer::new(control),
            )
        };
        let mut workers: Vec<_> = (0..scheduler::workers(control, gates.len(), 0))
            .map(new_worker)
            .collect();
        control.expect(gates.len() as u64);
        parallel::share_out(&mut workers, gates.len(), |(climber, search, found), at| {
            let (source, own) = (gates.start + at, self.chunk.gates.members.of(gates.start + at));
            let distances = match &matrix {
                _ if self.is_full() => return Ok(()),
                Some(matrix) => matrix.row(climber, own)?,
                None => {
                    found.clear();
                    let own = stations(own)?;
                    (0..targets.len())
                        .try_for_each(|target| found.push(search.distance([&own, &stations(team(target))?])?))?;
                    found
                }
            };
            let pair = |link: &GateUse| Pair {
                source: source as u32,
                place: link.place,
                distance: distances[link.gate as usize - targets.start] + link.offset,
            };
            self.list(listed.gates.links_of_all(targets.clone()).iter().map(pair))?;
            control.searched(1);
            control.check()
        })
    }

    fn by_labels(&self, plan: &Plan, gates: Range<usize>) -> Result<()> {
        let control = plan.control;
        let first = plan.first as u32;
        let n = self.scope.nearest.expect("labels find the nearest");
        let categories = self.counts.len();
        plan.note(|trace| trace.note_step("labels"));
        control.expect(categories as u64);
        control.note_tasks("labels", categories);
        let at_once = scheduler::workers(
            control,
            categories,
            NearestTargets::bytes(plan.len(), n.min(self.sides.destinations.len())),
        );
        parallel::share_out(&mut vec![(); at_once], categories, |(), category| {
            let ports = self
                .sides
                .destinations
                .ports_of(self.job, category, plan.first..plan.first + plan.len())?;
            let label = |at: usize| Label {
                node: ports[at].position - first,
                search: ports[at].place,
                distance: ports[at].offset,
            };
            let nearest = &NearestTargets::search(
                plan,
                &Buffer::from_fn(control, ports.len(), label)?,
                self.scope.radius,
                n,
            )?;
            self.list(gates.clone().flat_map(|gate| {
                let hits = self
                    .chunk
                    .gates
                    .members
                    .of(gate)
                    .iter()
                    .flat_map(|position| nearest.of((position - first) as usize));
                hits.map(move |hit| Pair {
                    source: gate as u32,
                    place: hit.place as u32,
                    distance: hit.distance,
                })
            }))?;
            control.searched(1);
            Ok(())
        })
    }
}
