//! One origin's distance to each destination: the least over all their ports, and over the edges that they share.

use super::sides::{Arranged, Chunk, Scope};
use super::table::PairTable;
use crate::base::{Buffer, Control, Result, set_bits};
use crate::kernels::nearest::Hit;

/// A table is sparse if it has fewer pairs than one for every so many destinations.
const SPARSE: usize = 16;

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
    pub fn new(control: &Control) -> Self {
        Gather {
            best: Buffer::new(control),
            reached: Buffer::new(control),
            busy_words: Buffer::new(control),
            found: Buffer::new(control),
        }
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
        let (count, own) = (sides.destinations.len(), sides.own_id(origin));
        let is_wanted = |hit: &Hit| {
            hit.distance <= scope.radius && own.is_none_or(|own| own != sides.destinations.get(hit.place as u32).id)
        };
        found.clear();
        // Sorting a few pairs is quicker than setting up an entry for every destination.
        if best.is_empty() && table.len() * SPARSE < count {
            let mut outcome = Ok(());
            each_offer(sides, chunk, table, scope, origin, |place, distance| {
                if let Err(error) = found.push(Hit {
                    distance,
                    place: place.into(),
                }) {
                    outcome = Err(error);
                }
            });
            found.sort_unstable_by_key(|hit| (hit.place, hit.distance.to_bits()));
            let mut previous = None;
            found.retain(|hit| previous.replace(hit.place) != Some(hit.place) && is_wanted(hit));
            return outcome.map(|()| &mut **found);
        }
        best.resize(count)?;
        reached.resize(count.div_ceil(64))?;
        busy_words.resize(count.div_ceil(64 * 64))?;
        let (best, reached, busy_words) = (&mut **best, &mut **reached, &mut **busy_words);
        each_offer(
            sides,
            chunk,
            table,
            scope,
            origin,
            #[inline(always)]
            |place, distance| {
                let place = place as usize;
                best[place] = best[place].max(!distance.to_bits());
                reached[place / 64] |= 1 << (place % 64);
                busy_words[place / 64 / 64] |= 1 << (place / 64 % 64);
            },
        );
        for word in busy_words
            .iter_mut()
            .enumerate()
            .flat_map(|(index, bits)| take_bits(index, bits))
        {
            for place in take_bits(word, &mut reached[word]) {
                let hit = Hit {
                    distance: f64::from_bits(!std::mem::take(&mut best[place])),
                    place: place as u64,
                };
                if is_wanted(&hit) {
                    found.push(hit)?;
                }
            }
        }
        Ok(found)
    }
}

/// Shows `offer` each way to a destination, with its distance.
#[inline(always)]
fn each_offer(
    sides: &Arranged,
    chunk: &Chunk,
    table: &PairTable,
    scope: Scope,
    origin: usize,
    mut offer: impl FnMut(u32, f64),
) {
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
}

/// Clears the word with this index, and gives the numbers of its bits.
#[inline(always)]
fn take_bits(index: usize, word: &mut u64) -> impl Iterator<Item = usize> + use<> {
    set_bits(index, std::mem::take(word))
}
