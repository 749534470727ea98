//! The profiler of one device.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use gpuscope::backend::{Batch, ClockId, Header, PairPacer, Source};
use gpuscope::clock::{ClockSpec, CpuTime};
use gpuscope::{Session, Status};
use parking_lot::Mutex;

use super::convert::{Pairs, pairs};
use super::create::{Pools, Staging};
use super::discover::{Abilities, Overrides};
use super::resolve::Flight;
use super::sample::{Recording, Samples};
use super::wgpu;

/// The writer polls the device only for work that the program has left alone this long.
const IDLE_NS: u64 = 60_000_000;
/// At the end, results that are already on their way get this long.
const GRACE: Duration = Duration::from_millis(200);
const MAX_SPARE_STAGING: usize = 8;

#[derive(Default)]
struct State {
    flights: VecDeque<Flight>,
    staging: Vec<Staging>,
    batch: Batch,
}

struct Shared {
    // Before the device, which it must not outlive.
    pairs: Option<Pairs>,
    pools: Arc<Pools>,
    queue: wgpu::Queue,
    clock: ClockId,
    pacer: PairPacer,
    /// Never held during a poll or a submit, since the program's callbacks run inside those.
    state: Mutex<State>,
}

/// Measures scopes on one device. Threads may share it, and recording takes a lock only for scopes that span submits.
///
/// It needs no call for each frame: results are collected at each submit and whenever they are read.
pub struct Profiler(Arc<Shared>);

impl Profiler {
    /// What the device lacks goes unmeasured, with the reason in [`Session::health`]. A device from
    /// [`request_device`](super::request_device) can measure the most.
    pub fn new(session: &Session, device: &wgpu::Device, queue: &wgpu::Queue) -> Self {
        Self::with_overrides(session, device, queue, Overrides::default())
    }

    #[doc(hidden)]
    pub fn with_overrides(session: &Session, device: &wgpu::Device, queue: &wgpu::Queue, overrides: Overrides) -> Self {
        let (abilities, recorder) = (Abilities::of(device, overrides), session.recorder());
        let pairs = (abilities.at_passes && !overrides.no_pairs).then(|| pairs(device)).flatten();
        let spec = ClockSpec::new(ClockSpec::widen_period(queue.get_timestamp_period()), 64);
        let info =
            abilities.describe(&device.adapter_info(), spec.period_ns(), pairs.as_ref().map(|(source, _)| *source));
        let clock = recorder.add_clock(recorder.add_device(info), spec);
        if abilities.at_passes && abilities.quirks.stamps.stamps_stall {
            recorder.mark_intrusive();
        }
        let pools = Arc::new(Pools::new(session, device, abilities));
        let shared = Arc::new(Shared {
            pairs,
            pools,
            queue: queue.clone(),
            clock,
            pacer: PairPacer::default(),
            state: Mutex::default(),
        });
        shared.calibrate_if_due();
        recorder.add_source(Arc::downgrade(&shared) as Weak<dyn Source>);
        Self(shared)
    }

    /// Whether scopes are also debug groups, for RenderDoc and Xcode. They are by default; wgpu allocates for each.
    pub fn set_debug_groups(&self, enabled: bool) {
        self.0.pools.debug_groups.store(enabled, Relaxed);
    }

    /// Starts the scopes of this thread for the next submit.
    pub fn record(&self) -> Recording {
        Recording::new(&self.0.pools, None)
    }

    /// `queue.submit`, measuring `recordings`, whose work lies in `buffers`. See [`Recording::begin_scope`] for scopes
    /// that span submits.
    pub fn submit(
        &self,
        buffers: impl IntoIterator<Item = wgpu::CommandBuffer>,
        recordings: impl IntoIterator<Item = Recording>,
    ) -> super::Submitted {
        // Finishing encoders may be part of the iterator, and is not the GPU's wait.
        let buffers: Vec<_> = buffers.into_iter().collect();
        self.submit_with(recordings, |extra| self.0.queue.submit(buffers.into_iter().chain(extra)))
    }

    /// For an engine that submits by itself. `submit` must submit the work, followed by the buffer that it is given.
    pub fn submit_with<T>(
        &self,
        recordings: impl IntoIterator<Item = Recording>,
        submit: impl FnOnce(Option<wgpu::CommandBuffer>) -> T,
    ) -> T {
        let (shared, recorder) = (&self.0, self.0.pools.session.recorder());
        let mut recordings: Vec<Recording> =
            recordings.into_iter().filter(|recording| Arc::ptr_eq(&recording.pools, &shared.pools)).collect();
        for recording in &mut recordings {
            recording.hand_over();
        }
        let was_flushed = recordings.iter().any(Recording::is_flushed);
        let mut flight =
            Flight { header: Header::default(), recordings, was_flushed, signals: Arc::default(), staging: None };
        if flight.span_count() == 0 && flight.recordings.iter().all(|recording| recording.lists.shares.is_empty()) {
            return submit(None);
        }
        shared.explain_unsupported(&flight);
        shared.pacer.note_work(CpuTime::now());
        shared.advance();
        let resolves_later = shared.pools.abilities.quirks.metal_rules && flight.bytes() > 0;
        let resolve =
            if resolves_later { None } else { shared.encode_resolve(&mut flight, &mut shared.state.lock().staging) };
        flight.header = recorder.begin_submission(shared.clock, 0);
        if was_flushed {
            for recording in flight.recordings.iter().filter(|recording| recording.enabled) {
                flight.header.submitted = flight.header.submitted.min(recording.created);
            }
        }
        let result = submit(resolve);
        if resolves_later {
            let signals = flight.signals.clone();
            shared.queue.on_submitted_work_done(move || _ = signals.completed.set(CpuTime::now()));
        }
        recorder.add_pending_spans(flight.span_count());
        shared.state.lock().flights.push_back(flight);
        result
    }
}

impl Shared {
    fn explain_unsupported(&self, flight: &Flight) {
        let mut items = flight.recordings.iter().flat_map(|recording| &recording.lists.items);
        if let Some(limit) = self.pools.abilities.limit_in_passes()
            && items.any(|item| matches!(item.samples, Samples::Missing(Status::Unsupported)))
        {
            self.pools.session.recorder().note(limit);
        }
    }

    fn encode_resolve(&self, flight: &mut Flight, spare: &mut Vec<Staging>) -> Option<wgpu::CommandBuffer> {
        let bytes = flight.bytes();
        let reused = spare
            .iter()
            .position(|staging| staging.mapped.size() >= bytes)
            .filter(|_| bytes > 0)
            .map(|at| spare.swap_remove(at));
        flight.encode_resolve(&self.pools, reused.or_else(|| (bytes > 0).then(|| self.pools.new_staging(bytes))?))
    }

    /// Delivers what has been mapped, and on Metal submits the resolves of what has completed.
    fn advance(&self) {
        self.collect(None);
        let resolves: Vec<_> = {
            let State { flights, staging, .. } = &mut *self.state.lock();
            let waiting = |flight: &&mut Flight| {
                flight.staging.is_none()
                    && flight.signals.completed.get().is_some()
                    && flight.signals.mapped.get().is_none()
            };
            flights.iter_mut().filter(waiting).filter_map(|flight| self.encode_resolve(flight, staging)).collect()
        };
        if !resolves.is_empty() {
            self.pools.guard.attempt("Submitting a resolve", || self.queue.submit(resolves));
        }
    }

    /// With `give_up`, delivers unfinished flights too, as unmeasured for that reason.
    fn collect(&self, give_up: Option<Status>) {
        let State { flights, staging, batch } = &mut *self.state.lock();
        let mut index = 0;
        while let Some(flight) = flights.get(index) {
            let failure = match (flight.signals.mapped.get(), give_up) {
                (Some(true), _) => None,
                (Some(false), _) if flight.staging.is_some() => {
                    // If a loss is the cause, the other flights will never land.
                    self.pools.guard.probe_for_loss();
                    Some(Status::GpuError)
                }
                _ if self.pools.guard.is_lost() => Some(Status::GpuError),
                (Some(false), _) => Some(Status::NoSlot),
                (None, Some(status)) => Some(status),
                (None, None) => {
                    index += 1;
                    continue;
                }
            };
            self.pacer.note_work(CpuTime::now());
            self.calibrate_if_due();
            staging.extend(flights.remove(index).and_then(|flight| flight.deliver(&self.pools, batch, failure)));
            staging.drain(..staging.len().saturating_sub(MAX_SPARE_STAGING));
        }
        self.pools.carry.deliver(self.pools.session.recorder(), batch, give_up.is_some());
        self.calibrate_if_due();
    }

    fn calibrate_if_due(&self) {
        if self.pairs.is_some() && self.pacer.take_turn(CpuTime::now()) {
            self.calibrate();
        }
    }

    fn calibrate(&self) {
        self.pairs
            .iter()
            .filter_map(|(_, read)| read())
            .for_each(|pair| self.pools.session.recorder().add_pair(self.clock, pair));
    }

    /// wgpu notices that work has finished only when it is polled, or at a submit.
    fn poll_device(&self, if_waiting_ns: u64) {
        let is_due = |flight: &Flight| {
            flight.signals.mapped.get().is_none()
                && CpuTime::now().nanos_since(flight.header.submitted) >= Some(if_waiting_ns)
        };
        if self.state.lock().flights.back().is_some_and(is_due) {
            self.pools.guard.poll();
        }
    }
}

impl Source for Shared {
    fn poll(&self) {
        self.poll_device(0);
        self.advance();
    }

    /// Never submits: that would race the program's `Surface::configure`.
    fn poll_in_background(&self) {
        self.poll_device(IDLE_NS);
        self.collect(None);
    }

    fn abandon(&self) {
        let start = Instant::now();
        self.poll();
        while !self.state.lock().flights.is_empty() && start.elapsed() < GRACE {
            std::thread::sleep(Duration::from_millis(1));
            self.poll();
        }
        self.collect(Some(Status::Incomplete));
        self.calibrate();
    }
}

impl Drop for Profiler {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.0.abandon();
        }
    }
}

impl std::fmt::Debug for Profiler {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("Profiler").field(&self.0.pools.abilities).finish()
    }
}
