//! An *image* is a graph's memory, laid out so that other processes can map it and use it where it lies.
//!
//! It starts with the count of its numbers and those numbers, which are the lengths and the small fields. The arrays
//! follow, each aligned to a cache line. An image is only for the build and the machine that wrote it.

use std::ops::Range;
use std::sync::OnceLock;

use bytemuck::{Pod, cast_slice};

use super::{Buffer, Control, Image};

const ALIGNMENT: usize = 64;

pub trait Pack: Sized {
    fn pack<'a>(&'a self, packer: &mut Packer<'a>);

    fn unpack(unpacker: &mut Unpacker) -> Self;
}

pub struct Packer<'a> {
    /// The first is kept for their count.
    numbers: Vec<usize>,
    arrays: Vec<&'a [u8]>,
}

impl<'a> Packer<'a> {
    pub fn of(value: &'a impl Pack) -> Self {
        let mut packer = Packer {
            numbers: vec![0],
            arrays: Vec::new(),
        };
        value.pack(&mut packer);
        packer.numbers[0] = packer.numbers.len();
        packer
    }

    pub(crate) fn number(&mut self, number: usize) {
        self.numbers.push(number);
    }

    /// The image is these, end to end.
    pub fn pieces(&self) -> impl Iterator<Item = &[u8]> {
        let arrays = [cast_slice(&self.numbers)]
            .into_iter()
            .chain(self.arrays.iter().copied());
        arrays.flat_map(|bytes| {
            [
                bytes,
                &[0; ALIGNMENT][..bytes.len().next_multiple_of(ALIGNMENT) - bytes.len()],
            ]
        })
    }
}

pub struct Unpacker<'a> {
    control: &'a Control,
    image: &'a Image,
    numbers: std::slice::Iter<'a, usize>,
    /// Where the next array starts.
    offset: usize,
}

impl Unpacker<'_> {
    /// The value's buffers lie in the image, keep it alive, and are not charged to the budget.
    ///
    /// # Safety
    /// The image must have been packed from a `T`, and the buffers of the result must never be borrowed mutably.
    pub unsafe fn read<T: Pack>(control: &Control, image: &Image) -> T {
        let words: &[usize] = cast_slice((**image).as_ref());
        let offset = size_of_val(&words[..words[0]]).next_multiple_of(ALIGNMENT);
        T::unpack(&mut Unpacker {
            control,
            image,
            numbers: words[1..words[0]].iter(),
            offset,
        })
    }

    pub(crate) fn number(&mut self) -> usize {
        *self.numbers.next().expect("an image is read as it was packed")
    }
}

impl<T: Pod> Pack for Buffer<T> {
    fn pack<'a>(&'a self, packer: &mut Packer<'a>) {
        packer.number(self.len());
        packer.arrays.push(cast_slice(self));
    }

    fn unpack(unpacker: &mut Unpacker) -> Self {
        let bytes = unpacker.offset..unpacker.offset + unpacker.number() * size_of::<T>();
        unpacker.offset = bytes.end.next_multiple_of(ALIGNMENT);
        // SAFETY: as the caller of `Unpacker::read` has promised.
        unsafe { Buffer::in_image(unpacker.control, unpacker.image.clone(), bytes) }
    }
}

macro_rules! as_number {
    ($type:ty, $to:expr, $from:expr) => {
        impl $crate::base::Pack for $type {
            fn pack<'a>(&'a self, packer: &mut $crate::base::Packer<'a>) {
                packer.number($to(*self));
            }

            fn unpack(unpacker: &mut $crate::base::Unpacker) -> Self {
                $from(unpacker.number())
            }
        }
    };
}
pub(crate) use as_number;

as_number!(usize, std::convert::identity, std::convert::identity);
as_number!(u32, |value: u32| value as usize, |number| number as u32);
as_number!(bool, usize::from, |number| number != 0);
as_number!(f64, |value: f64| value.to_bits() as usize, |number| f64::from_bits(
    number as u64
));

crate::packed!(Range<T: Pack> { start, end });

impl<T: Pack> Pack for Vec<T> {
    fn pack<'a>(&'a self, packer: &mut Packer<'a>) {
        packer.number(self.len());
        self.iter().for_each(|item| item.pack(packer));
    }

    fn unpack(unpacker: &mut Unpacker) -> Self {
        (0..unpacker.number()).map(|_| T::unpack(unpacker)).collect()
    }
}

/// What has not been derived by then is derived anew by each user of the image.
impl<T: Pack> Pack for OnceLock<T> {
    fn pack<'a>(&'a self, packer: &mut Packer<'a>) {
        packer.option(self.get());
    }

    fn unpack(unpacker: &mut Unpacker) -> Self {
        Option::unpack(unpacker).map_or_else(OnceLock::new, <OnceLock<T> as From<T>>::from)
    }
}

impl<T: Pack> Pack for Option<T> {
    fn pack<'a>(&'a self, packer: &mut Packer<'a>) {
        packer.option(self.as_ref());
    }

    fn unpack(unpacker: &mut Unpacker) -> Self {
        bool::unpack(unpacker).then(|| T::unpack(unpacker))
    }
}

impl<'a> Packer<'a> {
    fn option(&mut self, value: Option<&'a impl Pack>) {
        self.number(value.is_some().into());
        value.into_iter().for_each(|value| value.pack(self));
    }
}

impl<T: Pack, const N: usize> Pack for [T; N] {
    fn pack<'a>(&'a self, packer: &mut Packer<'a>) {
        self.iter().for_each(|item| item.pack(packer));
    }

    fn unpack(unpacker: &mut Unpacker) -> Self {
        std::array::from_fn(|_| T::unpack(unpacker))
    }
}

/// Implements [`Pack`] for a struct, field by field.
#[macro_export]
macro_rules! packed {
    ($name:ident $(<$parameter:ident: $bound:path>)? { $($field:ident),* }) => {
        impl$(<$parameter: $bound>)? $crate::base::Pack for $name$(<$parameter>)? {
            fn pack<'a>(&'a self, packer: &mut $crate::base::Packer<'a>) {
                $($crate::base::Pack::pack(&self.$field, packer);)*
            }

            fn unpack(unpacker: &mut $crate::base::Unpacker) -> Self {
                $name { $($field: $crate::base::Pack::unpack(unpacker)),* }
            }
        }
    };
}

/// Implements [`Pack`] for an enum whose variants each hold one value. Each is given a number.
macro_rules! packed_variants {
    ($name:ident { $($number:literal => $variant:ident),* }) => {
        impl $crate::base::Pack for $name {
            fn pack<'a>(&'a self, packer: &mut $crate::base::Packer<'a>) {
                match self {
                    $($name::$variant(value) => {
                        packer.number($number);
                        $crate::base::Pack::pack(value, packer);
                    })*
                }
            }

            fn unpack(unpacker: &mut $crate::base::Unpacker) -> Self {
                match unpacker.number() {
                    $($number => $name::$variant($crate::base::Pack::unpack(unpacker)),)*
                    _ => unreachable!("an image is read as it was packed"),
                }
            }
        }
    };
}
pub(crate) use packed_variants;
