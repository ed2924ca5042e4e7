//! Finds each id's place in ascending order, and writes new numbers into the columns that hold the old ones.

use std::cmp::Ordering;

use super::labels::{Labels, Strings, is_dense};
use crate::base::{ABSENT, Buffer, Control, Error, ITEMS_PER_TASK, MAX_NODES, Result, parallel, set_bits, sort_by};

/// Columns of numbers that stand for ids. [`ABSENT`] is a missing id, and stays so.
pub type Columns<'a> = [&'a mut [u32]];

/// Replaces each number `i` by `numbers[i]`.
pub fn renumber(control: &Control, columns: &mut Columns, numbers: &[u32]) -> Result<()> {
    replace(control, columns, |number| numbers[number as usize])
}

pub(super) fn replace(control: &Control, columns: &mut Columns, new: impl Fn(u32) -> u32 + Sync) -> Result<()> {
    parallel::for_each(
        columns.iter_mut().flat_map(|column| column.chunks_mut(ITEMS_PER_TASK)),
        |chunk| {
            chunk
                .iter_mut()
                .filter(|number| **number != ABSENT)
                .for_each(|number| *number = new(*number));
            control.check()
        },
    )
}

/// Numbers small integer ids by their rank in a bitmap, unless they are too sparse for one.
pub(super) fn by_bitmap(control: &Control, columns: &mut Columns) -> Result<Option<Labels>> {
    let chunks: Vec<&[u32]> = columns
        .iter()
        .flat_map(|column| column.chunks(ITEMS_PER_TASK))
        .collect();
    // One more than `ABSENT` is 0.
    let ranges = parallel::map(&chunks, |chunk| {
        control
            .check()
            .map(|()| chunk.iter().fold(0, |range, id| id.wrapping_add(1).max(range)))
    })?;
    let range = ranges.into_iter().max().unwrap_or(0) as usize;
    let count: usize = chunks.iter().map(|chunk| chunk.len()).sum();
    if !is_dense(range.saturating_sub(1) as u64, count) {
        return Ok(None);
    }
    let present = bitmap(
        control,
        &chunks,
        range,
        (count / range.max(1)).clamp(1, parallel::threads()),
    )?;
    let mut ids = Buffer::with_capacity(control, present.iter().map(|word| word.count_ones() as usize).sum())?;
    let mut before = Buffer::with_capacity(control, present.len())?;
    for (index, word) in present.iter().copied().enumerate() {
        control.check_at(index)?;
        before.push(ids.len() as u32)?;
        set_bits(index, word).try_for_each(|id| ids.push(id as i64))?;
    }
    let first = ids.first().map_or(0, |&id| id as u32);
    if ids.len() > MAX_NODES {
        return Err(Error::TooManyNodes);
    } else if first as usize + ids.len() != range {
        replace(control, columns, |id| {
            before[id as usize / 64] + (present[id as usize / 64] & ((1 << (id % 64)) - 1)).count_ones()
        })?;
    } else if first > 0 {
        replace(control, columns, |id| id - first)?;
    }
    Ok(Some(Labels::Integers(ids)))
}

/// A bit for each id below `range`. Each thread fills a bitmap of its own.
fn bitmap(control: &Control, chunks: &[&[u32]], range: usize, threads: usize) -> Result<Buffer<u64>> {
    let mut present = Buffer::<u64>::zeroed(control, range.div_ceil(64))?;
    let shares = parallel::map(chunks.chunks(chunks.len().div_ceil(threads).max(1)), |share| {
        let mut own = Buffer::<u64>::zeroed(control, present.len())?;
        for chunk in share {
            control.check()?;
            for &id in *chunk {
                own.get_mut(id as usize / 64)
                    .into_iter()
                    .for_each(|word| *word |= 1 << (id % 64));
            }
        }
        Ok(own)
    })?;
    shares
        .iter()
        .for_each(|own| present.iter_mut().zip(&**own).for_each(|(word, more)| *word |= more));
    Ok(present)
}

/// Returns the ids in order, and the place of each.
pub(super) fn sort_integers(control: &Control, ids: &[i64]) -> Result<(Labels, Buffer<u32>)> {
    let order = sorted(
        control,
        ids.len(),
        |at| ids[at].abs_diff(i64::MIN),
        |_, _| Ordering::Equal,
    )?;
    let labels = Buffer::in_parallel(control, ids.len(), |place| ids[order[place] as usize])?;
    Ok((Labels::Integers(labels), inverse(control, &order)?))
}

/// Does the same for one or more strings.
pub(super) fn sort_strings(control: &Control, ids: &Strings) -> Result<(Labels, Buffer<u32>)> {
    // Comparing the first bytes that differ between ids settles most pairs without a cache miss.
    let skip = common_prefix(control, ids)?;
    let first_word = |at: usize| {
        let rest = &ids.get(at)[skip..];
        u64::from_be_bytes(std::array::from_fn(|byte| rest.get(byte).copied().unwrap_or(0)))
    };
    let order = sorted(control, ids.len(), first_word, |a, b| ids.get(a).cmp(ids.get(b)))?;
    Ok((Labels::Bytes(ids.select(control, &order)?), inverse(control, &order)?))
}

/// Orders the numbers below `len` by their keys, and those with equal keys by `compare`.
fn sorted(
    control: &Control,
    len: usize,
    key: impl Fn(usize) -> u64 + Sync,
    compare: impl Fn(usize, usize) -> Ordering + Sync,
) -> Result<Buffer<u32>> {
    let mut entries = Buffer::in_parallel(control, len, |at| [key(at), at as u64])?;
    sort_by(control, &mut entries, |a, b| {
        a[0].cmp(&b[0]).then_with(|| compare(a[1] as usize, b[1] as usize))
    })?;
    Buffer::in_parallel(control, len, |place| entries[place][1] as u32)
}

fn inverse(control: &Control, permutation: &[u32]) -> Result<Buffer<u32>> {
    let mut places = Buffer::zeroed(control, permutation.len())?;
    for (place, &at) in permutation.iter().enumerate() {
        control.check_at(place)?;
        places[at as usize] = place as u32;
    }
    Ok(places)
}

fn common_prefix(control: &Control, ids: &Strings) -> Result<usize> {
    let mut prefix = ids.get(0);
    for at in 1..ids.len() {
        control.check_at(at)?;
        prefix = &prefix[..prefix.iter().zip(ids.get(at)).take_while(|(a, b)| a == b).count()];
    }
    Ok(prefix.len())
}
