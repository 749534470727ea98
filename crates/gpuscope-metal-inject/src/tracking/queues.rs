//! How full each classic queue is. Making a command buffer blocks while its queue is full, and only then is it a wait.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use gpuscope_metal::Tag;
use objc2::runtime::AnyObject;

/// How many command buffers a queue holds unless the program says otherwise.
const DEFAULT_CAPACITY: usize = 64;

static ROOM: Tag<QueueRoom> = Tag::new();

struct QueueRoom {
    capacity: usize,
    /// Command buffers that have been asked for and have not completed.
    taken: AtomicUsize,
}

impl QueueRoom {
    fn new(capacity: usize) -> Self {
        Self { capacity, taken: AtomicUsize::new(0) }
    }
}

/// Call before the queue is used.
pub fn set_capacity(queue: &AnyObject, capacity: usize) {
    ROOM.get_or_insert(queue, QueueRoom::new(capacity));
}

/// Lives from the request for a command buffer until that completes.
pub struct Place {
    room: Arc<QueueRoom>,
    /// The queue was full when the program asked for the command buffer.
    pub was_full: bool,
}

impl Place {
    pub fn take(queue: &AnyObject) -> Self {
        Self::take_in(ROOM.get(queue).unwrap_or_else(|| ROOM.get_or_insert(queue, QueueRoom::new(DEFAULT_CAPACITY))))
    }

    fn take_in(room: Arc<QueueRoom>) -> Self {
        Self { was_full: room.taken.fetch_add(1, Relaxed) >= room.capacity, room }
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.room.taken.fetch_sub(1, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_queue_is_full_until_enough_places_are_given_back() {
        let room = Arc::new(QueueRoom::new(2));
        let mut places = Vec::from([(); 3].map(|()| Place::take_in(room.clone())));
        assert_eq!(places.iter().map(|place| place.was_full).collect::<Vec<_>>(), [false, false, true]);
        places.truncate(1);
        assert!(!Place::take_in(room).was_full);
    }
}
