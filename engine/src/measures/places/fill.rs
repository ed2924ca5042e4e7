//! Fills the table of a chunk, in each component in the way that its plan has chosen.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::sides::{Arranged, Chunk, Listed, Scope};
use super::table::PairTable;
use crate::base::tuning::Pairing;
use crate::base::{Buffer, Result, Spare, parallel, scheduler};
use crate::graph::Job;
use crate::graph::dijkstra::Label;
use crate::kernels::nearest::NearestTargets;
use crate::plan::{Plan, Wanted};
use crate::search::many_to_many::{ManyToMany, OnlyNearest, Pair};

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
    for (number, gates) in chunk.gates.by_component(job) {
        let foreseen = job.with_component(number, |component| {
            let Some((plan, paired)) = sides.plan(job, component, chunk, gates.clone(), scope.radius, wanted)? else {
                return Ok(0.0);
            };
            let foreseen = (filling.listed.load(Relaxed) as f64 + paired.pairs) / room as f64;
            match paired.pairing {
                _ if foreseen > 1.0 => Ok(()),
                Pairing::Labels => filling.by_labels(&plan, gates),
                Pairing::Backward if let Some(listed) = destinations.listed() => filling.backward(&plan, gates, listed),
                _ => filling.forward(&plan, gates, paired.visits_needed),
            }
            .map(|()| foreseen)
        })?;
        if foreseen > 1.0 || filling.is_full() {
            return Ok(Err(if foreseen > 1.0 { foreseen.ceil() as usize } else { 4 }));
        }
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

    fn forward(&self, plan: &Plan, gates: Range<usize>, visits_needed: f64) -> Result<()> {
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
        let wanted: Vec<usize> = self
            .counts
            .iter()
            .map(|&count| count.min(self.scope.nearest.unwrap_or(count)))
            .collect();
        let category_of = &|place| destinations.get(place).category as usize;
        let only_nearest = self.scope.nearest.map(|_| OnlyNearest {
            wanted: &wanted,
            category_of,
            visits_needed,
        });
        let sources = &self.chunk.gates.teams(self.job, gates.clone(), plan.first)?;
        ManyToMany {
            sources,
            targets,
            radius: self.scope.radius,
            only_nearest,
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
        let (sources, targets) = (
            &listed.gates.teams(self.job, own_gates.clone(), plan.first)?,
            self.chunk.gates.as_ports(self.job, gates)?,
        );
        ManyToMany {
            sources,
            targets: Some(&targets),
            radius: self.scope.radius,
            only_nearest: None,
            take: &take,
        }
        .run(&plan.reversed())
    }

    fn by_labels(&self, plan: &Plan, gates: Range<usize>) -> Result<()> {
        let (control, first, n) = (
            plan.control,
            plan.first as u32,
            self.scope.nearest.expect("labels find the nearest"),
        );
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
