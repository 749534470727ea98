//! Decides whether raw samples can be believed, and places them in CPU time. Live results and captures share it.

use std::ops::RangeInclusive;

use crate::clock::{Bracket, ClockFit, ClockSource, ClockSpec, Converted, CpuTime, GpuTicks, LiveClock, Stretch};
use crate::raw::log::{Header, RawSpan};
use crate::{Method, Status};

/// A driver's own window can miss the samples by a tick or so: an M4's last sample lay 41 ns after `GPUEndTime`.
const WINDOW_SLACK_NS: u64 = 250;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Placed {
    pub start: CpuTime,
    pub bound_ns: u64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct CheckedTimes {
    pub status: Status,
    pub duration_ns: u64,
    pub placed: Option<Placed>,
}

pub(crate) enum Conversion<'a> {
    /// CPU spans need no conversion.
    None,
    Whole(&'a ClockFit),
    Live(&'a mut LiveClock),
}

/// The CPU times between which a batch's samples must lie.
#[inline]
fn window(header: &Header) -> RangeInclusive<CpuTime> {
    match header.gpu_window {
        Some((start, end)) => {
            let (start, end) = (start.as_nanos(), end.as_nanos());
            CpuTime::from_nanos(start.saturating_sub(WINDOW_SLACK_NS))
                ..=CpuTime::from_nanos(end.saturating_add(WINDOW_SLACK_NS))
        }
        None => header.submitted..=header.seen,
    }
}

#[inline]
fn in_ticks(span: &RawSpan) -> bool {
    !matches!(span.method, Method::CpuClock | Method::CommandBufferTime)
}

/// What can be said without a clock.
#[inline]
fn check_values(span: &RawSpan) -> Result<(), Status> {
    if span.status != Status::Ok {
        Err(span.status)
    } else if span.start == u64::MAX || span.end == u64::MAX {
        Err(Status::ErrorValue)
    } else if span.start == 0 || span.end == 0 {
        Err(Status::NotWritten)
    } else {
        Ok(())
    }
}

/// Checks and converts the spans of one batch.
pub(crate) struct Interpreter<'a> {
    clock: Conversion<'a>,
    is_identical: bool,
    submitted: CpuTime,
    window: RangeInclusive<CpuTime>,
    stretch: Stretch,
    /// A live clock has moved an answer to keep it in order, so the difference of two answers is no duration.
    was_moved: bool,
}

impl<'a> Interpreter<'a> {
    pub fn new(header: &Header, clock: Conversion<'a>) -> Self {
        let mut new = Self {
            clock,
            is_identical: false,
            submitted: header.submitted,
            window: window(header),
            stretch: Stretch::default(),
            was_moved: false,
        };
        new.is_identical = new.fit().is_some_and(|fit| fit.source() == ClockSource::Identical);
        new
    }

    fn fit(&mut self) -> Option<&ClockFit> {
        match &mut self.clock {
            Conversion::None => None,
            Conversion::Whole(fit) => Some(fit),
            Conversion::Live(live) => Some(live.fit()),
        }
    }

    #[inline]
    fn convert(&mut self, ticks: GpuTicks) -> Option<Converted> {
        if self.is_identical {
            return Some(Converted::exact(ticks.get()));
        }
        let Some(near) = self.stretch.convert(ticks) else { return self.convert_in_full(ticks) };
        if let Conversion::Live(live) = &mut self.clock {
            live.answered(near.time);
        }
        Some(near)
    }

    #[inline(never)]
    fn convert_in_full(&mut self, ticks: GpuTicks) -> Option<Converted> {
        let (stretch, window) = (&mut self.stretch, &self.window);
        match &mut self.clock {
            Conversion::None => None,
            Conversion::Whole(fit) => {
                let answer = fit.convert(ticks, window.clone())?;
                fit.extend(stretch, ticks, window, answer);
                Some(answer)
            }
            Conversion::Live(live) => {
                let answer = live.convert(ticks, window.clone())?;
                self.was_moved |= live.fit().convert(ticks, window.clone()).is_some_and(|own| own.time != answer.time);
                live.extend(stretch, ticks, window, answer);
                Some(answer)
            }
        }
    }

    #[inline]
    pub fn timing(&mut self, span: &RawSpan) -> CheckedTimes {
        match self.measure(span) {
            Ok((duration_ns, placed)) => CheckedTimes { status: Status::Ok, duration_ns, placed },
            Err(status) => CheckedTimes { status, duration_ns: 0, placed: None },
        }
    }

    #[inline]
    fn measure(&mut self, span: &RawSpan) -> Result<(u64, Option<Placed>), Status> {
        check_values(span)?;
        let (start, end) = if in_ticks(span) {
            let (first, last) = (GpuTicks::new(span.start), GpuTicks::new(span.end));
            let (start, end) = (self.convert(first), self.convert(last));
            let outside =
                |time: Converted| time.latest() < *self.window.start() || time.earliest() > *self.window.end();
            // Stale comes first: a value left from the last frame usually also ends before it starts.
            if start.is_some_and(outside) || end.is_some_and(outside) {
                return Err(Status::Stale);
            }
            match (start, end) {
                (Some(start), Some(end)) if self.was_moved => return self.moved_span(first, last, start, end),
                (Some(start), Some(end)) if end.time > start.time => (start, end),
                _ => {
                    let window = self.window.clone();
                    let fit = self.fit().ok_or(Status::Unsupported)?;
                    if fit.spec().distance(first, last) < 0 {
                        return Err(Status::Reversed);
                    }
                    let Some(both) = start.zip(end) else { return unplaced_duration(fit, first, last, &window) };
                    both
                }
            }
        } else {
            if span.method == Method::CommandBufferTime && span.end < self.submitted.as_nanos() {
                return Err(Status::Stale);
            }
            // The driver gives these times as f64 seconds, which lose nanoseconds at long uptimes.
            let bound_ns = if span.method == Method::CommandBufferTime { 1 + (span.end >> 52) } else { 0 };
            let at = |nanos| Converted { bound_ns, ..Converted::exact(nanos) };
            (at(span.start), at(span.end))
        };
        let duration = end.time.nanos_since(start.time).ok_or(Status::Reversed)?;
        Ok((duration, Some(Placed { start: start.time, bound_ns: start.bound_ns.max(end.bound_ns) })))
    }

    #[cold]
    fn moved_span(
        &mut self,
        first: GpuTicks,
        last: GpuTicks,
        start: Converted,
        end: Converted,
    ) -> Result<(u64, Option<Placed>), Status> {
        let fit = self.fit().ok_or(Status::Unsupported)?;
        if fit.spec().distance(first, last) < 0 {
            return Err(Status::Reversed);
        }
        let duration = fit.duration_ns(first, last).ok_or(Status::Unsupported)?;
        start.time.as_nanos().checked_add(duration).ok_or(Status::Stale)?;
        Ok((duration, Some(Placed { start: start.time, bound_ns: start.bound_ns.max(end.bound_ns) })))
    }
}

fn unplaced_duration(
    fit: &ClockFit,
    first: GpuTicks,
    last: GpuTicks,
    window: &RangeInclusive<CpuTime>,
) -> Result<(u64, Option<Placed>), Status> {
    let duration = fit.duration_ns(first, last).ok_or(Status::Unsupported)?;
    // Even without a calibration, work cannot outlast its window by more than an error in the period explains.
    let longest = window.end().offset_from(*window.start()) * 1.02;
    if duration as f64 > longest { Err(Status::Stale) } else { Ok((duration, None)) }
}

/// What a batch says about its clock by causality alone.
pub(crate) fn bracket(spec: ClockSpec, header: &Header, spans: &[RawSpan]) -> Option<Bracket> {
    let sampled = spans.iter().filter(|span| in_ticks(span) && check_values(span).is_ok());
    let mut ends = sampled
        .map(|span| (GpuTicks::new(span.start), GpuTicks::new(span.end)))
        .filter(|(start, end)| spec.distance(*start, *end) >= 0);
    let (mut first, mut last) = ends.next()?;
    for (start, end) in ends {
        if spec.distance(first, start) < 0 {
            first = start;
        }
        if spec.distance(last, end) > 0 {
            last = end;
        }
    }
    let (earliest, latest) = window(header).into_inner();
    Some(Bracket { first, last, earliest, latest })
}
