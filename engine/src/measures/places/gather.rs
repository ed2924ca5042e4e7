//! One origin's distance to each destination: the least over all their ports, and over the edges that they share.

use super::sides::{Arranged, Chunk, Scope};
use super::table::PairTable;
use crate::base::{Buffer, Control, Result};
use crate::kernels::nearest::Hit;

/// One thread's scratch space. All but `found` is zero between two origins.
pub(super) struct Gather {
    /// For each destination, the complement of its distance's bits. Fresh memory thus means "not reached".
    best: Buffer<u64>,
    /// A bit for each destination that was reached, and a bit for each word of those that is not 0.
    reached: Buffer<u64>,
    busy_words: Buffer<u64>,
    found: Buffer<Hit>,
}

impl Gather {
    pub fn new(control: &Control, destinations: usize) -> Result<Self> {
        Ok(Gather {
            best: Buffer::zeroed(control, destinations)?,
            reached: Buffer::zeroed(control, destinations.div_ceil(64))?,
            busy_words: Buffer::zeroed(control, destinations.div_ceil(64 * 64))?,
            found: Buffer::new(control),
        })
    }

    /// The destinations within the scope, by category and id.
    pub fn run(
        &mut self,
        sides: &Arranged,
        chunk: &Chunk,
        table: &PairTable,
        scope: Scope,
        origin: usize,
    ) -> Result<&mut [Hit]> {
        let Gather {
            best,
            reached,
            busy_words,
            found,
        } = self;
        let (best, reached, busy_words) = (&mut **best, &mut **reached, &mut **busy_words);
        let mut offer = |place: u32, distance: f64| {
            let place = place as usize;
            best[place] = best[place].max(!distance.to_bits());
            reached[place / 64] |= 1 << (place % 64);
            busy_words[place / 64 / 64] |= 1 << (place / 64 % 64);
        };
        for link in chunk.links_of(origin, scope.radius) {
            for entries in table.lists_of(link.gate) {
                entries
                    .iter()
                    .for_each(|entry| offer(entry.place, link.offset + entry.distance));
            }
        }
        for stop in sides.origins.stops_of(origin) {
            sides.destinations.along(stop, scope, &mut offer);
        }

        let own = sides.own_id(origin);
        found.clear();
        for word in busy_words
            .iter_mut()
            .enumerate()
            .flat_map(|(index, bits)| take_bits(index, bits))
        {
            for place in take_bits(word, &mut reached[word]) {
                let distance = f64::from_bits(!std::mem::take(&mut best[place]));
                if distance <= scope.radius && own.is_none_or(|own| own != sides.destinations.get(place as u32).id) {
                    found.push(Hit {
                        distance,
                        place: place as u64,
                    })?;
                }
            }
        }
        Ok(found)
    }
}

/// Clears the word with this index, and gives the numbers of its bits.
#[inline(always)]
fn take_bits(index: usize, word: &mut u64) -> impl Iterator<Item = usize> + use<> {
    let mut bits = std::mem::take(word);
    std::iter::from_fn(move || {
        let bit = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(index * 64 + bit)
    })
}
