//! Follows the routes from every line to those within each radius, for a bundle of neighbouring lines at a time.

use std::sync::Mutex;

use super::angles::{ByAngle, SAME_ANGLE};
use super::sums::{LineScore, RouteSums};
use super::turns::Turns;
use crate::base::{Buffer, ROUNDING, Result, Tally, lock, with_slack};
use crate::graph::Component;
use crate::kernels::floats::Bundled;
use crate::kernels::floats::Floats;
use crate::plan::Plan;
use crate::search::each::each_bundle;
use crate::search::paths::{Paths, Reached, Tie};

/// For every position, a score for each radius. Routes go by length unless there are `turns`.
pub(super) fn scores(lines: &Component, turns: Option<&Turns>, radii: &[f64]) -> Result<Buffer<LineScore>> {
    let control = lines.control;
    let radii: Vec<f64> = radii.iter().map(|&radius| with_slack(radius)).collect();
    let plan = Plan::new(lines, lines.len())?;
    let scores = Mutex::new(Buffer::zeroed(control, lines.len() * radii.len())?);
    let bytes = turns.map_or(Paths::<Bundled>::BYTES, |_| ByAngle::BYTES);
    // Lengths and angles come from coordinates, whose rounding is far coarser than that of a sum.
    let tie = Tie {
        share: ROUNDING,
        amount: if turns.is_some() { SAME_ANGLE } else { 0.0 },
    };
    let new_worker = || {
        Ok(Routes {
            paths: Paths::new(control, tie),
            by_angle: turns.map(|turns| ByAngle::new(control, turns)).transpose()?,
            sums: RouteSums::new(lines, &radii, &scores)?,
        })
    };
    let all = each_bundle(
        &plan,
        radii[radii.len() - 1],
        bytes,
        new_worker,
        #[inline(always)]
        |routes, lines| routes.take(lines),
    )?;
    let mut scores = std::mem::replace(&mut *lock(&scores), Buffer::new(control));
    for (at, score) in scores.iter_mut().enumerate() {
        control.check_at(at)?;
        // A pair was counted from both its ends. By angle the two routes may differ, and this is their mean.
        score.choice = Tally::total(all.iter().map(|routes| routes.sums.choices[at])) / 2.0;
    }
    Ok(scores)
}

struct Routes<'a> {
    paths: Paths<'a, Bundled>,
    by_angle: Option<ByAngle<'a>>,
    sums: RouteSums<'a>,
}

impl Routes<'_> {
    /// The searches went by length.
    #[inline(always)]
    fn take(&mut self, lines: Reached<Bundled>) -> Result<()> {
        let Routes { paths, sums, .. } = self;
        let RouteSums { weights, radii, .. } = *sums;
        let Some(by_angle) = &mut self.by_angle else {
            paths.find(lines)?;
            paths.count(lines)?;
            return paths.each_radius(
                lines,
                radii,
                #[inline(always)]
                |radius_index, paths, within| {
                    let flows = paths.flows(
                        within,
                        #[inline(always)]
                        |line| Bundled::all(weights.of(within.position(line))),
                    );
                    let mut sums = sums.within(lines, radius_index);
                    for line in within.nodes.iter().map(|&line| line as usize) {
                        sums.add(line, lines.distances[line], flows[line]);
                    }
                    sums.finish();
                    Ok(())
                },
            );
        };
        // The straightest route may leave a smaller radius, so each takes a search of its own.
        for (radius_index, &radius) in radii.iter().enumerate() {
            let mut sums = sums.within(lines, radius_index);
            by_angle.follow(
                paths,
                lines,
                radius,
                weights,
                #[inline(always)]
                |line, angle, flow| sums.add(line, angle, flow),
            )?;
            sums.finish();
        }
        Ok(())
    }
}
