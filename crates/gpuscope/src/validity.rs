//! Decides whether raw samples can be believed, and places them in CPU time. Live results and captures share it.

use std::ops::RangeInclusive;

use crate::clock::{Bracket, ClockFit, ClockSpec, Converted, CpuTime, GpuTicks, LiveClock};
use crate::record::log::{Header, RawSpan};
use crate::{Method, Status};

/// A driver's own window can miss the samples by a tick or so: an M4's last sample lay 41 ns after `GPUEndTime`.
const WINDOW_SLACK_NS: u64 = 250;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Placed {
    pub start: CpuTime,
    pub bound_ns: u64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Timing {
    pub status: Status,
    pub duration_ns: u64,
    pub placed: Option<Placed>,
}

pub(crate) trait Clock {
    fn convert(&mut self, ticks: GpuTicks, window: RangeInclusive<CpuTime>) -> Option<Converted>;
    fn fit(&mut self) -> &ClockFit;
}

impl Clock for &ClockFit {
    #[inline]
    fn convert(&mut self, ticks: GpuTicks, window: RangeInclusive<CpuTime>) -> Option<Converted> {
        ClockFit::convert(self, ticks, window)
    }

    fn fit(&mut self) -> &ClockFit {
        self
    }
}

impl Clock for &mut LiveClock {
    #[inline]
    fn convert(&mut self, ticks: GpuTicks, window: RangeInclusive<CpuTime>) -> Option<Converted> {
        LiveClock::convert(self, ticks, window)
    }

    fn fit(&mut self) -> &ClockFit {
        LiveClock::fit(self)
    }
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

#[inline]
pub(crate) fn interpret(header: &Header, span: &RawSpan, clock: Option<impl Clock>) -> Timing {
    match measure(header, span, clock) {
        Ok((duration_ns, placed)) => Timing { status: Status::Ok, duration_ns, placed },
        Err(status) => Timing { status, duration_ns: 0, placed: None },
    }
}

#[inline]
fn measure(header: &Header, span: &RawSpan, clock: Option<impl Clock>) -> Result<(u64, Option<Placed>), Status> {
    check_values(span)?;
    let (start, end) = if in_ticks(span) {
        let mut clock = clock.ok_or(Status::Unsupported)?;
        let (first, last, window) = (GpuTicks::new(span.start), GpuTicks::new(span.end), window(header));
        let (start, end) = (clock.convert(first, window.clone()), clock.convert(last, window.clone()));
        let outside = |time: Converted| time.latest() < *window.start() || time.earliest() > *window.end();
        // Stale comes first: a value left from the last frame usually also ends before it starts.
        if start.is_some_and(outside) || end.is_some_and(outside) {
            return Err(Status::Stale);
        }
        let fit = clock.fit();
        let reversed = fit.spec().distance(first, last) < 0;
        match (start, end) {
            // Work longer than half a turn of a narrow counter only looks reversed.
            (Some(start), Some(end)) if !reversed || end.time > start.time => (start, end),
            _ if reversed => return Err(Status::Reversed),
            _ => return unplaced_duration(fit, first, last, &window),
        }
    } else {
        if span.method == Method::CommandBufferTime && span.end < header.submitted.as_nanos() {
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
