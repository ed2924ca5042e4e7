//! For each gate of a chunk, the destinations that it reaches. A destination is listed once for each of its ports.

use crate::base::{Buffer, Control, Result, parallel};
use crate::search::many_to_many::Pair;

pub(super) struct PairTable {
    /// Each thread has filled and sorted a part of its own.
    parts: Vec<SortedPairs>,
}

struct SortedPairs {
    pairs: Buffer<Pair>,
    starts: Buffer<usize>,
}

impl PairTable {
    pub fn new(control: &Control, gates: usize, unsorted: Vec<Buffer<Pair>>) -> Result<Self> {
        let parts = unsorted.into_iter().filter(|pairs| !pairs.is_empty());
        Ok(PairTable {
            parts: parallel::map(parts, |pairs| SortedPairs::sorted(control, gates, &pairs))?,
        })
    }

    pub fn len(&self) -> usize {
        self.parts.iter().map(|part| part.pairs.len()).sum()
    }

    #[inline(always)]
    pub fn lists_of(&self, gate: u32) -> impl Iterator<Item = &[Pair]> {
        let gate = gate as usize;
        self.parts
            .iter()
            .map(move |part| &part.pairs[part.starts[gate]..part.starts[gate + 1]])
    }
}

impl SortedPairs {
    /// A counting sort by gate.
    fn sorted(control: &Control, gates: usize, unsorted: &[Pair]) -> Result<Self> {
        let mut starts = Buffer::<usize>::zeroed(control, gates + 2)?;
        unsorted.iter().for_each(|pair| starts[pair.source as usize + 2] += 1);
        (1..starts.len()).for_each(|gate| starts[gate] += starts[gate - 1]);
        let mut pairs = Buffer::zeroed(control, unsorted.len())?;
        for (step, &pair) in unsorted.iter().enumerate() {
            control.check_at(step)?;
            let next = &mut starts[pair.source as usize + 1];
            pairs[*next] = pair;
            *next += 1;
        }
        Ok(SortedPairs { pairs, starts })
    }
}
