//! A smaller graph that keeps the distances between some nodes of a larger one.

use bytemuck::{Pod, Zeroable};

use crate::base::{ABSENT, Buffer, Control, Result, parallel};
use crate::graph::build;
use crate::graph::csr::{Arcs, Csr};
use crate::graph::layout;
use crate::graph::scatter::{Arc, ArcSource, Slice};
use crate::load::Repeats;

/// Detours through a node of a higher degree take too long to look for.
const MOST_DETOURS: usize = 64;
const NEEDLESS: f64 = -1.0;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Shortcut {
    pub ends: [u32; 2],
    /// From the first end to the second, and back. Infinite where there is no way.
    pub costs: [f64; 2],
}

pub(super) struct Overlay {
    forward: Csr,
    backward: Option<Csr>,
}

crate::packed!(Overlay { forward, backward });

struct Links<'a> {
    parts: &'a [Buffer<Shortcut>],
    numbers: &'a [u32],
}

impl ArcSource for Links<'_> {
    #[inline(always)]
    fn each(&self, share: Slice, mut visit: impl FnMut(Arc) -> Result<()>) -> Result<()> {
        for link in self
            .parts
            .iter()
            .skip(share.index)
            .step_by(share.count)
            .flat_map(|part| part.iter())
        {
            let [a, b] = link.ends.map(|end| self.numbers[end as usize]);
            let [there, back] = link.costs.map(|cost| if cost.is_finite() { cost } else { NEEDLESS });
            visit(Arc {
                from: a,
                to: b,
                cost: there,
            })?;
            visit(Arc {
                from: b,
                to: a,
                cost: back,
            })?;
        }
        Ok(())
    }
}

impl Overlay {
    /// `numbers` maps the links' ends to `0..n`. Also returns the position that each of those gets.
    pub fn new(
        control: &Control,
        parts: Vec<Buffer<Shortcut>>,
        numbers: &[u32],
        n: usize,
        is_symmetric: bool,
    ) -> Result<(Self, Buffer<u32>)> {
        let arcs = 2 * parts.iter().map(|part| part.len()).sum::<usize>();
        let mut forward = build::sorted(
            control,
            &Links { parts: &parts, numbers },
            [n, arcs],
            Some(Repeats::KeepShortest),
        )?;
        drop(parts);
        drop_needless_arcs(control, &mut forward)?;
        let backward = (!is_symmetric)
            .then(|| build::transpose(control, &forward))
            .transpose()?;
        let layout = layout::grow_clusters(control, forward.arcs(), backward.as_ref().map(Csr::arcs))?.joined();
        let forward = layout.apply(control, forward)?;
        let backward = backward.map(|arcs| layout.apply(control, arcs));
        Ok((
            Overlay {
                forward,
                backward: backward.transpose()?,
            },
            layout.local,
        ))
    }

    /// Forward and backward.
    pub fn arcs(&self) -> [Arcs<'_>; 2] {
        [
            self.forward.arcs(),
            self.backward.as_ref().unwrap_or(&self.forward).arcs(),
        ]
    }
}

/// Drops each arc that two shorter ones can replace. As they are shorter, no arc ends up replacing itself.
fn drop_needless_arcs(control: &Control, csr: &mut Csr) -> Result<()> {
    let arcs = csr.arcs();
    let threads = build::threads_for(8 * csr.targets.len());
    let find = |share: usize| {
        let mut detours = Buffer::filled(control, arcs.len(), f64::INFINITY)?;
        let mut needless = Buffer::new(control);
        let mut direct = Buffer::<f64>::zeroed(control, arcs.len())?;
        for node in arcs.len() * share / threads..arcs.len() * (share + 1) / threads {
            control.check()?;
            let own = || {
                arcs.targets(node)
                    .iter()
                    .map(|&target| target as usize)
                    .zip(arcs.costs(node))
            };
            own().for_each(|(target, &cost)| (direct[target], detours[target]) = (cost, f64::INFINITY));
            for (via, &first) in own().filter(|&(via, _)| arcs.degree(via) <= MOST_DETOURS) {
                for (&target, &second) in arcs.targets(via).iter().zip(arcs.costs(via)) {
                    let detour = if first.max(second) < direct[target as usize] {
                        first + second
                    } else {
                        f64::INFINITY
                    };
                    detours[target as usize] = detour.min(detours[target as usize]);
                }
            }
            for (arc, (target, &cost)) in (csr.offsets[node]..).zip(own()) {
                if detours[target] <= cost {
                    needless.push(arc)?;
                }
            }
        }
        Ok(needless)
    };
    let needless = parallel::map(0..threads, find)?;
    needless
        .iter()
        .flat_map(|part| part.iter())
        .for_each(|&arc| csr.targets[arc as usize] = ABSENT);
    csr.retain(control, |_, to| to != ABSENT as usize)
}
