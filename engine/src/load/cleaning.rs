//! Finds what imports do to text ids, and undoes what is safe to. It looks at each distinct id once.

use unicode_normalization::UnicodeNormalization;

use super::spelling::{Charset, integer, is_placeholder, is_plain, with_plain_blanks};
use super::{Costs, Id, Labels, Loader, Rows};
use crate::runtime::{Buffer, Control, ITEMS_PER_TASK, Result, parallel, sort_by};

const BLANK: u8 = 1;
const PLACEHOLDER: u8 = 2;
const NUMBER: u8 = 4;
const PADDED: u8 = 8;
/// Not the spelling that its twins would fold to. Of two twins, at least one is.
const UNUSUAL: u8 = 16;
const COLUMN_NAME: u8 = 32;
/// The headers of the edges and of the nodes have this many words.
const HEADER_WORDS: usize = 3;

/// What two spellings of an id differ by.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Difference {
    Padding,
    Notation,
    InnerBlanks,
    Accents,
    Case,
}

pub struct Survey {
    charset: Charset,
    marks: Buffer<u8>,
}

fn bytes(labels: &Labels, node: usize) -> &[u8] {
    match labels.get(node) {
        Id::Bytes(bytes) => bytes,
        Id::Integer(_) => unreachable!("only text is surveyed"),
    }
}

/// Each hash that occurs twice, and few others, above its place. That leaves little to sort.
fn maybe_repeated(control: &Control, hashes: &[u32]) -> Result<Buffer<u64>> {
    let mut seen = Buffer::<u64>::zeroed(control, hashes.len() / 4 + 1)?;
    let mut repeated = Buffer::new(control);
    let words = seen.len() as u64;
    let bits = |hash: u32| {
        (
            ((u64::from(hash) * words) >> 32) as usize,
            1 << (hash % 64) | 1 << (hash / 64 % 64),
        )
    };
    for (at, &hash) in hashes.iter().enumerate() {
        control.check_at(at)?;
        let (word, bits) = bits(hash);
        if seen[word] & bits == bits {
            repeated.push(hash)?;
        }
        seen[word] |= bits;
    }
    seen.fill(0);
    repeated
        .iter()
        .map(|&hash| bits(hash))
        .for_each(|(word, bits)| seen[word] |= bits);
    let is_suspect = |&(_, &hash): &(u64, &u32)| matches!(bits(hash), (word, bits) if seen[word] & bits == bits);
    Buffer::collect(
        control,
        (0..)
            .zip(hashes)
            .filter(is_suspect)
            .map(|(at, &hash)| u64::from(hash) << 32 | at),
    )
}

impl Survey {
    /// `column_names` are those that a header might hold.
    pub fn new(control: &Control, labels: &Labels, charset: Charset, column_names: &[Vec<u8>]) -> Result<Self> {
        let mark = |node: usize| {
            let given = bytes(labels, node);
            let id = charset.trim(bytes(labels, node));
            let kind = match id {
                [] => BLANK,
                _ if is_placeholder(id) => PLACEHOLDER,
                [first, rest @ ..] if integer(id).is_ok() => {
                    let is_usual = (b'1'..=b'9').contains(first) && rest.iter().all(u8::is_ascii_digit);
                    NUMBER | if is_usual || id == b"0" { 0 } else { UNUSUAL }
                }
                _ if is_plain(id) && !id.iter().fold(false, |any, byte| any | byte.is_ascii_uppercase()) => 0,
                _ => UNUSUAL,
            };
            let is_name = column_names.iter().any(|name| name.eq_ignore_ascii_case(id));
            kind | if id.len() < given.len() { PADDED | UNUSUAL } else { 0 } | if is_name { COLUMN_NAME } else { 0 }
        };
        Ok(Survey {
            charset,
            marks: Buffer::in_parallel(control, labels.len(), mark)?,
        })
    }

    pub fn placeholder(&self) -> Option<u32> {
        self.nodes(PLACEHOLDER, true).next()
    }

    /// An id that keeps the others from being read as numbers.
    pub fn word(&self) -> Option<u32> {
        self.words().next()
    }

    /// The first of the ids that [`Survey::drop_missing`] drops.
    pub fn missing(&self, placeholders_too: bool) -> Option<u32> {
        self.nodes(if placeholders_too { BLANK | PLACEHOLDER } else { BLANK }, true)
            .next()
    }

    /// Returns how many edges have lost an end.
    pub fn drop_missing(
        &mut self,
        control: &Control,
        labels: &mut Labels,
        rows: &mut Rows,
        placeholders_too: bool,
    ) -> Result<usize> {
        let missing = if placeholders_too { BLANK | PLACEHOLDER } else { BLANK };
        let kept = Buffer::collect(control, self.nodes(missing, false))?;
        self.marks.retain(|mark| mark & missing == 0);
        labels.select(control, &kept)?;
        rows.keep(control, &kept)
    }

    /// Merges the ids that are equal once trimmed, or those of equal value where all are whole
    /// numbers. Tells whether the survey is outdated by that.
    pub fn merge(&self, control: &Control, labels: &mut Labels, rows: &mut Rows) -> Result<bool> {
        let as_numbers = !labels.is_empty() && self.word().is_none();
        if !as_numbers && self.nodes(PADDED, true).next().is_none() {
            return Ok(false);
        }
        let mut loader = Loader::new(control, Costs::None);
        for node in 0..labels.len() {
            control.check_at(node)?;
            let id = self.charset.trim(bytes(labels, node));
            loader.node(
                integer(id)
                    .ok()
                    .filter(|_| as_numbers)
                    .map_or(Id::Bytes(id), Id::Integer),
                None,
            )?;
        }
        let merged;
        (merged, *labels) = loader.finish()?;
        rows.renumber(control, merged.listed())?;
        rows.keys = merged.keys;
        Ok(true)
    }

    /// For each kind of difference, two ids that look the same but for it.
    pub fn twins(&self, control: &Control, labels: &Labels) -> Result<Vec<(Difference, [u32; 2])>> {
        let mut twins = std::collections::BTreeMap::new();
        if self.nodes(UNUSUAL, true).next().is_none() {
            return Ok(Vec::new());
        }
        let mut hashes = Buffer::<u32>::zeroed(control, labels.len())?;
        parallel::for_each(hashes.chunks_mut(ITEMS_PER_TASK).enumerate(), |(chunk, hashes)| {
            let mut folded = Vec::new();
            for (node, hash) in (chunk * ITEMS_PER_TASK..).zip(hashes) {
                self.charset.fold(bytes(labels, node), &mut folded);
                *hash = Id::Bytes(&folded).hash() as u32;
            }
            control.check()
        })?;
        let mut order = maybe_repeated(control, &hashes)?;
        sort_by(control, &mut order, Ord::cmp)?;
        let mut folded = [Vec::new(), Vec::new()];
        for pair in order
            .array_windows()
            .filter(|[a, b]| a >> 32 == b >> 32)
            .map(|pair| pair.map(|it| it as u32))
        {
            control.check()?;
            let ids = pair.map(|node| bytes(labels, node as usize));
            (0..2).for_each(|side| self.charset.fold(ids[side], &mut folded[side]));
            if folded[0] == folded[1] {
                twins.entry(self.difference(ids)).or_insert(pair);
            }
        }
        Ok(twins.into_iter().collect())
    }

    /// Two names that only have an edge with each other, or twice one column name that has no edge.
    pub fn header(&self, control: &Control, rows: &Rows) -> Result<Option<[u32; 2]>> {
        let are_strays = self.words().nth(HEADER_WORDS).is_none() && self.nodes(NUMBER, true).nth(1).is_some();
        let strays = self.words().filter(|_| are_strays);
        let mut suspects: Vec<_> = strays.chain(self.nodes(COLUMN_NAME, true).take(16)).collect();
        suspects.sort_unstable();
        suspects.dedup();
        // For each suspect, its lowest and its highest neighbour.
        let mut neighbours = vec![[u32::MAX, 0]; suspects.len()];
        for (row, &[source, target]) in rows.edges().iter().enumerate().take_while(|_| !suspects.is_empty()) {
            control.check_at(row)?;
            for [end, other] in [[source, target], [target, source]] {
                if let Some(at) = suspects.iter().position(|&suspect| suspect == end) {
                    neighbours[at] = [neighbours[at][0].min(other), neighbours[at][1].max(other)];
                }
            }
        }
        let all = || suspects.iter().copied().zip(neighbours.iter().copied());
        let only_has = |node: u32, other: u32| node != other && all().any(|entry| entry == (node, [other; 2]));
        let pair = all()
            .map(|(node, [other, _])| [node, other])
            .find(|&[a, b]| only_has(a, b) && only_has(b, a));
        let lone =
            all().find(|&(node, [lowest, _])| lowest == u32::MAX && self.marks[node as usize] & COLUMN_NAME != 0);
        Ok(pair.or(lone.map(|(node, _)| [node; 2])))
    }

    fn difference(&self, ids: [&[u8]; 2]) -> Difference {
        let [a, b] = ids.map(|id| self.charset.trim(id));
        let [first, second] = [a, b].map(|id| with_plain_blanks(&self.charset.decode(id).unwrap_or_default()));
        match () {
            () if a == b => Difference::Padding,
            () if integer(a).is_ok() => Difference::Notation,
            () if first == second => Difference::InnerBlanks,
            () if first.nfc().eq(second.nfc()) => Difference::Accents,
            () => Difference::Case,
        }
    }

    fn words(&self) -> impl Iterator<Item = u32> {
        self.nodes(BLANK | PLACEHOLDER | NUMBER, false)
    }

    /// Those that have any of these marks, or those that have none.
    fn nodes(&self, marks: u8, are_marked: bool) -> impl Iterator<Item = u32> {
        (0..)
            .zip(&*self.marks)
            .filter(move |&(_, mark)| (mark & marks != 0) == are_marked)
            .map(|(node, _)| node)
    }
}
