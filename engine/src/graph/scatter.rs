//! Groups arcs by the node that they leave, and keeps their order otherwise.
//!
//! Writing each arc straight to its row would miss the cache at nearly every one. So the arcs first go to *buckets* of
//! consecutive nodes, which are few enough to be written as streams. Each bucket is then cut into rows within the cache.
//! Every thread has a stream of its own in each bucket, so none needs a lock.

use std::ops::Range;

use bytemuck::Pod;

use super::csr::Csr;
use crate::base::{ABSENT, Buffer, Control, Result, Spare, parallel};

/// A bucket of this many arcs fits the second-level cache, beside its copy. The ends of more streams than these would not.
const BUCKET_ARCS: usize = 1 << 15;
const MOST_BUCKETS: usize = 512;

/// This is a node's number within its bucket.
type Member = u16;

#[derive(Clone, Copy)]
pub(super) struct Arc {
    pub from: u32,
    pub to: u32,
    pub cost: f64,
}

/// The arcs are cut into equal parts, and a thread works on one.
#[derive(Clone, Copy)]
pub(super) struct Slice {
    pub index: usize,
    pub count: usize,
}

impl Slice {
    pub fn of(self, len: usize) -> Range<usize> {
        len * self.index / self.count..len * (self.index + 1) / self.count
    }
}

/// Arcs in no particular order. Loops do not exist, nor do arcs with a negative cost or an [`ABSENT`] end.
pub(super) trait ArcSource: Sync {
    fn each(&self, slice: Slice, visit: impl FnMut(Arc) -> Result<()>) -> Result<()>;
}

/// A stretch of the arcs. It has no costs if the graph has none.
struct Stretch<'a> {
    members: &'a mut [Member],
    targets: &'a mut [u32],
    costs: &'a mut [f64],
}

impl<'a> Stretch<'a> {
    fn all(members: &'a mut [Member], targets: &'a mut [u32], costs: &'a mut Option<Buffer<f64>>) -> Self {
        Stretch {
            members,
            targets,
            costs: costs.as_deref_mut().unwrap_or_default(),
        }
    }

    fn split_off(&mut self, len: usize) -> Self {
        Stretch {
            members: self.members.split_off_mut(..len).unwrap_or_default(),
            targets: self.targets.split_off_mut(..len).unwrap_or_default(),
            costs: self.costs.split_off_mut(..len).unwrap_or_default(),
        }
    }
}

/// The memory that [`scatter`] takes beside its result.
pub(crate) fn bytes(arcs: usize, threads: usize) -> usize {
    arcs * size_of::<Member>() + threads * arcs.min(2 * BUCKET_ARCS.max(arcs / MOST_BUCKETS)) * size_of::<f64>()
}

/// `source` has about `arcs` arcs between `n` nodes.
pub(super) fn scatter(
    control: &Control,
    source: &impl ArcSource,
    [n, arcs]: [usize; 2],
    has_costs: bool,
    threads: usize,
) -> Result<Csr> {
    let wanted = (arcs / BUCKET_ARCS).clamp(1, MOST_BUCKETS);
    let shift = n.div_ceil(wanted).next_power_of_two().ilog2().min(Member::BITS);
    let buckets = n.div_ceil(1 << shift);
    let slices = || (0..threads).map(|index| Slice { index, count: threads });
    let counts = parallel::map(slices(), |slice| {
        let mut counts = vec![0_usize; buckets];
        each_real(
            control,
            source,
            slice,
            #[inline(always)]
            |arc| counts[arc.from as usize >> shift] += 1,
        )?;
        Ok(counts)
    })?;
    let size = |bucket: usize| counts.iter().map(|counts| counts[bucket]).sum::<usize>();
    let total = (0..buckets).map(size).sum();
    let (mut members, mut targets) = (Buffer::zeroed(control, total)?, Buffer::zeroed(control, total)?);
    let mut costs = has_costs.then(|| Buffer::zeroed(control, total)).transpose()?;

    let mut rest = Stretch::all(&mut members, &mut targets, &mut costs);
    let mut streams: Vec<Vec<_>> = slices().map(|_| Vec::new()).collect();
    for bucket in 0..buckets {
        streams
            .iter_mut()
            .zip(&counts)
            .for_each(|(own, counts)| own.push((0, rest.split_off(counts[bucket]))));
    }
    parallel::for_each(slices().zip(streams), |(slice, mut streams)| {
        each_real(
            control,
            source,
            slice,
            #[inline(always)]
            |arc| {
                let (written, stream) = &mut streams[arc.from as usize >> shift];
                let at = std::mem::replace(written, *written + 1);
                (stream.members[at], stream.targets[at]) = ((arc.from & ((1 << shift) - 1)) as Member, arc.to);
                if has_costs {
                    // Adding zero turns -0.0 into 0.0, so that costs order by their bits.
                    stream.costs[at] = arc.cost + 0.0;
                }
            },
        )
    })?;

    let mut offsets = Buffer::zeroed(control, n + 1)?;
    let (mut rest, copies) = (Stretch::all(&mut members, &mut targets, &mut costs), Spare::default());
    let tasks = offsets[1..].chunks_mut(1 << shift).enumerate();
    let tasks = tasks.map(|(bucket, ends)| (total - rest.targets.len(), rest.split_off(size(bucket)), ends));
    parallel::for_each(tasks, |(first, bucket, ends)| {
        let mut copy = copies.take_or(|| Ok(Buffer::new(control)))?;
        if has_costs {
            into_rows(control, bucket.members, bucket.costs, ends, &mut copy)?;
        }
        into_rows(control, bucket.members, bucket.targets, ends, &mut copy)?;
        ends.iter_mut().for_each(|end| *end += first as u32);
        copies.put(copy);
        Ok(())
    })?;
    Ok(Csr {
        offsets,
        targets,
        costs,
    })
}

#[inline(always)]
fn each_real(control: &Control, source: &impl ArcSource, slice: Slice, mut visit: impl FnMut(Arc)) -> Result<()> {
    source.each(
        slice,
        #[inline(always)]
        |arc| {
            if (arc.from != arc.to) & (arc.from.max(arc.to) != ABSENT) & (arc.cost >= 0.0) {
                visit(arc);
            }
            control.check()
        },
    )
}

/// Sorts a bucket's items by their members, by counting. Each member's row then ends at its entry of `ends`.
fn into_rows<T: Pod>(
    control: &Control,
    members: &[Member],
    items: &mut [T],
    ends: &mut [u32],
    copy: &mut Buffer<u64>,
) -> Result<()> {
    copy.resize(size_of_val(items).div_ceil(size_of::<u64>()))?;
    let copy = &mut bytemuck::cast_slice_mut(copy)[..items.len()];
    ends.fill(0);
    for ((members, copy), items) in members
        .chunks(BUCKET_ARCS)
        .zip(copy.chunks_mut(BUCKET_ARCS))
        .zip(items.chunks(BUCKET_ARCS))
    {
        control.check()?;
        copy.copy_from_slice(items);
        members.iter().for_each(|&member| ends[usize::from(member)] += 1);
    }
    ends.iter_mut()
        .fold(0, |start, count| start + std::mem::replace(count, start));
    for (members, copy) in members.chunks(BUCKET_ARCS).zip(copy.chunks(BUCKET_ARCS)) {
        control.check()?;
        for (&member, &item) in members.iter().zip(copy) {
            let end = &mut ends[usize::from(member)];
            items[std::mem::replace(end, *end + 1) as usize] = item;
        }
    }
    Ok(())
}
