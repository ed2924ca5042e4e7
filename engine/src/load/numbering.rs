//! Replaces provisional node numbers by each id's place in ascending order.

use super::labels::{Strings, is_dense};
use super::{Labels, Rows};
use crate::runtime::{Buffer, Control, Error, ITEMS_PER_TASK, MAX_NODES, Result, parallel, sort_by};

const SIGN: u64 = 1 << 63;

/// Bytes that order as the integers do.
#[inline]
pub(super) fn integer_key(id: i64) -> [u8; 8] {
    (id as u64 ^ SIGN).to_be_bytes()
}

/// Numbers small integer ids by their rank in a bitmap, unless they are too sparse for one.
pub(super) fn number_dense(control: &Control, rows: &mut Rows) -> Result<Option<Labels>> {
    let chunks = || {
        rows.ends
            .chunks(ITEMS_PER_TASK)
            .chain(rows.listed.chunks(ITEMS_PER_TASK))
    };
    let mut range = 0;
    for chunk in chunks() {
        control.check()?;
        range = range.max(chunk.iter().fold(0, |max, &id| id.max(max)) as usize + 1);
    }
    if !is_dense(range.saturating_sub(1) as u64, rows.ends.len() + rows.listed.len()) {
        return Ok(None);
    }
    let present = bitmap(control, rows, range)?;
    let mut count = 0;
    let before = Buffer::from_fn(control, present.len(), |word| {
        let before = count as u32;
        count += present[word].count_ones() as usize;
        before
    })?;
    if count > MAX_NODES {
        return Err(Error::TooManyNodes);
    }
    let mut ids = Buffer::with_capacity(control, count)?;
    for (index, mut word) in present.iter().copied().enumerate() {
        control.check_at(index)?;
        while word != 0 {
            ids.push(index as i64 * 64 + i64::from(word.trailing_zeros()))?;
            word &= word - 1;
        }
    }
    rows.nodes = count;
    let first = ids.first().map_or(0, |&id| id as u32);
    if first as usize + count != range {
        rows.replace(control, |id| {
            let word = id as usize / 64;
            before[word] + (present[word] & ((1 << (id % 64)) - 1)).count_ones()
        })?;
    } else if first > 0 {
        rows.replace(control, |id| id - first)?;
    }
    Ok(Some(Labels::Integers(ids)))
}

/// A bit for each id below `range`. Where that is little memory, two halves of the edges are read at once.
fn bitmap(control: &Control, rows: &Rows, range: usize) -> Result<Buffer<u64>> {
    let mark = |parts: [&[u32]; 2]| {
        let mut present = Buffer::<u64>::zeroed(control, range.div_ceil(64))?;
        for chunk in parts.into_iter().flat_map(|ids| ids.chunks(ITEMS_PER_TASK)) {
            control.check()?;
            chunk.iter().for_each(|&id| present[id as usize / 64] |= 1 << (id % 64));
        }
        Ok(present)
    };
    if rows.ends.len() <= ITEMS_PER_TASK.max(range) {
        return mark([&rows.ends, &rows.listed]);
    }
    let (first, second) = rows.ends.split_at(rows.ends.len() / 2);
    let (mut present, more) = parallel::join(|| mark([first, &[]]), || mark([second, &rows.listed]))?;
    present.iter_mut().zip(&*more).for_each(|(word, more)| *word |= more);
    Ok(present)
}

/// Numbers interned ids by sorting their keys.
pub(super) fn number_keys(control: &Control, rows: &mut Rows, mut keys: Strings, integers: bool) -> Result<Labels> {
    // Comparing the first bytes that differ between ids settles most pairs without a cache miss.
    let skip = if integers { 0 } else { common_prefix(control, &keys)? };
    let mut order = Buffer::from_fn(control, keys.len(), |key| [keys.word(key, skip), key as u64])?;
    sort_by(control, &mut order, |a, b| {
        a[0].cmp(&b[0])
            .then_with(|| keys.get(a[1] as usize).cmp(keys.get(b[1] as usize)))
    })?;
    let mut numbers = Buffer::zeroed(control, keys.len())?;
    for (number, &[_, key]) in order.iter().enumerate() {
        control.check_at(number)?;
        numbers[key as usize] = number as u32;
    }
    rows.renumber(control, &numbers)?;
    if integers {
        let id = |node: usize| (order[node][0] ^ SIGN) as i64;
        return Ok(Labels::Integers(Buffer::from_fn(control, keys.len(), id)?));
    }
    keys.places = Buffer::from_fn(control, keys.len(), |node| keys.place(order[node][1] as usize))?;
    Ok(Labels::Bytes(keys))
}

fn common_prefix(control: &Control, keys: &Strings) -> Result<usize> {
    let mut prefix = keys.get(0);
    for key in 1..keys.len() {
        control.check_at(key)?;
        prefix = &prefix[..prefix.iter().zip(keys.get(key)).take_while(|(a, b)| a == b).count()];
    }
    Ok(prefix.len())
}
