//! A display that shows one queued image at each refresh.

pub struct Display {
    refresh_ns: u64,
    /// When each image so far appears.
    shown: Vec<u64>,
}

impl Display {
    pub fn new(refresh_ns: u64) -> Self {
        Self { refresh_ns, shown: Vec::new() }
    }

    /// Queues an image that is finished at `ready`, and returns when it appears.
    pub fn queue(&mut self, ready: u64) -> u64 {
        let earliest = ready.max(self.shown.last().map_or(0, |last| last + 1));
        self.shown.push(earliest.next_multiple_of(self.refresh_ns));
        self.shown[self.shown.len() - 1]
    }

    /// When all but the newest `queued` images have appeared.
    pub fn leaves_queued(&self, queued: usize) -> u64 {
        self.shown.iter().rev().nth(queued).copied().unwrap_or(0)
    }
}
