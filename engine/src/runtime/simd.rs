use multiversion::multiversion;

/// Runs `kernel` compiled for the widest vectors that this CPU has.
///
/// Only code inlined into it benefits, so pass an `#[inline(always)]` closure.
#[multiversion(targets(
    "x86_64+avx512f+avx512bw+avx512dq+avx512vl+avx512vpopcntdq+avx2+bmi1+bmi2+lzcnt+popcnt",
    "x86_64+avx2+bmi1+bmi2+lzcnt+popcnt",
))]
pub(crate) fn vectorized<R, F: FnOnce() -> R>(kernel: F) -> R {
    kernel()
}

/// Starts loading `items[index]` into the cache. The index need not be in bounds.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T], index: usize) {
    prefetch_into::<3, T>(items, index);
}

/// The same into the second-level cache, which can wait for more lines at once than the first.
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
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
