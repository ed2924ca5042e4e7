use std::sync::Mutex;

use super::{Result, lock};

/// Things that one thread is done with, for the next to use again.
pub(crate) struct Spare<T>(Mutex<Vec<T>>);

impl<T> Default for Spare<T> {
    fn default() -> Self {
        Spare(Mutex::default())
    }
}

impl<T> Spare<T> {
    pub fn take_or(&self, make: impl FnOnce() -> Result<T>) -> Result<T> {
        let spare = lock(&self.0).pop();
        spare.map_or_else(make, Ok)
    }

    pub fn into_all(self) -> Vec<T> {
        std::mem::take(&mut lock(&self.0))
    }

    pub fn put(&self, item: T) {
        lock(&self.0).push(item);
    }
}
