//! The one container for whatever grows with the input.
//!
//! A `Buffer` charges the budget, and reports a refused allocation where `Vec` would abort.
//! Large ones are mapped directly: they get huge pages, grow without a copy, and go back to the
//! system on drop instead of lingering in a thread's malloc arena.

use std::ops::{Deref, DerefMut, Range};
use std::ptr::NonNull;

use bytemuck::Pod;
use memmap2::MmapMut;
use rayon::prelude::*;

use super::{Charge, Control, Error, ITEMS_PER_TASK, Image, Result};

const MAPPED_FROM: usize = 128 << 10;
const HUGE_PAGE: usize = 2 << 20;
/// Address space left for the small allocations that cannot fail gracefully.
const HEADROOM: usize = 16 << 20;

enum Storage<T> {
    Heap(Vec<T>),
    Mapped(MmapMut),
    /// It is only read.
    Shared {
        _image: Image,
    },
}

pub struct Buffer<T: Pod> {
    /// The start of `storage`, cached so that indexing does not branch on its kind.
    start: NonNull<T>,
    len: usize,
    capacity: usize,
    storage: Storage<T>,
    charge: Charge,
}

// SAFETY: `start` points into `storage`, which the buffer owns, just as a `Vec` would.
unsafe impl<T: Pod + Send> Send for Buffer<T> {}
// SAFETY: as above; shared references only read.
unsafe impl<T: Pod + Sync> Sync for Buffer<T> {}

impl<T: Pod> Buffer<T> {
    pub fn new(control: &Control) -> Self {
        Buffer {
            start: NonNull::dangling(),
            len: 0,
            capacity: 0,
            storage: Storage::Heap(Vec::new()),
            charge: control.budget().empty_charge(),
        }
    }

    /// The items at these bytes of an image.
    ///
    /// # Safety
    /// The buffer must never be borrowed mutably.
    pub(super) unsafe fn in_image(control: &Control, image: Image, bytes: Range<usize>) -> Self {
        let items: &[T] = bytemuck::cast_slice(&(*image).as_ref()[bytes]);
        Buffer {
            start: NonNull::from(items).cast(),
            len: items.len(),
            capacity: items.len(),
            storage: Storage::Shared { _image: image },
            charge: control.budget().empty_charge(),
        }
    }

    pub fn with_capacity(control: &Control, capacity: usize) -> Result<Self> {
        let mut buffer = Self::new(control);
        buffer.grow_to(capacity)?;
        Ok(buffer)
    }

    pub fn zeroed(control: &Control, len: usize) -> Result<Self> {
        let mut buffer = Self::with_capacity(control, len)?;
        buffer.len = len;
        if let Storage::Mapped(map) = &buffer.storage {
            populate(map);
        }
        Ok(buffer)
    }

    pub fn filled(control: &Control, len: usize, value: T) -> Result<Self> {
        Self::from_fn(control, len, |_| value)
    }

    pub fn from_fn(control: &Control, len: usize, mut item: impl FnMut(usize) -> T) -> Result<Self> {
        let mut buffer = Self::zeroed(control, len)?;
        buffer
            .chunks_mut(ITEMS_PER_TASK)
            .enumerate()
            .try_for_each(|chunk| fill(control, chunk, &mut item))?;
        Ok(buffer)
    }

    /// [`Buffer::from_fn`] on all threads, which also shares out the cost of fresh pages. Only for workers.
    pub(crate) fn in_parallel(control: &Control, len: usize, item: impl Fn(usize) -> T + Sync) -> Result<Self>
    where
        T: Send,
    {
        let mut buffer = Self::zeroed(control, len)?;
        let fill: &Fill<T> = &|chunk| fill(control, chunk, &item);
        buffer.par_chunks_mut(ITEMS_PER_TASK).enumerate().try_for_each(fill)?;
        Ok(buffer)
    }

    pub fn collect(control: &Control, items: impl IntoIterator<Item = T>) -> Result<Self> {
        let mut buffer = Self::new(control);
        for item in items {
            control.check_at(buffer.len)?;
            buffer.push(item)?;
        }
        Ok(buffer)
    }

    #[inline]
    pub fn push(&mut self, item: T) -> Result<()> {
        self.extend_from_slice(&[item])
    }

    #[inline]
    pub fn extend_from_slice(&mut self, items: &[T]) -> Result<()> {
        self.lengthen(items.len())?.copy_from_slice(items);
        Ok(())
    }

    #[inline]
    pub fn extend(&mut self, items: impl ExactSizeIterator<Item = T>) -> Result<()> {
        self.lengthen(items.len())?
            .iter_mut()
            .zip(items)
            .for_each(|(slot, item)| *slot = item);
        Ok(())
    }

    #[inline]
    fn lengthen(&mut self, more: usize) -> Result<&mut [T]> {
        let old = self.len;
        let new = self.len + more;
        if new > self.capacity {
            self.grow_to(new.max(old + old / 4).max(16))?;
        }
        self.len = new;
        Ok(&mut self[old..])
    }

    /// Items that it gains hold whatever was there last, or zeros.
    pub fn resize(&mut self, len: usize) -> Result<()> {
        self.truncate(len);
        self.lengthen(len - self.len).map(drop)
    }

    pub fn pop(&mut self) -> Option<T> {
        let last = *self.last()?;
        self.len -= 1;
        Some(last)
    }

    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    pub fn clear(&mut self) {
        self.len = 0;
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&T) -> bool) {
        let mut kept = 0;
        for index in 0..self.len {
            let item = self[index];
            self[kept] = item;
            kept += usize::from(keep(&item));
        }
        self.len = kept;
    }

    /// Keeps the first of each run of equal items.
    pub fn dedup(&mut self)
    where
        T: PartialEq,
    {
        let mut previous = None;
        self.retain(|&item| previous.replace(item) != Some(item));
    }

    #[cold]
    fn grow_to(&mut self, capacity: usize) -> Result<()> {
        let before = self.charge.bytes();
        let bytes = capacity.saturating_mul(size_of::<T>());
        self.charge.resize(bytes)?;
        if self.reallocate(capacity, bytes).is_none() {
            self.charge.resize(before)?;
            return Err(Error::OutOfMemory { bytes });
        }
        Ok(())
    }

    fn reallocate(&mut self, capacity: usize, bytes: usize) -> Option<()> {
        if bytes >= MAPPED_FROM {
            // Probing first means that a refusal leaves the buffer as it was.
            let growth = bytes - self.capacity * size_of::<T>();
            drop(MmapMut::map_anon(growth.checked_add(HEADROOM)?).ok()?);
        }
        match &mut self.storage {
            #[cfg(target_os = "linux")]
            Storage::Mapped(map) => {
                let options = memmap2::RemapOptions::new().may_move(true);
                // SAFETY: the mapping is anonymous, and `start` is refreshed below.
                unsafe { map.remap(mapped_length(bytes), options) }.ok()?;
                prefer_huge_pages(map);
            }
            _ if bytes < MAPPED_FROM => {
                let mut items = bytemuck::try_zeroed_vec(capacity).ok()?;
                items[..self.len].copy_from_slice(self);
                self.storage = Storage::Heap(items);
            }
            _ => {
                let mut map = MmapMut::map_anon(mapped_length(bytes)).ok()?;
                prefer_huge_pages(&map);
                let old: &[u8] = bytemuck::cast_slice(self);
                map[..old.len()].copy_from_slice(old);
                self.storage = Storage::Mapped(map);
            }
        }
        self.start = NonNull::new(match &mut self.storage {
            Storage::Heap(items) => items.as_mut_ptr(),
            Storage::Mapped(map) => map.as_mut_ptr().cast(),
            Storage::Shared { .. } => unreachable!("the items were copied"),
        })?;
        self.capacity = capacity;
        Some(())
    }
}

/// Fills a numbered chunk. It is a trait object, so that rayon's code is not compiled again for every caller.
type Fill<'a, T> = dyn Fn((usize, &mut [T])) -> Result<()> + Sync + 'a;

#[inline(always)]
fn fill<T>(control: &Control, (index, chunk): (usize, &mut [T]), mut item: impl FnMut(usize) -> T) -> Result<()> {
    control.check()?;
    (index * ITEMS_PER_TASK..)
        .zip(chunk)
        .for_each(|(at, slot)| *slot = item(at));
    Ok(())
}

/// Linux aligns a mapping for huge pages when its length is a multiple of one. Rounding up costs
/// real memory, so smaller mappings make do with the huge pages that happen to fit.
fn mapped_length(bytes: usize) -> usize {
    if bytes >= 8 * HUGE_PAGE {
        bytes.next_multiple_of(HUGE_PAGE)
    } else {
        bytes
    }
}

/// A fresh page that is read first has to be replaced when it is written, which interrupts every other thread.
fn populate(map: &MmapMut) {
    #[cfg(target_os = "linux")]
    if map.len() < HUGE_PAGE {
        // Only a hint: kernels before 5.14 refuse it.
        let _ = map.advise(memmap2::Advice::PopulateWrite);
    }
}

fn prefer_huge_pages(map: &MmapMut) {
    #[cfg(target_os = "linux")]
    if map.len() >= HUGE_PAGE {
        // Only a hint: kernels without huge pages refuse it.
        let _ = map.advise(memmap2::Advice::HugePage);
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: `storage` holds `capacity >= len` zeroed or written items, all valid for `Pod`.
        unsafe { std::slice::from_raw_parts(self.start.as_ptr(), self.len) }
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as in `deref`, and the borrow is exclusive.
        unsafe { std::slice::from_raw_parts_mut(self.start.as_ptr(), self.len) }
    }
}
