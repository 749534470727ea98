//! The time of each step or, in a program without steps, of each submission.

use std::ops::Range;

use serde_json::{Value, json};

use crate::page::packed::Packed;

/// At 60 frames a second, 18 minutes.
const MAX_POINTS: usize = 65_536;

#[derive(Clone)]
pub(in crate::page) struct Point {
    pub process: usize,
    pub number: u64,
    pub times: Range<u64>,
    /// The stretch that choosing it gives, and how long the GPU was busy in that.
    pub on_gpu: Range<u64>,
    pub gpu_ns: u64,
    /// The height of its bar: a step's duration, or a submission's busy time.
    pub cost_ns: u64,
}

pub(in crate::page) struct Series {
    pub points: Vec<Point>,
    /// Each point is the slowest of this many, so that thinning hides no spike.
    stride: usize,
    added: usize,
}

impl Default for Series {
    fn default() -> Self {
        Self { points: Vec::new(), stride: 1, added: 0 }
    }
}

impl Series {
    pub fn add(&mut self, point: Point) {
        if self.points.len() == MAX_POINTS && self.added.is_multiple_of(self.stride) {
            let slower = |two: &[Point]| two[usize::from(two[1].cost_ns > two[0].cost_ns)].clone();
            self.points = self.points.chunks(2).map(slower).collect();
            self.stride *= 2;
        }
        match self.points.last_mut().filter(|_| !self.added.is_multiple_of(self.stride)) {
            Some(last) if point.cost_ns > last.cost_ns => *last = point,
            Some(_) => {}
            None => self.points.push(point),
        }
        self.added += 1;
    }

    /// Call once all have been added.
    pub fn finish(&mut self) {
        self.points.sort_by_key(|point| point.times.start);
    }

    /// Slowest first.
    pub fn slowest(&self, count: usize) -> Vec<&Point> {
        let mut all = Vec::from_iter(&self.points);
        all.sort_by_key(|point| std::cmp::Reverse(point.cost_ns));
        all.truncate(count);
        all
    }

    /// The time of up to `count` neighbours in the middle of a run. `None` if there are so few that all can be read at once.
    pub fn middle(&self, count: usize) -> Option<Range<u64>> {
        if self.points.len() <= count * 3 / 2 {
            return None;
        }
        let process = self.points[self.points.len() / 2].process;
        let own = Vec::from_iter(self.points.iter().filter(|point| point.process == process));
        let later = &own[own.len() / 2..];
        let mut times = later[0].times.clone();
        for point in later.iter().take(if self.stride > 1 { 1 } else { count }) {
            times.end = times.end.max(point.times.end);
        }
        Some(times)
    }

    pub fn to_json(&self, unit: &str, origin: u64) -> Value {
        let column = |value: &dyn Fn(&Point) -> u64| Packed::from_iter(self.points.iter().map(value));
        json!({
            "unit": unit,
            "stride": self.stride,
            "process": column(&|point| point.process as u64),
            "number": column(&|point| point.number),
            "start": column(&|point| point.times.start.wrapping_sub(origin)),
            "duration": column(&|point| point.times.end - point.times.start),
            "gpuLag": column(&|point| point.on_gpu.start.wrapping_sub(point.times.start)),
            "gpuDuration": column(&|point| point.on_gpu.end - point.on_gpu.start),
            "busy": column(&|point| point.gpu_ns),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_a_million_steps_hides_no_spike() {
        let mut series = Series::default();
        for number in 0..1_000_003 {
            let cost_ns = if [5, 999_000, 1_000_002].contains(&number) { number + 100 } else { 10 };
            series.add(Point { process: 0, number, times: number..number + 1, on_gpu: 0..0, gpu_ns: 0, cost_ns });
        }
        assert_eq!((series.stride, series.points.len()), (16, 62_501));
        assert_eq!(Vec::from_iter(series.slowest(3).iter().map(|point| point.number)), [1_000_002, 999_000, 5]);
    }
}
