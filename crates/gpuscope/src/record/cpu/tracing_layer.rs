//! Puts a program's `tracing` spans on the timeline.

use std::cell::RefCell;
use std::sync::{Arc, Weak};

use tracing::Subscriber;
use tracing::span::Id;
use tracing_subscriber::Layer;
use tracing_subscriber::layer::Context;
use tracing_subscriber::registry::LookupSpan;

use super::spans::OpenSpan;
use crate::Session;
use crate::record::recorder::Recorder;

/// A span that this thread is in.
struct Entered {
    recorder_address: usize,
    id: Id,
    open: OpenSpan,
}

thread_local! {
    static ENTERED: RefCell<Vec<Entered>> = const { RefCell::new(Vec::new()) };
}

/// Records each stretch between entering and leaving a `tracing` span as a CPU span. Needs the `tracing` feature.
///
/// It does not keep the session open, so a global subscriber does not stop a capture from being closed.
///
/// ```
/// use tracing_subscriber::prelude::*;
/// let session = gpuscope::Session::new();
/// tracing_subscriber::registry().with(gpuscope::TracingLayer::new(&session)).init();
///
/// tracing::info_span!("frame").in_scope(|| tracing::info_span!("physics").in_scope(|| ()));
/// let mut paths = Vec::new();
/// session.for_each_finished(|span| paths.push(span.path().to_owned()));
/// assert_eq!(paths, ["frame/physics", "frame"]);
/// ```
#[derive(Debug)]
pub struct TracingLayer(Weak<Recorder>);

impl TracingLayer {
    /// A layer that records into `session`.
    pub fn new(session: &Session) -> Self {
        Self(Arc::downgrade(session.recorder()))
    }
}

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for TracingLayer {
    fn on_enter(&self, id: &Id, context: Context<'_, S>) {
        if let Some(recorder) = self.0.upgrade().filter(|recorder| recorder.is_enabled())
            && let Some(open) = context.metadata(id).and_then(|span| OpenSpan::begin(&recorder, span.name()))
        {
            let span = Entered { recorder_address: self.0.as_ptr().addr(), id: id.clone(), open };
            let _ = ENTERED.try_with(|entered| entered.borrow_mut().push(span));
        }
    }

    fn on_exit(&self, id: &Id, _: Context<'_, S>) {
        let leave = |entered: &RefCell<Vec<Entered>>| {
            let mut entered = entered.borrow_mut();
            let place =
                entered.iter().rposition(|span| span.recorder_address == self.0.as_ptr().addr() && span.id == *id)?;
            Some(entered.remove(place).open)
        };
        if let Ok(Some(open)) = ENTERED.try_with(leave)
            && let Some(recorder) = self.0.upgrade()
        {
            open.end(&recorder);
        }
    }
}
