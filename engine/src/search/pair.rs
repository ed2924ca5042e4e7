//! The shortest path between two ends, each of which may be several nodes with offsets.
//!
//! With a [`Transit`], it climbs from both ends. Otherwise two searches grow from them until they have met. A search goes on
//! where it was if the next pair has the same end, so many pairs with one origin take little more than a single search.

use crate::base::{ABSENT, Buffer, Result};
use crate::graph::Job;
use crate::graph::index::transit::{Climb, Station, Transit};
use crate::graph::tree::Tree;

/// The first is searched along the graph's arcs, and the second against them. Their stations are positions.
pub(crate) type Ends<'a> = [&'a [Station]; 2];

struct End {
    starts: Buffer<Station>,
    tree: Tree,
    climb: Climb,
    /// The other end has scanned so many more arcs than this one since this one began. The end with more credit goes on.
    credit: isize,
    /// So many arcs leave the nodes that are not settled yet, once that has been counted.
    level_arcs: Option<isize>,
}

impl End {
    /// By hops, this looks for an arc from the frontier that completes a path of this length. It gives the node before it, and
    /// the distance and the node after it.
    fn crossing(&self, job: &Job, way: usize, other: &End, length: f64) -> Result<Option<(u32, f64, u32)>> {
        let mut found = None;
        for (distance, node) in self.tree.frontier().take_while(|_| !job.graph.has_costs()) {
            job.control.check()?;
            job.graph.each_arc_at(
                node,
                way == 1,
                #[inline(always)]
                |next, _| {
                    if distance + 1.0 + other.tree.distance(next) <= length {
                        found = Some((node, distance + 1.0, next));
                    }
                    Ok(())
                },
            )?;
            if found.is_some() {
                break;
            }
        }
        Ok(found)
    }
}

pub(crate) struct PairSearch<'a> {
    job: &'a Job<'a>,
    transit: Option<&'a Transit>,
    radius: f64,
    ends: [End; 2],
    /// The two halves of the last path end at these nodes. They are one node, or both lie in the top.
    meeting: [u32; 2],
    ahead: Buffer<u32>,
    /// So many arcs have been scanned.
    pub work: usize,
}

impl<'a> PairSearch<'a> {
    pub fn new(job: &'a Job<'a>, transit: Option<&'a Transit>, radius: f64) -> Self {
        let control = job.control;
        let end = |_| End {
            starts: Buffer::new(control),
            tree: Tree::new(control),
            climb: Climb::new(control),
            credit: 0,
            level_arcs: None,
        };
        PairSearch {
            job,
            transit,
            radius: radius.min(f64::MAX),
            ends: [0, 1].map(end),
            meeting: [ABSENT; 2],
            ahead: Buffer::new(control),
            work: 0,
        }
    }

    /// The distance is infinite if there is no path within the radius.
    pub fn distance(&mut self, starts: Ends) -> Result<f64> {
        self.job.control.check()?;
        let is_new = [0, 1].map(|way| *self.ends[way].starts != *starts[way]);
        for (way, end) in self.ends.iter_mut().enumerate().filter(|&(way, _)| is_new[way]) {
            end.starts.clear();
            end.starts.extend_from_slice(starts[way])?;
            end.tree.clear();
            (end.credit, end.level_arcs) = (0, None);
            starts[way]
                .iter()
                .try_for_each(|start| end.tree.offer(start.at as u32, start.distance, ABSENT).map(drop))?;
            self.transit
                .map_or(Ok(()), |transit| transit.climb(&mut end.tree, way, &mut end.climb))?;
        }
        let distance = match self.transit {
            Some(transit) => self.join_climbs(transit),
            None if is_new == [false; 2] => self.last_distance(),
            None => self.meet(usize::from(is_new[1]))?,
        };
        Ok(if distance <= self.radius {
            distance
        } else {
            f64::INFINITY
        })
    }

    /// Gives the positions on the path whose distance was found last.
    pub fn path(&mut self, path: &mut Buffer<u32>) -> Result<()> {
        let ([first, last], ahead) = (self.meeting, &mut self.ahead);
        ahead.clear();
        self.ends[1]
            .tree
            .way_back(last)
            .skip(1)
            .try_for_each(|node| ahead.push(node))?;
        ahead.reverse();
        if let Some(transit) = self.transit.filter(|_| first != last) {
            transit
                .way_back(self.meeting.map(|node| transit.index_in_top(node)))
                .try_for_each(|node| ahead.push(node))?;
        }
        self.ends[0]
            .tree
            .way_back(first)
            .try_for_each(|node| ahead.push(node))?;
        path.clear();
        match self.transit {
            Some(transit) => transit.unpack(ahead, path),
            None => path.extend(ahead.iter().rev().copied()),
        }
    }

    fn last_distance(&self) -> f64 {
        self.ends[0].tree.distance(self.meeting[0]) + self.ends[1].tree.distance(self.meeting[1])
    }

    fn join_climbs(&mut self, transit: &Transit) -> f64 {
        let ([from, to], mut best) = (&self.ends, f64::INFINITY);
        let mut offer = |distance: f64, meeting: [u32; 2]| {
            if distance < best {
                (best, self.meeting) = (distance, meeting);
            }
        };
        for &Station { at, distance } in &*from.climb.below {
            offer(distance + to.tree.distance(at as u32), [at as u32; 2]);
        }
        for first in &*from.climb.in_top {
            let row = transit.row(first.at);
            for last in &*to.climb.in_top {
                offer(
                    first.distance + row[last.at] + last.distance,
                    [first.at, last.at].map(|at| transit.top()[at]),
                );
            }
        }
        best
    }

    /// The end `fresh` has only its starts so far.
    fn meet(&mut self, fresh: usize) -> Result<f64> {
        let (job, radius, mut best) = (self.job, self.radius, f64::INFINITY);
        self.meeting = [ABSENT; 2];
        for &Station { at, distance } in &*self.ends[fresh].starts {
            let whole = distance + self.ends[1 - fresh].tree.distance(at as u32);
            if whole < best {
                (best, self.meeting) = (whole, [at as u32; 2]);
            }
        }
        // Any path that neither search has seen has one more arc between their nearest unsettled nodes.
        let shortest_arc = f64::from(!job.graph.has_costs());
        while let [Some(ahead), Some(behind)] = self.ends.each_mut().map(|end| end.tree.peek()) {
            let unseen = ahead.0 + shortest_arc + behind.0;
            if unseen >= best || unseen > radius {
                break;
            }
            // By hops, a side goes on by a whole level.
            let degrees = [0, 1].map(|way| {
                let end = &mut self.ends[way];
                let degree = |node: u32| job.graph.degree_at(node, way == 1) as isize + 1;
                match job.graph.has_costs() {
                    true => degree([ahead, behind][way].1),
                    false => *end
                        .level_arcs
                        .get_or_insert_with(|| end.tree.frontier().map(|(_, node)| degree(node)).sum()),
                }
            });
            let way = usize::from(self.ends[1].credit - degrees[1] > self.ends[0].credit - degrees[0]);
            let [own, other] = self.ends.get_disjoint_mut([way, 1 - way]).expect("there are two ends");
            self.work += degrees[way] as usize;
            // The last level is by far the largest, and mostly one of its first arcs meets the other side.
            if let Some((node, distance, next)) = own.crossing(job, way, other, unseen)? {
                own.tree.offer(next, distance, node)?;
                (own.level_arcs, self.meeting) = (None, [next; 2]);
                return Ok(unseen);
            }
            let level = [ahead, behind][way].0;
            while let Some((distance, node)) = own.tree.settle() {
                job.control.check()?;
                job.graph.each_arc_at(
                    node,
                    way == 1,
                    #[inline(always)]
                    |next, cost| {
                        if distance + cost <= radius
                            && own.tree.offer(next, distance + cost, node)?
                            && distance + cost + other.tree.distance(next) < best
                        {
                            (best, self.meeting) = (distance + cost + other.tree.distance(next), [next; 2]);
                        }
                        Ok(())
                    },
                )?;
                if job.graph.has_costs() || own.tree.peek().is_none_or(|(distance, _)| distance > level) {
                    break;
                }
            }
            (own.level_arcs, own.credit, other.credit) = (None, own.credit - degrees[way], other.credit + degrees[way]);
        }
        Ok(best)
    }
}
