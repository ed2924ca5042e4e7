//! Datums with their types, and what can be read from them.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Datum, Oid};

use super::text;
use super::types::{Column, Storage, Type};

/// Some columns of one row.
pub struct Row<'a> {
    pub(super) values: &'a [Datum],
    pub(super) nulls: &'a [bool],
    pub(super) columns: &'a [Column],
}

impl Row<'_> {
    /// By its place among the columns that were asked for.
    #[inline(always)]
    pub fn get(&self, column: usize) -> Option<Value<'_>> {
        let Column { of, index, .. } = &self.columns[column];
        (!self.nulls[*index]).then(|| Value {
            datum: self.values[*index],
            of,
        })
    }
}

impl Type {
    /// The value that `text_form` spells, in the current memory context.
    pub fn parse(&self, text_form: &[u8]) -> Value<'_> {
        let mut input = Oid::INVALID;
        let mut parameter = Oid::INVALID;
        // SAFETY: the type's own input function gets a C string.
        unsafe {
            pg_sys::getTypeInputInfo(self.oid, &raw mut input, &raw mut parameter);
            Value {
                datum: pg_sys::OidInputFunctionCall(input, text::copy(text_form), parameter, -1),
                of: self,
            }
        }
    }

    /// The value whose [`Value::image`] this is, in the current memory context.
    ///
    /// # Safety
    /// `image` must be that of a value of this type.
    pub unsafe fn restore(&self, image: &[u8]) -> Value<'_> {
        if self.by_value {
            return Value {
                datum: u64::from_ne_bytes(image.try_into().expect("a whole datum")).into(),
                of: self,
            };
        }
        let header = if self.length == -1 { pg_sys::VARHDRSZ } else { 0 };
        // SAFETY: the room is aligned, and large enough for the header, the bytes and a final zero.
        unsafe {
            let room = pg_sys::palloc0(header + image.len() + 1).cast::<u8>();
            if header > 0 {
                pgrx::set_varsize_4b(room.cast(), (header + image.len()) as i32);
            }
            std::ptr::copy_nonoverlapping(image.as_ptr(), room.add(header), image.len());
            Value {
                datum: room.into(),
                of: self,
            }
        }
    }
}

/// A value that is not NULL, valid until its row or memory context goes.
#[derive(Clone, Copy)]
pub struct Value<'a> {
    pub(super) datum: Datum,
    pub(super) of: &'a Type,
}

/// A value as Rust sees it. Detoasted copies and text lie in the current memory context.
#[derive(Clone, Copy)]
pub enum Content<'a> {
    Integer(i64),
    Float(f64),
    Real(f32),
    Seconds(f64),
    /// The digits of a `numeric`.
    Decimal(&'a [u8]),
    /// In the server's encoding. Other types give their text form.
    Text(&'a [u8]),
    Uuid(&'a [u8]),
}

impl<'a> Value<'a> {
    pub fn of(self) -> Type {
        *self.of
    }

    pub fn integer(self) -> Option<i64> {
        matches!(self.of.storage, Storage::Int2 | Storage::Int4 | Storage::Int8).then(|| {
            let unused_bits = 64 - 8 * self.of.length;
            (self.datum.value() as i64) << unused_bits >> unused_bits
        })
    }

    pub fn float(self) -> Option<f64> {
        (self.of.storage == Storage::Float8).then(|| f64::from_bits(self.datum.value() as u64))
    }

    #[inline(always)]
    pub fn content(self) -> Content<'a> {
        let bits = self.datum.value();
        // SAFETY: `of` is the datum's type, and on 64-bit servers numbers are passed by value.
        unsafe {
            match self.of.storage {
                Storage::Int2 => Content::Integer((bits as i16).into()),
                Storage::Int4 => Content::Integer((bits as i32).into()),
                Storage::Int8 => Content::Integer(bits as i64),
                Storage::Float4 => Content::Real(f32::from_bits(bits as u32)),
                Storage::Float8 => Content::Float(f64::from_bits(bits as u64)),
                Storage::Numeric => decimal(self.datum),
                Storage::Money => decimal(pg_sys::OidFunctionCall1Coll(MONEY_AS_NUMERIC, Oid::INVALID, self.datum)),
                Storage::Time => Content::Seconds(bits as i64 as f64 / 1e6),
                Storage::Interval => Content::Seconds(seconds(&*self.datum.cast_mut_ptr())),
                Storage::Text => Content::Text(varlena_bytes(self.datum)),
                Storage::PaddedText => {
                    let padded = varlena_bytes(self.datum);
                    Content::Text(&padded[..padded.iter().rposition(|&byte| byte != b' ').map_or(0, |last| last + 1)])
                }
                Storage::Uuid => Content::Uuid(self.image()),
                Storage::Other => Content::Text(self.text_form()),
            }
        }
    }

    /// The bytes of a uuid, or of a text that is not toasted.
    #[inline(always)]
    pub(super) fn plain_bytes(self) -> Option<&'a [u8]> {
        // SAFETY: `of` is the datum's type.
        unsafe {
            match self.of.storage {
                Storage::Uuid => Some(&*self.datum.cast_mut_ptr::<uuid::Bytes>()),
                Storage::Text if !is_toasted(self.datum) => {
                    Some(pgrx::varlena_to_byte_slice(self.datum.cast_mut_ptr()))
                }
                _ => None,
            }
        }
    }

    /// The memory that reading it takes, which is 0 unless it is toasted.
    pub(super) fn toasted_size(self) -> usize {
        // SAFETY: only a value of variable length is looked at.
        unsafe {
            if self.of.length == -1 && is_toasted(self.datum) {
                pg_sys::toast_raw_datum_size(self.datum)
            } else {
                0
            }
        }
    }

    pub(super) fn is_blank(self) -> bool {
        self.of.is_text() && self.toasted_size() == 0 && self.image().trim_ascii().is_empty()
    }

    /// What a cast to `text` gives.
    pub fn as_text(self) -> &'a [u8] {
        match self.content() {
            Content::Text(b"t") if !self.of.is_text() && self.of.is_boolean() => b"true",
            Content::Text(b"f") if !self.of.is_text() && self.of.is_boolean() => b"false",
            Content::Text(bytes) => bytes,
            _ => self.text_form(),
        }
    }

    /// In the server's encoding.
    pub fn text_form(self) -> &'a [u8] {
        let mut output = Oid::INVALID;
        let mut is_varlena = false;
        // SAFETY: the type's own output function gets a datum of that type.
        unsafe {
            pg_sys::getTypeOutputInfo(self.of.oid, &raw mut output, &raw mut is_varlena);
            CStr::from_ptr(pg_sys::OidOutputFunctionCall(output, self.datum)).to_bytes()
        }
    }

    /// What a client gets that asks for the binary format.
    pub fn binary_form(self) -> &'a [u8] {
        let mut send = Oid::INVALID;
        let mut is_varlena = false;
        // SAFETY: the type's own send function gets a datum of that type, and returns a `bytea`.
        unsafe {
            pg_sys::getTypeBinaryOutputInfo(self.of.oid, &raw mut send, &raw mut is_varlena);
            varlena_bytes(pg_sys::OidSendFunctionCall(send, self.datum).into())
        }
    }

    pub fn display(self) -> String {
        text::from_server(self.text_form())
    }

    /// Gives the value's stored bytes. Unlike its text, they depend on no setting.
    pub fn image(self) -> &'a [u8] {
        // SAFETY: the length and passing convention are those of the datum's type.
        unsafe {
            match self.of.length {
                _ if self.of.by_value => {
                    let room = pg_sys::palloc(size_of::<Datum>()).cast::<usize>();
                    room.write(self.datum.value());
                    std::slice::from_raw_parts(room.cast(), size_of::<Datum>())
                }
                -1 => varlena_bytes(self.datum),
                -2 => CStr::from_ptr(self.datum.cast_mut_ptr()).to_bytes(),
                length => std::slice::from_raw_parts(self.datum.cast_mut_ptr(), length as usize),
            }
        }
    }

    /// Converts the value to another type, which must be no domain. It goes by a text that loses nothing.
    pub fn converted<'b>(self, to: &'b Type) -> Value<'b>
    where
        'a: 'b,
    {
        struct Restore([i32; 2]);
        impl Drop for Restore {
            fn drop(&mut self) {
                // SAFETY: plain settings of this backend.
                unsafe { [pg_sys::DateStyle, pg_sys::extra_float_digits] = self.0 }
            }
        }
        if self.of.oid == to.oid || self.of.base().oid == to.oid {
            return Value {
                datum: self.datum,
                of: to,
            };
        }
        // SAFETY: plain settings of this backend.
        let _restore = Restore(unsafe {
            [
                (&raw mut pg_sys::DateStyle).replace(pg_sys::USE_ISO_DATES as i32),
                (&raw mut pg_sys::extra_float_digits).replace(1),
            ]
        });
        to.parse(match self.of.storage {
            Storage::PaddedText => self.text_form().trim_ascii_end(),
            _ => self.text_form(),
        })
    }

    /// A detoasted copy in the current memory context, valid until that goes.
    pub fn keep(self) -> Kept {
        // SAFETY: the image is one of this type.
        if self.of.by_value {
            self
        } else {
            unsafe { self.of.restore(self.image()) }
        }
        .bits()
    }

    pub fn bits(self) -> Kept {
        self.datum.value()
    }
}

/// The bits of a datum that lives in a memory context of its owner's.
pub type Kept = usize;

const NUMERIC_OUT: Oid = Oid::from_u32(pg_sys::F_NUMERIC_OUT);
const MONEY_AS_NUMERIC: Oid = Oid::from_u32(pg_sys::F_NUMERIC_MONEY);
const _: () = assert!(size_of::<Datum>() == 8, "pg_closeness needs a 64-bit server");

/// # Safety
/// `datum` must be of a variable-length type.
#[inline(always)]
unsafe fn varlena_bytes<'a>(datum: Datum) -> &'a [u8] {
    // SAFETY: as promised by the caller.
    unsafe {
        let value = datum.cast_mut_ptr::<pg_sys::varlena>();
        pgrx::varlena_to_byte_slice(if is_toasted(datum) {
            pg_sys::pg_detoast_datum_packed(value)
        } else {
            value
        })
    }
}

/// Whether it is compressed, or stored outside its row.
///
/// # Safety
/// `datum` must be of a variable-length type.
#[inline(always)]
unsafe fn is_toasted(datum: Datum) -> bool {
    let value = datum.cast_mut_ptr::<pg_sys::varlena>();
    // SAFETY: as promised by the caller.
    unsafe { pgrx::varatt_is_1b_e(value) || !(pgrx::varatt_is_1b(value) || pgrx::varatt_is_4b_u(value)) }
}

/// # Safety
/// `datum` must be a `numeric`.
unsafe fn decimal<'a>(datum: Datum) -> Content<'a> {
    // SAFETY: as promised by the caller; the output function returns a C string.
    Content::Decimal(unsafe { CStr::from_ptr(pg_sys::OidOutputFunctionCall(NUMERIC_OUT, datum)) }.to_bytes())
}

/// As `extract(epoch from ...)` counts them.
fn seconds(interval: &pg_sys::Interval) -> f64 {
    match (interval.month, interval.day, interval.time) {
        (i32::MAX, i32::MAX, i64::MAX) => f64::INFINITY,
        (i32::MIN, i32::MIN, i64::MIN) => f64::NEG_INFINITY,
        (months, days, microseconds) => {
            (f64::from(months / 12) * 365.25 + f64::from(months % 12) * 30.0 + f64::from(days)) * 86_400.0
                + microseconds as f64 / 1e6
        }
    }
}
