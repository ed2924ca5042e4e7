//! The bytes behind a [`Buffer`](super::Buffer), and their charge to the budget.
//!
//! Large ones are mapped directly: they get huge pages, grow without a copy, and go back to the
//! system on drop instead of lingering in a thread's malloc arena.

use std::ptr::NonNull;
use std::sync::Arc;

use memmap2::MmapMut;

use super::{Charge, Control, Error, Result};

pub(super) const MAPPED_FROM: usize = 128 << 10;
const HUGE_PAGE: usize = 2 << 20;
/// Address space left for the small allocations that cannot fail gracefully.
const HEADROOM: usize = 16 << 20;

/// Bytes that stay as they are, at an address that is aligned to a page.
pub type Image = Arc<dyn AsRef<[u8]> + Send + Sync>;

pub(super) struct Storage {
    backing: Backing,
    charge: Charge,
}

enum Backing {
    /// The items begin at `first`, which aligns them.
    Heap {
        bytes: Vec<u8>,
        first: usize,
    },
    Mapped(MmapMut),
    /// Shared memory is only read.
    Shared {
        _image: Image,
    },
}

impl Storage {
    pub fn new(control: &Control) -> Self {
        Storage {
            backing: Backing::Heap {
                bytes: Vec::new(),
                first: 0,
            },
            charge: control.budget().empty_charge(),
        }
    }

    /// This storage only keeps the image alive, and must not grow.
    pub fn shared(control: &Control, image: Image) -> Self {
        Storage {
            backing: Backing::Shared { _image: image },
            charge: control.budget().empty_charge(),
        }
    }

    /// Grows to this many bytes, and returns their start, which replaces any earlier one. The first `kept` bytes keep
    /// their values, and those that it has never held are zero. A refusal leaves everything as it was.
    #[cold]
    pub fn grow(&mut self, kept: usize, bytes: usize, alignment: usize) -> Result<NonNull<u8>> {
        let before = self.charge.bytes();
        self.charge.resize(bytes)?;
        if self
            .reallocate(kept, bytes, bytes.saturating_sub(before), alignment)
            .is_none()
        {
            self.charge.resize(before)?;
            return Err(Error::OutOfMemory { bytes });
        }
        Ok(NonNull::from(self.backing.bytes()).cast())
    }

    /// Has the system provide all pages now. A fresh page that is read first has to be replaced when it is written,
    /// which interrupts every other thread. Mappings with huge pages have too few pages for that to matter.
    pub fn populate(&self) {
        #[cfg(target_os = "linux")]
        if let Backing::Mapped(map) = &self.backing
            && map.len() < HUGE_PAGE
        {
            // Only a hint: kernels before 5.14 refuse it.
            let _ = map.advise(memmap2::Advice::PopulateWrite);
        }
    }

    fn reallocate(&mut self, kept: usize, size: usize, growth: usize, alignment: usize) -> Option<()> {
        if size >= MAPPED_FROM {
            // This probe fails if the growth would leave no headroom.
            drop(MmapMut::map_anon(growth.checked_add(HEADROOM)?).ok()?);
        }
        let mut new = match &mut self.backing {
            #[cfg(target_os = "linux")]
            Backing::Mapped(map) => {
                let options = memmap2::RemapOptions::new().may_move(true);
                // SAFETY: the mapping is anonymous, and `grow` returns its new start.
                unsafe { map.remap(mapped_length(size), options) }.ok()?;
                prefer_huge_pages(map);
                return Some(());
            }
            _ if size < MAPPED_FROM => {
                let bytes: Vec<u8> = bytemuck::try_zeroed_vec(size + alignment - 1).ok()?;
                let first = bytes.as_ptr().addr().wrapping_neg() % alignment;
                Backing::Heap { bytes, first }
            }
            _ => {
                let map = MmapMut::map_anon(mapped_length(size)).ok()?;
                prefer_huge_pages(&map);
                Backing::Mapped(map)
            }
        };
        new.bytes()[..kept].copy_from_slice(&self.backing.bytes()[..kept]);
        self.backing = new;
        Some(())
    }
}

impl Backing {
    fn bytes(&mut self) -> &mut [u8] {
        match self {
            Backing::Heap { bytes, first } => &mut bytes[*first..],
            Backing::Mapped(map) => map,
            Backing::Shared { .. } => unreachable!("an image is only read"),
        }
    }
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

fn prefer_huge_pages(map: &MmapMut) {
    #[cfg(target_os = "linux")]
    if map.len() >= HUGE_PAGE {
        // Only a hint: kernels without huge pages refuse it.
        let _ = map.advise(memmap2::Advice::HugePage);
    }
}
