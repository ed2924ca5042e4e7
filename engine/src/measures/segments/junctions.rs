//! Finds the ends of lines that meet. The end on side `s` of line `l` has the number `2 * l + s`.

use super::line::{Line, are_level};
use crate::base::{Buffer, Control, Error, Groups, MAX_JUNCTION, Result, sort_by};

pub(super) struct Junctions {
    /// For each end.
    of: Buffer<u32>,
    ends: Groups,
}

impl Junctions {
    pub fn find(control: &Control, lines: &[Line], snap: f64) -> Result<Self> {
        let count = 2 * lines.len();
        let point = |end: u32| lines[end as usize / 2].ends[end as usize % 2];
        let height = |end: u32| lines[end as usize / 2].heights[end as usize % 2];
        // Ends that meet are also close along any one axis. This one is askew, so that no grid of streets lines up with it.
        let axis = [0.5_f64, 0.3, 0.2].map(f64::sqrt);
        let along = Buffer::from_fn(control, count, |end| {
            (0..3).map(|at| point(end as u32)[at] * axis[at]).sum::<f64>()
        })?;
        let mut order = Buffer::from_fn(control, count, |end| end as u32)?;
        sort_by(control, &mut order, |&a, &b| {
            along[a as usize].total_cmp(&along[b as usize])
        })?;

        // A union-find structure, in which the lowest end stands for its junction.
        let mut of = Buffer::from_fn(control, count, |end| end as u32)?;
        for (at, &end) in order.iter().enumerate() {
            let rounding = 8.0 * f64::EPSILON * point(end).iter().map(|part| part.abs()).sum::<f64>();
            let is_close = |other: &&u32| along[end as usize] - along[**other as usize] <= snap + rounding;
            control.check()?;
            let mut met = 0;
            for &other in order[..at].iter().rev().take_while(is_close) {
                let squared: f64 = point(end).iter().zip(point(other)).map(|(a, b)| (a - b).powi(2)).sum();
                if squared.sqrt() <= snap + rounding && are_level(height(end), height(other)) {
                    let (a, b) = (lowest(&mut of, end), lowest(&mut of, other));
                    of[a.max(b) as usize] = a.min(b);
                    met += 1;
                }
            }
            // Going on would take time with the square of the junction's lines.
            if met >= MAX_JUNCTION {
                return Err(Error::HugeJunction { line: end / 2 });
            }
        }
        (0..count).for_each(|end| of[end] = of[of[end] as usize]);
        let ends = Groups::new(control, count, (0..).zip(of.iter().map(|&junction| junction as usize)))?;
        match (0..count).find(|&junction| ends.of(junction).len() > MAX_JUNCTION) {
            Some(end) => Err(Error::HugeJunction { line: end as u32 / 2 }),
            None => Ok(Junctions { of, ends }),
        }
    }

    /// The ends of other lines that this one meets.
    pub fn others(&self, end: usize) -> impl Iterator<Item = usize> {
        let all = self.ends.of(self.of[end] as usize);
        all.iter()
            .map(|&other| other as usize)
            .filter(move |other| other / 2 != end / 2)
    }
}

fn lowest(of: &mut [u32], mut end: u32) -> u32 {
    while of[end as usize] != end {
        of[end as usize] = of[of[end as usize] as usize];
        end = of[end as usize];
    }
    end
}
