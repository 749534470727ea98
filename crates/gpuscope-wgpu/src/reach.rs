//! Tracks how far each scope of a recording may reach, which decides what a submit does with it.
//!
//! The model's scope list does not hold this, since only here can a scope begin in one command buffer and end in another
//! of the same recording.

use gpuscope::Kind;
use gpuscope::backend::model::ScopeId;
use parking_lot::Mutex;

use super::shares::Shares;

const MAX_SPARE_TRACKERS: usize = 64;

/// How far from its start a scope may end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reach {
    /// A pass, or a scope inside one.
    Pass,
    /// A closure's scope on an encoder.
    Encoder,
    /// From `begin_scope` on an encoder.
    LaterEncoders,
}

/// The reach of one recording's scopes. It is told of each scope that the recording's list opens and closes.
#[derive(Default)]
pub(super) struct ReachTracker {
    /// For each open scope that is not itself a pass, outermost first.
    open: Vec<Reach>,
    /// The listed scopes with [`Reach::LaterEncoders`], in order.
    across_encoders: Vec<ScopeId>,
    /// The recording's part in scopes that reach beyond it.
    pub shares: Shares,
}

impl ReachTracker {
    #[inline]
    pub fn open(&mut self, kind: Kind, reach: Reach) {
        if kind == Kind::Scope {
            self.open.push(reach);
        }
    }

    /// Returns the reach of the innermost scope, which is of this kind.
    #[inline]
    pub fn close(&mut self, kind: Kind) -> Reach {
        if kind == Kind::Scope { self.open.pop().unwrap_or(Reach::Pass) } else { Reach::Pass }
    }

    /// Notes the place in the list that a closed scope has got.
    #[inline]
    pub fn note_listed(&mut self, id: ScopeId, reach: Reach) {
        if reach == Reach::LaterEncoders {
            self.across_encoders.push(id);
        }
    }

    /// Whether the scope at this index in the list could end in a later encoder than it began in.
    pub fn may_cross_encoders(&self, index: usize) -> bool {
        self.across_encoders.binary_search_by_key(&index, |id| id.index()).is_ok()
    }
}

/// Emptied trackers, so that recording allocates nothing once it is warm. Under contention, a new one costs less than
/// the wait.
#[derive(Default)]
pub(super) struct SpareTrackers(Mutex<Vec<ReachTracker>>);

impl SpareTrackers {
    pub fn take(&self) -> ReachTracker {
        self.0.try_lock().and_then(|mut spares| spares.pop()).unwrap_or_default()
    }

    pub fn give_back(&self, mut tracker: ReachTracker) {
        tracker.open.clear();
        tracker.across_encoders.clear();
        tracker.shares.clear();
        if let Some(mut spares) = self.0.try_lock()
            && spares.len() < MAX_SPARE_TRACKERS
        {
            spares.push(tracker);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_scope_closes_with_the_reach_that_it_opened_with() {
        let mut tracker = ReachTracker::default();
        tracker.open(Kind::Scope, Reach::LaterEncoders);
        tracker.open(Kind::Scope, Reach::Encoder);
        tracker.open(Kind::Render, Reach::Pass);
        tracker.open(Kind::Scope, Reach::Pass);
        let mut id = ScopeId::default();
        let mut reaches = Vec::new();
        for kind in [Kind::Scope, Kind::Render, Kind::Scope, Kind::Scope] {
            let reach = tracker.close(kind);
            tracker.note_listed(id, reach);
            reaches.push(reach);
            id = id.next();
        }
        assert_eq!(reaches, [Reach::Pass, Reach::Pass, Reach::Encoder, Reach::LaterEncoders]);
        assert!(tracker.may_cross_encoders(3) && !tracker.may_cross_encoders(2));

        let spares = SpareTrackers::default();
        spares.give_back(tracker);
        assert!(!spares.take().may_cross_encoders(3));
    }
}
