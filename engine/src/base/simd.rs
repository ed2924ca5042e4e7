//! Picks the processor's widest vectors at run time, and prefetches.

use std::cell::Cell;

/// A loop over arcs or nodes prefetches this many items ahead. The memory must arrive in time, and not be evicted.
pub(crate) const ITEMS_AHEAD: usize = 32;

/// The instruction sets that the kernels are compiled for, from the narrowest on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Vectors {
    /// What every processor of the architecture has: SSE2 on x86, and NEON on ARM.
    Baseline,
    Avx2,
    Avx512,
}

thread_local! {
    /// This width is never wider than the processor's.
    static IN_USE: Cell<Vectors> = Cell::new(widest());
}

impl Vectors {
    /// Lists the widths that this processor has.
    pub fn available() -> impl Iterator<Item = Self> {
        let all = [Vectors::Baseline, Vectors::Avx2, Vectors::Avx512];
        all.into_iter().filter(|&vectors| vectors <= widest())
    }

    /// Keeps this thread from wider ones, so that a test can run the code that older processors get.
    pub fn limit_this_thread(self) {
        IN_USE.set(self.min(widest()));
    }
}

/// Defines both the check for some features and the function that is compiled with them, so that the two agree.
macro_rules! with_features {
    ($check:ident, $run:ident, $($feature:tt),*) => {
        #[cfg(target_arch = "x86_64")]
        fn $check() -> bool {
            $(std::arch::is_x86_feature_detected!($feature))&&*
        }

        #[cfg(target_arch = "x86_64")]
        $(#[target_feature(enable = $feature)])*
        fn $run<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
    };
}

with_features! { has_avx2, with_avx2, "avx2", "bmi1", "bmi2", "lzcnt", "popcnt" }
with_features! {
    has_avx512, with_avx512, "avx2", "bmi1", "bmi2", "lzcnt", "popcnt",
    "avx512f", "avx512bw", "avx512dq", "avx512vl", "avx512vpopcntdq"
}

fn widest() -> Vectors {
    #[cfg(target_arch = "x86_64")]
    if has_avx2() {
        return if has_avx512() { Vectors::Avx512 } else { Vectors::Avx2 };
    }
    Vectors::Baseline
}

/// Runs `kernel` compiled for the widest vectors that this thread may use.
///
/// Only code inlined into it benefits, so pass an `#[inline(always)]` closure.
#[inline(always)]
pub(crate) fn vectorized<R>(kernel: impl FnOnce() -> R) -> R {
    match IN_USE.get() {
        // SAFETY: `IN_USE` only holds what `widest` has found the processor to have.
        #[cfg(target_arch = "x86_64")]
        Vectors::Avx512 => unsafe { with_avx512(kernel) },
        // SAFETY: as above.
        #[cfg(target_arch = "x86_64")]
        Vectors::Avx2 => unsafe { with_avx2(kernel) },
        _ => with_baseline(kernel),
    }
}

/// Apart from its caller, like the others, so that the kernel's stack frame is not the caller's.
#[inline(never)]
fn with_baseline<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}

/// Starts loading `items[index]` into the cache. The index need not be in bounds.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T], index: usize) {
    prefetch_into::<3, T>(items, index);
}

/// Prefetches into the second-level cache, which can wait for more lines at once than the first.
#[inline(always)]
pub(crate) fn prefetch_early<T>(items: &[T], index: usize) {
    prefetch_into::<2, T>(items, index);
}

#[inline(always)]
fn prefetch_into<const LOCALITY: i32, T>(items: &[T], index: usize) {
    let address = items.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint, and never faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<LOCALITY>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: as above. The standard library has no stable function for it yet.
    unsafe {
        use std::arch::asm;
        if LOCALITY == 3 {
            asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
        } else {
            asm!("prfm pldl2keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
        }
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}
