//! For each gate of a chunk, the destinations that it reaches. A destination is listed once for each of its ports.

use bytemuck::{Pod, Zeroable};

use crate::runtime::{Buffer, Control, Result, parallel};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Entry {
    pub gate: u32,
    pub place: u32,
    /// It includes the destination's offset.
    pub distance: f64,
}

pub(super) struct Table {
    /// Each thread has filled and sorted a part of its own.
    parts: Vec<Part>,
    /// It is complete up to this distance.
    pub radius: f64,
}

struct Part {
    entries: Buffer<Entry>,
    starts: Buffer<usize>,
}

impl Table {
    pub fn new(control: &Control, gates: usize, unsorted: Vec<Buffer<Entry>>, radius: f64) -> Result<Self> {
        let parts = unsorted.into_iter().filter(|entries| !entries.is_empty());
        Ok(Table {
            parts: parallel::map(parts, |entries| Part::sorted(control, gates, &entries))?,
            radius,
        })
    }

    pub fn len(&self) -> usize {
        self.parts.iter().map(|part| part.entries.len()).sum()
    }

    #[inline(always)]
    pub fn lists_of(&self, gate: u32) -> impl Iterator<Item = &[Entry]> {
        let gate = gate as usize;
        self.parts
            .iter()
            .map(move |part| &part.entries[part.starts[gate]..part.starts[gate + 1]])
    }
}

impl Part {
    /// A counting sort by gate.
    fn sorted(control: &Control, gates: usize, unsorted: &[Entry]) -> Result<Self> {
        let mut starts = Buffer::<usize>::zeroed(control, gates + 2)?;
        unsorted.iter().for_each(|entry| starts[entry.gate as usize + 2] += 1);
        (1..starts.len()).for_each(|gate| starts[gate] += starts[gate - 1]);
        let mut entries = Buffer::zeroed(control, unsorted.len())?;
        for (step, &entry) in unsorted.iter().enumerate() {
            control.check_at(step)?;
            let next = &mut starts[entry.gate as usize + 1];
            entries[*next] = entry;
            *next += 1;
        }
        Ok(Part { entries, starts })
    }
}
