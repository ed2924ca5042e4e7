//! The one container for whatever grows with the input.
//!
//! A `Buffer` charges the budget, and reports a refused allocation where `Vec` would abort.

use std::ops::{Deref, DerefMut, Range};
use std::ptr::NonNull;

use bytemuck::Pod;

use super::storage::{MAPPED_FROM, Storage};
use super::{Control, ITEMS_PER_TASK, Image, Result, parallel};

pub struct Buffer<T: Pod> {
    /// The start of `storage`, cached so that indexing does not branch on its kind.
    start: NonNull<T>,
    len: usize,
    capacity: usize,
    storage: Storage,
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
            storage: Storage::new(control),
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
            storage: Storage::shared(control, image),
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
        buffer.storage.populate();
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

    /// [`Buffer::from_fn`] on all threads, which also shares out the cost of fresh pages.
    pub(crate) fn in_parallel(control: &Control, len: usize, item: impl Fn(usize) -> T + Sync) -> Result<Self>
    where
        T: Send,
    {
        let mut buffer = Self::zeroed(control, len)?;
        parallel::for_each(buffer.chunks_mut(ITEMS_PER_TASK).enumerate(), |chunk| {
            fill(control, chunk, &item)
        })?;
        Ok(buffer)
    }

    pub fn collect(control: &Control, items: impl IntoIterator<Item = T>) -> Result<Self> {
        let items = items.into_iter();
        let mut buffer = Self::with_capacity(control, items.size_hint().0)?;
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
            // A large buffer grows by a quarter. A small one is copied each time, so it takes larger steps.
            let step = (old / 4).max(old.min(MAPPED_FROM / 4 / size_of::<T>()));
            self.grow_to(new.max(old + step).max(16))?;
        }
        self.len = new;
        Ok(&mut self[old..])
    }

    /// Items that it gains hold whatever was there last, or zeros.
    pub fn resize(&mut self, len: usize) -> Result<()> {
        self.truncate(len);
        self.lengthen(len - self.len).map(drop)
    }

    /// The buffer grows as far as it must, as [`Buffer::resize`] does.
    pub fn write_at(&mut self, start: usize, items: &[T]) -> Result<()> {
        self.resize(self.len.max(start + items.len()))?;
        self[start..][..items.len()].copy_from_slice(items);
        Ok(())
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
        self.len = only(self, |item| keep(&item)).len();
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
        const { assert!(align_of::<T>() <= 4096, "a mapping is only aligned to a page") };
        let (kept, bytes) = (self.len * size_of::<T>(), capacity.saturating_mul(size_of::<T>()));
        self.start = self.storage.grow(kept, bytes, align_of::<T>())?.cast();
        self.capacity = capacity;
        Ok(())
    }
}

/// Moves the items that pass a test to the front, without a branch, and returns them.
#[inline(always)]
pub(crate) fn only<T: Copy>(items: &mut [T], mut passes: impl FnMut(T) -> bool) -> &mut [T] {
    let mut kept = 0;
    for at in 0..items.len() {
        let item = items[at];
        items[kept] = item;
        kept += usize::from(passes(item));
    }
    &mut items[..kept]
}

/// Fills a numbered chunk.
#[inline(always)]
fn fill<T>(control: &Control, (index, chunk): (usize, &mut [T]), mut item: impl FnMut(usize) -> T) -> Result<()> {
    control.check()?;
    (index * ITEMS_PER_TASK..)
        .zip(chunk)
        .for_each(|(at, slot)| *slot = item(at));
    Ok(())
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
