use pgrx::pg_sys;

/// A memory context of our own, freed on drop.
pub struct Memory(pg_sys::MemoryContext);

impl Memory {
    pub fn new() -> Self {
        // SAFETY: a child of the current context, with PostgreSQL's default sizes and a static name.
        Memory(unsafe {
            pg_sys::AllocSetContextCreateInternal(
                pg_sys::CurrentMemoryContext,
                c"pg_closeness".as_ptr(),
                pg_sys::ALLOCSET_DEFAULT_MINSIZE as usize,
                pg_sys::ALLOCSET_DEFAULT_INITSIZE as usize,
                pg_sys::ALLOCSET_DEFAULT_MAXSIZE as usize,
            )
        })
    }

    /// Runs `body` with this as the current context.
    #[inline(always)]
    pub fn within<T>(&self, body: impl FnOnce() -> T) -> T {
        struct Restore(pg_sys::MemoryContext);
        impl Drop for Restore {
            #[inline(always)]
            fn drop(&mut self) {
                // SAFETY: the context was current when `body` began.
                unsafe { pg_sys::CurrentMemoryContext = self.0 }
            }
        }
        // SAFETY: this context lives as long as `self`.
        let _restore = Restore(unsafe { pg_sys::MemoryContextSwitchTo(self.0) });
        body()
    }

    /// Runs `body` in this context, which it may reset.
    #[inline(always)]
    pub fn as_scratch<T>(&mut self, body: impl FnOnce(&mut Memory) -> T) -> T {
        let mut same = std::mem::ManuallyDrop::new(Memory(self.0));
        self.within(
            #[inline(always)]
            || body(&mut same),
        )
    }

    /// Frees all that was allocated here; nothing may still point to it.
    #[inline(always)]
    pub fn reset(&mut self) {
        // SAFETY: the context is ours.
        unsafe {
            if !(*self.0).isReset {
                pg_sys::MemoryContextReset(self.0);
            }
        }
    }

    pub fn bytes(&self) -> usize {
        // SAFETY: the context is ours.
        unsafe { (*self.0).mem_allocated }
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        // After an error, half-finished work may still point here. The abort frees the parent.
        if !std::thread::panicking() {
            // SAFETY: the context is ours, and `within` has restored the current one.
            unsafe { pg_sys::MemoryContextDelete(self.0) }
        }
    }
}
