//! Emptied lists, kept so that recording allocates nothing once it is warm.

use parking_lot::Mutex;

const MAX_KEPT: usize = 64;

/// Neither call ever waits: under contention a list is made or dropped instead.
#[derive(Debug)]
pub struct Spares<T>(Mutex<Vec<T>>);

impl<T> Default for Spares<T> {
    fn default() -> Self {
        Self(Mutex::new(Vec::new()))
    }
}

impl<T: Default> Spares<T> {
    /// One that was given back, or a new one.
    pub fn take(&self) -> T {
        self.0.try_lock().and_then(|mut kept| kept.pop()).unwrap_or_default()
    }

    /// Keeps one that has been emptied.
    pub fn give_back(&self, spare: T) {
        if let Some(mut kept) = self.0.try_lock().filter(|kept| kept.len() < MAX_KEPT) {
            kept.push(spare);
        }
    }
}
