//! Looks at each distinct text id once: what kind of text it is, and which others a reader would take for the same.

use bytemuck::{Pod, Zeroable};
use xxhash_rust::xxh3::xxh3_64;

use super::dictionary::Dictionary;
use super::labels::{Id, Labels};
use super::spelling::{
    Charset, NoInteger, has_leading_zero, integer, is_no_value, is_placeholder, is_plain, is_uuid, loose,
};
use crate::base::{ABSENT, Buffer, Control, Result, sort_by};

/// The traits of each id, as a set of the bits below.
pub struct Survey {
    charset: Charset,
    pub traits: Buffer<u16>,
}

/// An id that has the same [loose](loose) spelling as another.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub struct Twin {
    /// One id among those with this loose spelling, which stands for them all.
    pub family: u32,
    /// This id stands for all that also have this [clean](Charset::clean) spelling. It is the one that is clean already, if any.
    pub clean: u32,
    pub id: u32,
}

impl Survey {
    pub const NO_VALUE: u16 = 1;
    pub const PLACEHOLDER: u16 = 1 << 1;
    pub const NUMBER: u16 = 1 << 2;
    /// The id is a whole number within 64 bits, in any notation.
    pub const WHOLE: u16 = 1 << 3;
    pub const UUID: u16 = 1 << 4;
    pub const NUMBER_OR_UUID: u16 = Self::NUMBER | Self::UUID;
    pub const LEADING_ZERO: u16 = 1 << 5;
    pub const TWO_CAPITALS: u16 = 1 << 6;
    /// The id is one word in which a small letter comes before the last letter, a capital. Few names are, and many codes.
    pub const ENDS_IN_CAPITAL: u16 = 1 << 7;
    /// The id is one of the given names of columns, in any letter case.
    pub const HEADING: u16 = 1 << 8;
    /// The id's clean spelling may be another.
    const UNCLEAN: u16 = 1 << 9;
    const CAPITAL: u16 = 1 << 10;

    pub fn new(control: &Control, labels: &Labels, charset: Charset, headings: &[Vec<u8>]) -> Result<Self> {
        let traits = Buffer::in_parallel(control, labels.len(), |id| {
            Self::traits_of(labels.text(id), charset, headings)
        })?;
        Ok(Survey { charset, traits })
    }

    pub fn traits_of(given: &[u8], charset: Charset, headings: &[Vec<u8>]) -> u16 {
        let id = charset.trim(given);
        let has_capital = id.iter().fold(false, |any, byte| any | byte.is_ascii_uppercase());
        let number = integer(id);
        let is_in_notation = number.is_ok() && id.iter().any(|byte| b".eE".contains(byte));
        let ends_in_capital = || {
            id.iter()
                .all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(byte))
                && id.iter().any(u8::is_ascii_lowercase)
                && id
                    .iter()
                    .rfind(|byte| byte.is_ascii_alphabetic())
                    .is_some_and(u8::is_ascii_uppercase)
        };
        let bit = |bit: u16, is_set: bool| if is_set { bit } else { 0 };
        let is_uuid = is_uuid(id);
        bit(Self::NO_VALUE, is_no_value(id))
            | bit(Self::PLACEHOLDER, is_placeholder(id))
            | bit(Self::NUMBER, number != Err(NoInteger::NoNumber))
            | bit(Self::WHOLE, number.is_ok())
            | bit(Self::UUID, is_uuid)
            | bit(Self::LEADING_ZERO, has_leading_zero(id))
            | bit(
                Self::TWO_CAPITALS,
                id.len() == 2 && id.iter().all(u8::is_ascii_uppercase),
            )
            | bit(Self::ENDS_IN_CAPITAL, has_capital && ends_in_capital())
            | bit(
                Self::UNCLEAN,
                id.len() < given.len() || !is_plain(id) || is_in_notation || (is_uuid && has_capital),
            )
            | bit(Self::CAPITAL, has_capital)
            | bit(
                Self::HEADING,
                headings.iter().any(|heading| heading.eq_ignore_ascii_case(id)),
            )
    }

    /// The ids that have any of these traits.
    pub fn with(&self, traits: u16) -> impl Iterator<Item = u32> {
        (0..)
            .zip(&*self.traits)
            .filter(move |&(_, own)| own & traits != 0)
            .map(|(id, _)| id)
    }

    pub fn count(&self, traits: u16) -> usize {
        self.traits.iter().filter(|&own| own & traits != 0).count()
    }

    pub fn are_whole_numbers(&self) -> bool {
        self.count(Self::WHOLE) == self.traits.len()
    }

    /// All twins, family by family. Unless `loosely`, only those with the same clean spelling count.
    pub fn twins(&self, control: &Control, labels: &Labels, loosely: bool) -> Result<Buffer<Twin>> {
        let unusual = Self::UNCLEAN | if loosely { Self::CAPITAL | Self::LEADING_ZERO } else { 0 };
        let mut twins = Buffer::new(control);
        if self.count(unusual) == 0 {
            return Ok(twins);
        }
        let are_whole = self.are_whole_numbers();
        let spellings = |id: usize| {
            let clean = self.charset.clean(labels.text(id), are_whole);
            (if loosely { loose(&clean) } else { clean.to_vec() }, clean)
        };
        let hash = |id: usize| match self.traits[id] & unusual {
            0 => xxh3_64(labels.text(id)),
            _ => xxh3_64(&spellings(id).0),
        };
        let mut order = Buffer::in_parallel(control, labels.len(), |id| hash(id) << u32::BITS | id as u64)?;
        sort_by(control, &mut order, Ord::cmp)?;
        for alike in order
            .chunk_by(|a, b| a >> u32::BITS == b >> u32::BITS)
            .filter(|alike| alike.len() > 1)
        {
            control.check()?;
            let entry = |&key: &u64| {
                let (family, clean) = spellings(key as u32 as usize);
                (family, *clean != *labels.text(key as u32 as usize), clean, key as u32)
            };
            let mut entries: Vec<_> = alike.iter().map(entry).collect();
            entries.sort_unstable_by(|a, b| (&a.0, &a.2, a.1, a.3).cmp(&(&b.0, &b.2, b.1, b.3)));
            for family in entries.chunk_by(|a, b| a.0 == b.0).filter(|family| family.len() > 1) {
                for same in family.chunk_by(|a, b| a.2 == b.2) {
                    twins.extend(same.iter().map(|entry| Twin {
                        family: family[0].3,
                        clean: same[0].3,
                        id: entry.3,
                    }))?;
                }
            }
        }
        sort_by(control, &mut twins, Ord::cmp)?;
        Ok(twins)
    }
}

/// Finds a text id by another spelling than the stored one.
pub struct Aliases {
    among_whole_numbers: bool,
    ignores_case: bool,
    /// The plainest spellings of the ids that are stored in another, and the id for each.
    spellings: Labels,
    ids: Buffer<u32>,
}

crate::packed!(Aliases {
    among_whole_numbers,
    ignores_case,
    spellings,
    ids
});

impl Aliases {
    pub fn new(control: &Control, labels: &Labels, charset: Charset, ignores_case: bool) -> Result<Self> {
        let survey = Survey::new(control, labels, charset, &[])?;
        let mut aliases = Aliases {
            among_whole_numbers: survey.are_whole_numbers(),
            ignores_case,
            spellings: Labels::Integers(Buffer::new(control)),
            ids: Buffer::new(control),
        };
        let unusual = Buffer::collect(
            control,
            survey.with(Survey::UNCLEAN | if ignores_case { Survey::CAPITAL } else { 0 }),
        )?;
        let dictionary = Dictionary::new(control);
        let mut numbers = Buffer::zeroed(control, unusual.len())?;
        for (number, &id) in numbers.chunks_mut(1).zip(&*unusual) {
            let plainest = aliases.plainest(labels.text(id as usize), charset);
            dictionary.number(number, |_| Some(Id::Bytes(&plainest)))?;
        }
        aliases.spellings = dictionary.finish(&mut [&mut numbers])?;
        aliases.ids = Buffer::filled(control, aliases.spellings.len(), ABSENT)?;
        for (&number, &id) in numbers.iter().zip(&*unusual) {
            let known = &mut aliases.ids[number as usize];
            *known = id.min(*known);
        }
        Ok(aliases)
    }

    /// `labels` must be those that it was made from.
    pub fn find(&self, labels: &Labels, text: &[u8], charset: Charset) -> Option<u32> {
        let plainest = Id::Bytes(&self.plainest(text, charset));
        self.spellings
            .find(plainest)
            .map(|alias| self.ids[alias as usize])
            .or_else(|| labels.find(plainest))
    }

    fn plainest(&self, text: &[u8], charset: Charset) -> Vec<u8> {
        let clean = charset.clean(text, self.among_whole_numbers);
        if self.ignores_case && !has_leading_zero(&clean) {
            loose(&clean)
        } else {
            clean.into_owned()
        }
    }
}
