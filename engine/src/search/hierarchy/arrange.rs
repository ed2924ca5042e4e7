//! Orders sources so that those of one row lie together, which saves most of the work of settling.
//!
//! They are halved again and again, by which of two far-apart sources is nearer, counting balls.

use super::level::ball_at;
use crate::graph::{Arcs, BALL};
use crate::runtime::{Buffer, Control, Result, sort_by};

/// With this many sources in each ball, those of one row are together anyway.
const CROWDED: usize = 4;

/// Each source is the first of its pair.
pub(super) fn arrange(control: &Control, arcs: Arcs, lanes: usize, items: &mut [[u32; 2]]) -> Result<()> {
    sort_by(control, items, Ord::cmp)?;
    if items.len() <= lanes || items.len() >= CROWDED * arcs.len().div_ceil(BALL) {
        return Ok(());
    }
    let map = Map::new(control, arcs)?;
    let (ball, mut groups) = (|item: &[u32; 2]| item[0] as usize / BALL, vec![items]);
    while let Some(group) = groups.pop() {
        if group.len() <= lanes {
            continue;
        }
        control.check()?;
        let from_farthest =
            |hops: &[u32]| map.hops_from(group.iter().map(ball).max_by_key(|&ball| hops[ball]).unwrap_or(0));
        let first = from_farthest(&map.hops_from(ball(&group[0])));
        let second = from_farthest(&first);
        group.sort_by_key(|item| i64::from(first[ball(item)]) - i64::from(second[ball(item)]));
        let (left, right) = group.split_at_mut(group.len().div_ceil(lanes) / 2 * lanes);
        groups.extend([left, right]);
    }
    Ok(())
}

/// Which balls touch.
struct Map {
    /// In order, and each pair both ways.
    borders: Buffer<[u32; 2]>,
    starts: Vec<usize>,
}

impl Map {
    fn new(control: &Control, arcs: Arcs) -> Result<Self> {
        let balls = arcs.len().div_ceil(BALL);
        let (mut borders, mut last_seen_from) = (Buffer::new(control), vec![u32::MAX; balls]);
        for ball in 0..balls as u32 {
            control.check()?;
            last_seen_from[ball as usize] = ball;
            for other in arcs.targets_of(ball_at(ball as usize, arcs.len())) {
                let other = *other / BALL as u32;
                if other != ball && std::mem::replace(&mut last_seen_from[other as usize], ball) != ball {
                    borders.extend_from_slice(&[[ball, other], [other, ball]])?;
                }
            }
        }
        sort_by(control, &mut borders, Ord::cmp)?;
        let starts = (0..=balls as u32).map(|ball| borders.partition_point(|border| border[0] < ball)).collect();
        Ok(Map { borders, starts })
    }

    fn hops_from(&self, start: usize) -> Vec<u32> {
        let (mut hops, mut queue, mut head) = (vec![u32::MAX; self.starts.len() - 1], vec![start], 0);
        hops[start] = 0;
        while let Some(&ball) = queue.get(head) {
            for &[_, other] in &self.borders[self.starts[ball]..self.starts[ball + 1]] {
                if hops[other as usize] == u32::MAX {
                    hops[other as usize] = hops[ball] + 1;
                    queue.push(other as usize);
                }
            }
            head += 1;
        }
        hops
    }
}
