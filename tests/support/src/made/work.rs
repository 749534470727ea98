//! The pieces of a made submission.

use gpuscope::backend::{Batch, Label, Labels, PassContents, RawSpan, Work};
use gpuscope::counters::Counter;
use gpuscope::{Kind, Method, Size, Status};

/// One span of a submission. It starts when the piece before has ended, unless it is given a start.
#[derive(Clone, Debug)]
pub struct GpuWork {
    pub kind: Kind,
    /// The span's name, and its work unless it has `pipelines`.
    pub name: String,
    pub nanos: u64,
    pub size: Option<Size>,
    /// The labels around it, joined by `/`.
    pub under: String,
    pub start: Option<u64>,
    pub status: Status,
    pub formats: String,
    pub pipelines: Vec<String>,
    pub counters: Vec<(Counter, u64)>,
}

/// A dispatch of one workgroup.
pub fn kernel(name: &str, nanos: u64) -> GpuWork {
    GpuWork::new(Kind::Compute, name, nanos).groups(1)
}

/// A render pass with one draw, whose pipeline has the pass's name.
pub fn pass(name: &str, nanos: u64) -> GpuWork {
    let pass = GpuWork { formats: "B8G8R8A8_UNORM".into(), ..GpuWork::new(Kind::Render, name, nanos) };
    pass.target(1280, 720).pipelines(&[name])
}

pub fn copy(bytes: u64, nanos: u64) -> GpuWork {
    GpuWork::new(Kind::Blit, "vkCmdCopyBuffer", nanos).sized(Size::Bytes(bytes))
}

impl GpuWork {
    pub fn new(kind: Kind, name: &str, nanos: u64) -> Self {
        Self {
            kind,
            name: name.into(),
            nanos,
            size: None,
            under: String::new(),
            start: None,
            status: Status::Ok,
            formats: String::new(),
            pipelines: Vec::new(),
            counters: Vec::new(),
        }
    }

    pub fn sized(self, size: Size) -> Self {
        Self { size: Some(size), ..self }
    }

    pub fn groups(self, groups: u32) -> Self {
        self.sized(Size::Grid([groups, 1, 1]))
    }

    pub fn target(self, width: u32, height: u32) -> Self {
        self.sized(Size::Target { width, height })
    }

    pub fn under(self, labels: &str) -> Self {
        Self { under: labels.into(), ..self }
    }

    /// For work that overlaps other work, or that starts late, as after a semaphore.
    pub fn starting_at(self, nanos: u64) -> Self {
        Self { start: Some(nanos), ..self }
    }

    /// The work takes its time, but its span does not say so.
    pub fn unmeasured(self, status: Status) -> Self {
        Self { status, ..self }
    }

    /// One draw or dispatch with each.
    pub fn pipelines(self, names: &[&str]) -> Self {
        Self { pipelines: names.iter().map(|name| name.to_string()).collect(), ..self }
    }

    pub fn counter(mut self, counter: Counter, value: u64) -> Self {
        self.counters.push((counter, value));
        self
    }

    /// The span's path, and what it ran.
    pub(super) fn identity(&self, labels: &Labels) -> (Label, Work) {
        let text = |text: &str| if text.is_empty() { Label::ROOT } else { labels.intern(Label::ROOT, text) };
        let outer = self.under.split_terminator('/').fold(Label::ROOT, |parent, name| labels.intern(parent, name));
        let mut work = Work::default();
        if !self.pipelines.is_empty() {
            let mut contents = PassContents::default();
            for pipeline in &self.pipelines {
                contents.add(text(pipeline), 1);
            }
            work = contents.work(labels);
        } else if !matches!(self.kind, Kind::Scope | Kind::CommandBuffer) {
            work.name = text(&self.name);
        }
        (labels.intern(outer, &self.name), Work { size: self.size, formats: text(&self.formats), ..work })
    }

    pub(super) fn add_to(&self, batch: &mut Batch, labels: &Labels, start: u64) {
        let (label, work) = self.identity(labels);
        let mut span = match self.status {
            Status::Ok => RawSpan::sampled(label, self.kind, Method::InEncoder, start, start + self.nanos),
            status => RawSpan::unmeasured(label, self.kind, status),
        };
        span.set_work(work);
        batch.push(span);
        for (counter, value) in &self.counters {
            batch.set_counter(*counter, *value);
        }
    }
}
