//! The distances from many sources to the same targets, by a [`Transit`] (after Knopp et al. 2007).
//!
//! The climbs from the targets are kept. A source's climb then finds the targets that passed the same nodes, and tells its
//! distance to all of the top, from where each target has only a few ways down.

use bytemuck::{Pod, Zeroable};

use crate::base::{ABSENT, Buffer, Control, Result, parallel, sort_by, vectorized};
use crate::graph::index::transit::{Climb, Station, Transit};
use crate::graph::tree::Tree;

const TARGETS_PER_TASK: usize = 64;

/// A target lies this far from a node, or from a place in the top.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Descent {
    at: u32,
    target: u32,
    distance: f64,
}

pub(crate) struct Matrix<'a> {
    transit: &'a Transit,
    targets: usize,
    /// These ascend by node.
    below: Buffer<Descent>,
    in_top: Buffer<Descent>,
}

/// One thread's state.
pub(crate) struct Climber {
    tree: Tree,
    climb: Climb,
    to_top: Buffer<f64>,
    distances: Buffer<f64>,
}

impl Climber {
    pub fn new(control: &Control) -> Self {
        Climber {
            tree: Tree::new(control),
            climb: Climb::new(control),
            to_top: Buffer::new(control),
            distances: Buffer::new(control),
        }
    }

    fn climb(&mut self, transit: &Transit, team: &[u32], way: usize) -> Result<()> {
        self.tree.clear();
        team.iter()
            .try_for_each(|&node| self.tree.offer(node, 0.0, ABSENT).map(drop))?;
        transit.climb(&mut self.tree, way, &mut self.climb)
    }
}

impl<'a> Matrix<'a> {
    /// Each target is a team of positions.
    pub fn towards<'t>(
        control: &Control,
        transit: &'a Transit,
        targets: usize,
        team: impl Fn(usize) -> &'t [u32] + Sync,
    ) -> Result<Self> {
        let parts = parallel::map((0..targets).step_by(TARGETS_PER_TASK), |first| {
            let (mut climber, mut lists) = (Climber::new(control), [Buffer::new(control), Buffer::new(control)]);
            for target in first..targets.min(first + TARGETS_PER_TASK) {
                climber.climb(transit, team(target), 1)?;
                for (list, stations) in lists.iter_mut().zip([&climber.climb.below, &climber.climb.in_top]) {
                    list.extend(stations.iter().map(|&Station { at, distance }| Descent {
                        at: at as u32,
                        target: target as u32,
                        distance,
                    }))?;
                }
            }
            control.check().map(|()| lists)
        })?;
        let [mut below, mut in_top] = [Buffer::new(control), Buffer::new(control)];
        parts.iter().try_for_each(|[lower, upper]| {
            below
                .extend_from_slice(lower)
                .and_then(|()| in_top.extend_from_slice(upper))
        })?;
        sort_by(control, &mut below, |a, b| a.at.cmp(&b.at))?;
        // Neighbours in this order seldom have the same target, so none waits for the one before.
        sort_by(control, &mut in_top, |a, b| (a.at, a.target).cmp(&(b.at, b.target)))?;
        Ok(Matrix {
            transit,
            targets,
            below,
            in_top,
        })
    }

    /// Gives the distance from a team to each target.
    pub fn row<'c>(&self, climber: &'c mut Climber, team: &[u32]) -> Result<&'c [f64]> {
        climber.climb(self.transit, team, 0)?;
        let Climber {
            climb,
            to_top,
            distances,
            ..
        } = climber;
        to_top.resize(self.transit.top().len())?;
        distances.resize(self.targets)?;
        let (to_top, distances) = (&mut **to_top, &mut **distances);
        to_top.fill(f64::INFINITY);
        distances.fill(f64::INFINITY);
        let lower = |known: &mut f64, offer: f64| *known = if offer < *known { offer } else { *known };
        vectorized(
            #[inline(always)]
            || {
                for station in &*climb.in_top {
                    for (known, distance) in to_top.iter_mut().zip(self.transit.row(station.at)) {
                        lower(known, station.distance + distance);
                    }
                }
            },
        );
        for descent in &*self.in_top {
            lower(
                &mut distances[descent.target as usize],
                to_top[descent.at as usize] + descent.distance,
            );
        }
        for station in &*climb.below {
            let from_here = &self.below[self.below.partition_point(|descent| (descent.at as usize) < station.at)..];
            for descent in from_here.iter().take_while(|descent| descent.at as usize == station.at) {
                lower(
                    &mut distances[descent.target as usize],
                    station.distance + descent.distance,
                );
            }
        }
        Ok(distances)
    }
}
