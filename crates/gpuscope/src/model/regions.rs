//! Labelled regions that can outlast a submission, and that a program may forget to close.
//!
//! A program that opens "frame" in every frame and never closes it would nest its work ever deeper. So a region that
//! repeats the name of one from an earlier submission takes that one's place in the path. The earlier one stays open,
//! since the program may still close it.

use std::collections::VecDeque;

use super::scope::Stamp;
use crate::clock::CpuTime;
use crate::raw::labels::{Label, Labels};
use crate::raw::log::{Batch, Header, RawSpan};
use crate::raw::note::NoteCode;
use crate::record::recorder::Recorder;
use crate::system::text::without_numbers;
use crate::{Kind, Method, Status};

/// Past this, the oldest region is taken to be one that will never be closed.
const MAX_OPEN: usize = 1024;

/// An open region.
#[derive(Clone, Copy, Debug)]
pub struct Region {
    /// Its own text as a label under the root. A region named [`Label::ROOT`] has no span and is left out of paths.
    pub name: Label,
    /// A path that is put before that of the regions.
    pub prefix: Label,
    /// `None` until some work has run in it.
    pub start: Option<Stamp>,
    /// The header of the submission in which the region began.
    pub header: Header,
    path: Label,
    /// The region that has taken its place in the path.
    hidden_by: Option<u64>,
    id: u64,
    hides_others: bool,
}

impl Region {
    /// A region that begins in the submission with this header.
    pub fn new(name: Label, header: Header, start: Option<Stamp>) -> Self {
        let root = Label::ROOT;
        Self { name, prefix: root, start, header, path: root, hidden_by: None, id: 0, hides_others: false }
    }

    /// Its span, if it has a name.
    pub fn span(&self, labels: &Labels, end: Stamp) -> Option<RawSpan> {
        if self.name == Label::ROOT {
            return None;
        }
        let start = self.start.unwrap_or(Err(Status::NotWritten));
        Some(RawSpan::new(labels.join(self.prefix, self.path), Kind::Scope, Method::InEncoder, start, end))
    }

    /// Delivers its span apart from any one submission. `seen` is when its end was found to be finished.
    pub fn deliver(&self, recorder: &Recorder, end: Stamp, seen: CpuTime) {
        if let Some(span) = self.span(recorder.labels(), end) {
            let mut batch = Batch::default();
            batch.push(span);
            recorder.deliver(&Header { seen, crosses_submissions: true, ..self.header }, &mut batch);
        }
    }

    fn give_up(&self, recorder: &Recorder, status: Status) {
        if status == Status::Incomplete && !self.header.is_outside_window && self.name != Label::ROOT {
            note_never_closed(recorder, self.name);
        }
        self.deliver(recorder, Err(status), CpuTime::now());
    }
}

/// Labels that differ only in their numbers share a note.
fn note_never_closed(recorder: &Recorder, name: Label) {
    let pattern = without_numbers(recorder.labels().name(name));
    recorder.note(NoteCode::UnclosedScope, &format!(
        "The label \"{pattern}\" was opened and never closed, so it has no time, and later work may be listed under \
         it. End each label that you begin."
    ));
}

fn differ_only_in_digits(first: &str, second: &str) -> bool {
    let is_letter = |byte: &u8| !byte.is_ascii_digit();
    first.bytes().filter(is_letter).eq(second.bytes().filter(is_letter))
}

/// The regions that are open on one queue, outermost first.
#[derive(Clone, Debug, Default)]
pub struct OpenRegions {
    open: VecDeque<Region>,
    opened: u64,
}

impl OpenRegions {
    /// The path of work that runs now.
    #[inline]
    pub fn path(&self) -> Label {
        self.open.back().map_or(Label::ROOT, |region| region.path)
    }

    /// Opens a region.
    pub fn begin(&mut self, recorder: &Recorder, region: Region) {
        self.enter(recorder.labels(), region);
        if self.open.len() > MAX_OPEN {
            let oldest = self.open.iter().position(|other| other.hidden_by.is_some()).unwrap_or(0);
            if let Some(forgotten) = self.open.remove(oldest) {
                forgotten.give_up(recorder, Status::Incomplete);
            }
        }
    }

    /// Opens a region and never gives up an old one, so a copy can look ahead without delivering anything.
    pub fn enter(&mut self, labels: &Labels, mut region: Region) {
        self.opened += 1;
        region.id = self.opened;
        region.hides_others = self.hide_repeats_of(labels, &region);
        let mut outer = self.path();
        if region.hides_others {
            let visible = self.open.iter().filter(|other| other.hidden_by.is_none());
            outer = visible.fold(Label::ROOT, |path, other| labels.join(path, other.name));
        }
        region.path = labels.join(outer, region.name);
        self.open.push_back(region);
    }

    /// Hides an earlier submission's region of the same name, and those that were left open inside it.
    fn hide_repeats_of(&mut self, labels: &Labels, new: &Region) -> bool {
        let can_hide = |old: &Region| old.hidden_by.is_none() && old.header.submission != new.header.submission;
        let is_repeated = |old: &Region| {
            can_hide(old)
                && (old.name != Label::ROOT && new.name != Label::ROOT)
                && differ_only_in_digits(labels.name(old.name), labels.name(new.name))
        };
        let Some(repeated) = self.open.iter().rposition(is_repeated) else { return false };
        for old in self.open.range_mut(repeated..) {
            if can_hide(old) {
                old.hidden_by = Some(new.id);
            }
        }
        true
    }

    /// Closes the innermost region, if there is one. The caller gives it its span.
    pub fn end(&mut self) -> Option<Region> {
        let region = self.open.pop_back()?;
        if region.hides_others {
            for other in self.open.iter_mut().filter(|other| other.hidden_by == Some(region.id)) {
                other.hidden_by = None;
            }
        }
        Some(region)
    }

    /// Gives a start to the regions that had no work so far.
    pub fn start_waiting(&mut self, header: Header, start: Stamp) {
        for region in self.open.iter_mut().rev().take_while(|region| region.start.is_none()) {
            (region.header, region.start) = (header, Some(start));
        }
    }

    /// Notes that work has gone unrecorded, so the regions around it get no spans.
    pub fn interrupt(&mut self) {
        for region in &mut self.open {
            region.header.is_outside_window = true;
            region.start = Some(Err(Status::Unsupported));
        }
    }

    /// Delivers all open regions as unmeasured.
    pub fn give_up(&mut self, recorder: &Recorder, status: Status) {
        while let Some(region) = self.open.pop_back() {
            region.give_up(recorder, status);
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use crate::Session;

    /// `|` starts a submission, `)` closes a region, `?` lists the path, `_` opens a blank region, and any other word
    /// opens one of that name.
    fn paths(session: &Session, regions: &mut OpenRegions, calls: &str) -> Vec<String> {
        let labels = session.recorder().labels();
        let mut header = Header::default();
        let mut paths = Vec::new();
        for call in calls.split_whitespace() {
            match call {
                "|" => header.submission += 1,
                ")" => _ = regions.end(),
                "?" => paths.push(labels.path(regions.path()).into()),
                "_" => regions.begin(session.recorder(), Region::new(Label::ROOT, header, None)),
                name => regions.begin(session.recorder(), Region::new(labels.intern(Label::ROOT, name), header, None)),
            }
        }
        paths
    }

    #[test]
    fn a_forgotten_region_gives_way_to_the_next_of_its_name() {
        for (calls, expected) in [
            ("a b ? ) ? ) ) ?", &["a/b", "a", ""][..]),
            ("a a ?", &["a/a"]),
            ("a _ b ? ) ? ) ?", &["a/b", "a", "a"]),
            ("run | frame1 x ? ) | frame22 x ?", &["run/frame1/x", "run/frame22/x"]),
            ("frame pass | frame ? pass ?", &["frame", "frame/pass"]),
            ("frame | pass | frame | pass ? | frame ?", &["frame/pass", "frame"]),
            ("b | a b ?", &["a/b"]),
            ("node x | node ? ) ? y ? | x ?", &["node", "node/x", "node/x/y", "node/x"]),
        ] {
            assert_eq!(paths(&Session::new(), &mut OpenRegions::default(), calls), expected, "{calls}");
        }
    }

    #[test]
    fn endless_forgotten_regions_are_bounded_and_named() {
        let session = Session::new();
        let mut regions = OpenRegions::default();
        let frames: String = (0..2000).map(|frame| format!("| frame{} ", frame % 7)).collect();
        assert_eq!(paths(&session, &mut regions, &format!("run {frames} work ?")), ["run/frame4/work"]);
        assert_eq!(regions.open.len(), MAX_OPEN);
        let notes = session.health().notes;
        assert!(notes.len() == 1 && notes[0].contains("\"frame#\" was opened and never closed"), "{notes:?}");
    }

    #[test]
    fn work_keeps_its_own_name_whatever_is_left_open() {
        let session = Session::new();
        let mut random = fastrand::Rng::with_seed(6);
        let words = ["a", "b", "c", "d", "_", ")", ")", "|"];
        let calls: String = (0..5000).map(|_| format!("{} work ? ) ", words[random.usize(..words.len())])).collect();
        for path in paths(&session, &mut OpenRegions::default(), &calls) {
            assert!(path.rsplit('/').next() == Some("work") && path.split('/').count() <= 64, "{path}");
        }
    }
}
