//! One level of eliminated nodes: how distances rise from it to the nodes that stay, and come back down.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use super::eliminate::{Eliminator, Step};
use super::row::Row;
use crate::graph::{Arcs, BALL, Link, Overlay};
use crate::runtime::{Buffer, Control, OCTET, Result};

const MOST_BALLS_PER_PART: usize = 16;

/// A distance that is known before a level is searched.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Seed {
    pub node: u32,
    pub lane: u32,
    pub distance: f64,
}

pub(super) struct Level<R: Row> {
    pub len: usize,
    /// The most rows that a ball needs.
    pub slots: usize,
    parts: Vec<Part<R>>,
    balls_per_part: usize,
}

/// The balls of one task, end to end.
struct Part<R: Row> {
    balls: Vec<Ball>,
    steps: Buffer<Step>,
    /// For each step, the costs to its neighbours and, unless they are the same, those from them.
    costs: [Buffer<[R::Cost; 2]>; 2],
    /// Each slot that stays, and its node on the next level.
    ports: Buffer<[u32; 2]>,
}

struct Ball {
    steps: Range<usize>,
    ports: Range<usize>,
    slots: usize,
}

pub(super) fn ball_at(index: usize, len: usize) -> Range<usize> {
    index * BALL..len.min((index + 1) * BALL)
}

impl<R: Row> Level<R> {
    /// The level, and the graph that it leaves. `backward` is `None` if all arcs go both ways.
    pub fn new(control: &Control, forward: Arcs, backward: Option<Arcs>, degrees: &[u8]) -> Result<(Self, Overlay)> {
        let (len, balls) = (forward.len(), forward.len().div_ceil(BALL));
        let balls_per_part = (balls / 16).clamp(1, MOST_BALLS_PER_PART);
        let part = |index: usize| {
            let balls = index * balls_per_part..balls.min((index + 1) * balls_per_part);
            Part::<R>::new(control, forward, backward, balls, degrees)
        };
        let (mut parts, links): (Vec<_>, Vec<_>) = (0..balls.div_ceil(balls_per_part))
            .into_par_iter()
            .map(part)
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .unzip();
        let (mut numbers, mut kept) = (Buffer::<u32>::zeroed(control, len)?, 0);
        for (index, part) in parts.iter().enumerate() {
            for (ball, Ball { ports, .. }) in (index * balls_per_part..).zip(&part.balls) {
                for &[_, node] in part.ports[ports.clone()].iter().filter(|port| port[1] as usize / BALL == ball) {
                    numbers[node as usize] = kept;
                    kept += 1;
                }
            }
        }
        let (overlay, positions) = Overlay::new(control, links, &numbers, kept as usize, backward.is_none())?;
        for [_, node] in parts.iter_mut().flat_map(|part| part.ports.iter_mut()) {
            *node = positions[numbers[*node as usize] as usize];
        }
        let slots = parts.iter().flat_map(|part| &part.balls).map(|ball| ball.slots).max().unwrap_or(0);
        Ok((Level { len, slots, parts, balls_per_part }, overlay))
    }

    pub fn bytes(&self) -> usize {
        let bytes = |part: &Part<R>| {
            size_of_val(&*part.steps) + part.costs.iter().map(|costs| size_of_val(&**costs)).sum::<usize>()
        };
        self.parts.iter().map(bytes).sum()
    }

    /// What these seeds, in order of their nodes, tell the next level.
    #[inline(always)]
    pub fn lift(&self, control: &Control, seeds: &[Seed], is_reversed: bool, rows: &mut [R]) -> Result<Buffer<Seed>> {
        let mut lifted = Buffer::new(control);
        for seeds in seeds.chunk_by(|a, b| a.node as usize / BALL == b.node as usize / BALL) {
            let index = seeds[0].node as usize / BALL;
            let (part, ball) = self.ball(index);
            part.rise(ball, seeds, is_reversed, rows);
            for &[slot, node] in &part.ports[ball.ports.clone()] {
                let row = &rows[slot as usize];
                for octet in 0..if row.beats(&R::UNREACHED) { R::LANES / OCTET } else { 0 } {
                    for (lane, distance) in
                        (octet * OCTET..).zip(row.octet(octet).values()).filter(|(_, distance)| distance.is_finite())
                    {
                        lifted.push(Seed { node, lane: lane as u32, distance })?;
                    }
                }
            }
        }
        lifted.sort_unstable_by_key(|seed| seed.node);
        Ok(lifted)
    }

    /// Writes a ball's distances to the start of `rows`, given those of the next level.
    #[inline(always)]
    pub fn expand(&self, index: usize, seeds: &[Seed], is_reversed: bool, upper: &[R], rows: &mut [R]) {
        let (part, ball) = self.ball(index);
        let [start, end] =
            [index, index + 1].map(|ball| seeds.partition_point(|seed| (seed.node as usize) < ball * BALL));
        let has_seeds = start < end;
        if has_seeds {
            part.rise(ball, &seeds[start..end], is_reversed, rows);
        }
        rows[ball.slots - 1] = R::UNREACHED;
        for &[slot, node] in &part.ports[ball.ports.clone()] {
            rows[slot as usize] = upper[node as usize];
        }
        let costs = part.costs(ball, !is_reversed);
        for (&Step { node, neighbours: [a, b], before }, costs) in
            part.steps[ball.steps.clone()].iter().zip(costs).rev()
        {
            let arriving = rows[usize::from(a)].plus(costs[0]).min(rows[usize::from(b)].plus(costs[1]));
            rows[usize::from(node)] = rows[usize::from(if has_seeds { node } else { before })].min(arriving);
        }
    }

    #[inline(always)]
    fn ball(&self, index: usize) -> (&Part<R>, &Ball) {
        let part = &self.parts[index / self.balls_per_part];
        (part, &part.balls[index % self.balls_per_part])
    }
}

impl<R: Row> Part<R> {
    fn new(
        control: &Control,
        forward: Arcs,
        backward: Option<Arcs>,
        balls: Range<usize>,
        degrees: &[u8],
    ) -> Result<(Self, Buffer<Link>)> {
        let usual_steps = (balls.len() * BALL).min(forward.len()) * 5 / 4;
        let mut eliminator = Eliminator::new(control, forward.len())?;
        let mut part = Part {
            balls: Vec::new(),
            steps: Buffer::with_capacity(control, usual_steps)?,
            costs: [Buffer::with_capacity(control, usual_steps)?, Buffer::new(control)],
            ports: Buffer::new(control),
        };
        for ball in balls {
            control.check()?;
            eliminator.run(forward, backward, ball_at(ball, forward.len()), degrees)?;
            let (first_step, first_port) = (part.steps.len(), part.ports.len());
            let real = |slot: u16| slot.min(eliminator.slots() as u16 - 1);
            let step = |&(step, _): &(Step, _)| Step {
                neighbours: step.neighbours.map(real),
                before: real(step.before),
                ..step
            };
            part.steps.extend(eliminator.steps.iter().map(step))?;
            for way in 0..if backward.is_some() { 2 } else { 1 } {
                part.costs[way]
                    .extend(eliminator.steps.iter().map(|(_, costs)| costs.map(|both| R::cost(both[way]))))?;
            }
            eliminator.survivors().try_for_each(|port| part.ports.push(port))?;
            part.balls.push(Ball {
                steps: first_step..part.steps.len(),
                ports: first_port..part.ports.len(),
                slots: eliminator.slots(),
            });
        }
        Ok((part, eliminator.links))
    }

    #[inline(always)]
    fn costs(&self, ball: &Ball, from_neighbours: bool) -> &[[R::Cost; 2]] {
        &self.costs[usize::from(from_neighbours && !self.costs[1].is_empty())][ball.steps.clone()]
    }

    /// The distances by paths that only climb from the seeds, which must be in this ball.
    #[inline(always)]
    fn rise(&self, ball: &Ball, seeds: &[Seed], is_reversed: bool, rows: &mut [R]) {
        rows[..ball.slots].fill(R::UNREACHED);
        seeds.iter().for_each(|seed| seed.plant(&mut rows[seed.node as usize % BALL]));
        for (&Step { node, neighbours, .. }, costs) in
            self.steps[ball.steps.clone()].iter().zip(self.costs(ball, is_reversed))
        {
            let row = rows[usize::from(node)];
            if row.beats(&R::UNREACHED) {
                for (neighbour, &cost) in neighbours.into_iter().zip(costs) {
                    rows[usize::from(neighbour)] = rows[usize::from(neighbour)].lowered(row.plus(cost));
                }
            }
        }
    }
}

impl Seed {
    #[inline(always)]
    pub fn plant(&self, row: &mut impl Row) {
        row.lower(self.lane as usize, self.distance);
    }
}
