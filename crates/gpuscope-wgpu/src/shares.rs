//! One recording's view of the scopes that are carried across submits.
//!
//! A recording holds a [`Share`] in each carried scope that it begins, lies in or ends. The scopes themselves are in the
//! `carried` module.

use gpuscope::backend::model::Sample;
use gpuscope::backend::{Label, Labels, RawSpan};

/// How a carried scope begins or ends in a recording.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Edge {
    /// With a timestamp of its own.
    Sample(Sample),
    /// With the first or last pass in it.
    Passes,
}

/// One recording's part in a carried scope.
pub(super) struct Share {
    pub carried_id: u64,
    pub label: Label,
    /// The index of the first of the recording's scopes that lie in the carried one.
    pub first_inner: usize,
    /// The index after the last of those. `None` while more can be added.
    pub inner_end: Option<usize>,
    /// Present if the scope begins in this recording.
    pub start: Option<Edge>,
    /// Present if it ends here.
    pub end: Option<Edge>,
    /// Some of the scope's passes are in recordings that have no share.
    pub lacks_passes: bool,
}

impl Share {
    pub fn new(carried_id: u64, label: Label, first_inner: usize) -> Self {
        Self { carried_id, label, first_inner, inner_end: None, start: None, end: None, lacks_passes: false }
    }

    pub fn is_open(&self) -> bool {
        self.inner_end.is_none()
    }

    /// Those of the recording's spans that lie in the carried scope.
    pub fn inner_spans<'a>(&self, spans: &'a [RawSpan]) -> &'a [RawSpan] {
        &spans[self.first_inner..self.inner_end.unwrap_or(spans.len())]
    }
}

/// Changes whenever the set of open carried scopes may have. It is the default while none is open.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Version {
    pub revision: u64,
    pub frame: u64,
}

/// All the shares of one recording.
#[derive(Default)]
pub(super) struct Shares {
    pub list: Vec<Share>,
    /// The thread that first used the recording.
    pub thread: Option<u64>,
    /// When the list was last brought up to date.
    pub version: Version,
}

impl Shares {
    /// How many carried scopes end in this recording.
    pub fn end_count(&self) -> usize {
        self.list.iter().filter(|share| share.end.is_some()).count()
    }

    pub fn position(&self, carried_id: u64) -> Option<usize> {
        self.list.iter().position(|share| share.carried_id == carried_id)
    }

    /// The parent of the recording's outermost work. A scope that is begun again was probably never closed, so one that
    /// is called `scope_name` goes beside it and not under it.
    #[inline]
    pub fn parent(&self, labels: &Labels, scope_name: Option<&str>) -> Label {
        let mut parent = Label::ROOT;
        for share in self.list.iter().filter(|share| share.is_open()) {
            if scope_name == Some(labels.name(share.label)) {
                return labels.parent(share.label);
            }
            parent = share.label;
        }
        parent
    }

    /// A fork holds no shares, so its passes are missing from the scopes that are open.
    pub fn note_fork(&mut self) {
        for share in self.list.iter_mut().filter(|share| share.is_open()) {
            share.lacks_passes = true;
        }
    }

    pub fn clear(&mut self) {
        self.list.clear();
        self.thread = None;
        self.version = Version::default();
    }
}

#[cfg(test)]
mod tests {
    use gpuscope::Session;

    use super::*;

    #[test]
    fn work_lies_under_the_innermost_open_scope_unless_it_repeats_a_name() {
        let session = Session::new();
        let labels = session.recorder().labels();
        let outer = labels.intern(Label::ROOT, "outer");
        let inner = labels.intern(outer, "inner");
        let mut shares = Shares { list: vec![Share::new(1, outer, 0), Share::new(2, inner, 0)], ..Shares::default() };
        assert_eq!(shares.parent(labels, None), inner);
        assert_eq!(shares.parent(labels, Some("other")), inner);
        assert_eq!(shares.parent(labels, Some("inner")), outer);
        assert_eq!(shares.parent(labels, Some("outer")), Label::ROOT);
        shares.list[1].inner_end = Some(0);
        assert_eq!(shares.parent(labels, None), outer);
    }
}
