//! Decides where a command stream gets its stamps on a GPU that overlaps work.
//!
//! A stamp between two commands that run together gives the first the time of both, or on some drivers keeps them from
//! running together. So a command's end stamp is put off until it is known what follows: a barrier, or another command,
//! which then shares the span. `collect::groups` makes that span.

use gpuscope::Kind;
use gpuscope::backend::model::{Sample, ScopeId, Timing};

use crate::device::ordering::{Awaited, Overlap, Running};
use crate::record::recorded::{Event, NO_STAMP};
use crate::record::sampler::{Edge, Inside, Sampler};

/// The newest command, while it has no end stamp.
#[derive(Clone, Copy)]
struct Unstamped {
    id: ScopeId,
    /// The labels that began or ended after it are among the events from this one on. They share its stamp.
    first_event: usize,
}

pub(crate) struct Spacing {
    overlap: Overlap,
    unstamped: Option<Unstamped>,
    /// Where commands are grouped, those since the last stamp. Else those since the last barrier.
    running: Running,
}

impl Spacing {
    pub fn new(overlap: Overlap) -> Self {
        let running = if overlap == Overlap::Prevented { Running::UNKNOWN } else { Running::default() };
        Self { overlap, unstamped: None, running }
    }

    /// The start of a dispatch, a transfer or a pass.
    #[inline]
    pub fn begin(&mut self, sampler: &mut Sampler, kind: Kind) -> Sample {
        match self.overlap {
            Overlap::Ignored => return sampler.stamp(kind, Edge::Start),
            Overlap::Grouped if self.unstamped.is_some() && self.joins_unstamped(sampler, kind) => {
                self.unstamped = None;
                self.running.add(kind);
                return NO_STAMP;
            }
            Overlap::Grouped => self.close(sampler),
            Overlap::Prevented if self.running.is_empty() => {}
            Overlap::Prevented => {
                sampler.wait_for_all();
                sampler.record.context().note_intrusion();
            }
        }
        self.running = Running::default();
        self.running.add(kind);
        sampler.stamp(kind, Edge::Start)
    }

    /// One dispatch that no barrier awaits must not make one span of all later passes. So a pass gets a stamp wherever that
    /// is harmless, and after a pass in any case. The stamps then show whether the dispatch was over.
    fn joins_unstamped(&self, sampler: &Sampler, kind: Kind) -> bool {
        if kind != Kind::Render {
            return self.running.can_join(kind);
        }
        sampler.record.context().quirks.stamps.stamps_stall && !self.running.ends_with_a_pass()
    }

    /// The end of what [`Self::begin`] began, which has this scope.
    #[inline]
    pub fn end(&mut self, sampler: &mut Sampler, id: ScopeId) -> Sample {
        if self.overlap != Overlap::Grouped {
            return sampler.stamp(sampler.record.scopes[id].kind, Edge::End);
        }
        self.unstamped = Some(Unstamped { id, first_event: sampler.record.events.len() });
        NO_STAMP
    }

    /// One end of a label.
    pub fn label(&self, sampler: &mut Sampler, edge: Edge) -> Sample {
        if self.unstamped.is_some() { NO_STAMP } else { sampler.stamp(Kind::Scope, edge) }
    }

    /// Call before a barrier outside a pass.
    pub fn barrier(&mut self, sampler: &mut Sampler, awaited: Awaited) {
        self.close(sampler);
        self.running.pass_barrier(awaited);
        if self.overlap == Overlap::Grouped && awaited != Awaited::default() {
            sampler.record.add_event(Event::Barrier(awaited));
        }
    }

    /// Call before a secondary command buffer runs.
    pub fn before_unseen_work(&mut self, sampler: &mut Sampler) {
        self.close(sampler);
        if sampler.inside == Inside::Nothing {
            self.running = Running::UNKNOWN;
        }
    }

    /// Writes the stamp that was put off, if there is one.
    #[inline]
    pub fn close(&mut self, sampler: &mut Sampler) {
        let Some(Unstamped { id, first_event }) = self.unstamped.take() else { return };
        let stamp = sampler.stamp(sampler.record.scopes[id].kind, Edge::End);
        if let Timing::Ends { end, .. } = &mut sampler.record.scopes[id].timing {
            *end = stamp;
        }
        for placed in &mut sampler.record.events[first_event..] {
            if let Some(shared) = placed.event.stamp_mut() {
                *shared = stamp;
            }
        }
    }
}
