//! A simulated GPU clock, whose true relation to the CPU's is known.

use std::f64::consts::TAU;
use std::ops::RangeInclusive;

use gpuscope::clock::{ClockFit, ClockPair, ClockSpec, Converted, CpuTime, GpuTicks};

/// Something that happens to the counter at a share of the way through.
#[derive(Clone, Copy, Debug)]
pub enum Upset {
    /// Its rate changes by this share.
    RateStep(f64),
    /// It starts again from near zero.
    Reset,
    /// It runs on for this many seconds while the CPU's clock stands still.
    Sleep(f64),
    /// No pair is read for this many seconds.
    Gap(f64),
}

/// By default: ten minutes; 30 ppm of drift that wanders by 5 ppm over five minutes; a pair every 100 ms with 2 µs of
/// jitter; and 2% of pairs delayed by up to 1 ms, and reporting so.
#[derive(Clone, Copy, Debug)]
pub struct Scenario {
    pub seed: u64,
    pub seconds: f64,
    pub period_ns: f64,
    pub claimed_period_ns: Option<f64>,
    pub valid_bits: u32,
    pub uptime_days: u64,
    pub drift_ppm: f64,
    pub wander_ppm: f64,
    pub wander_seconds: f64,
    pub pair_interval_ns: f64,
    pub jitter_ns: f64,
    pub delayed_share: f64,
    pub events: usize,
    pub upset: Option<(f64, Upset)>,
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            seed: 1,
            seconds: 600.0,
            period_ns: 1.0,
            claimed_period_ns: Some(1.0),
            valid_bits: 64,
            uptime_days: 1,
            drift_ppm: 30.0,
            wander_ppm: 5.0,
            wander_seconds: 300.0,
            pair_interval_ns: 1e8,
            jitter_ns: 2000.0,
            delayed_share: 0.02,
            events: 20_000,
            upset: None,
        }
    }
}

/// A reading of the counter, with its true time and the number of pairs before it.
#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub ticks: GpuTicks,
    pub truth: CpuTime,
    pub pairs_before: usize,
}

pub struct Simulation {
    pub spec: ClockSpec,
    pub pairs: Vec<ClockPair>,
    /// In order of time, all between the first pair and the last.
    pub events: Vec<Event>,
}

impl Scenario {
    pub fn with_period(self, period_ns: f64) -> Self {
        Self { period_ns, claimed_period_ns: Some(period_ns), ..self }
    }

    /// The counter at `nanos` from the start.
    fn read(&self, nanos: f64, phase: f64) -> GpuTicks {
        let cycle = self.wander_seconds * 1e9 / TAU;
        let mut elapsed = nanos * (1.0 + self.drift_ppm * 1e-6)
            + self.wander_ppm * 1e-6 * cycle * (phase.cos() - (nanos / cycle + phase).cos());
        let mut origin = (self.uptime_days as f64 * 86_400e9 / self.period_ns) as u64 + 123_456_789;
        match self.upset.map(|(share, upset)| (nanos - share * self.seconds * 1e9, upset)) {
            Some((since @ 0.0.., Upset::RateStep(step))) => elapsed += since * step,
            Some((since @ 0.0.., Upset::Reset)) => (origin, elapsed) = (1000, elapsed - (nanos - since) * (1.0 - 1e-4)),
            Some((0.0.., Upset::Sleep(seconds))) => elapsed += seconds * 1e9,
            _ => {}
        }
        let ticks = elapsed / self.period_ns;
        GpuTicks::new(origin.wrapping_add(ticks as u64) & (u64::MAX >> (64 - self.valid_bits)))
    }

    pub fn simulate(&self) -> Simulation {
        let mut random = fastrand::Rng::with_seed(self.seed);
        let phase = random.f64() * TAU;
        let end = self.seconds * 1e9;
        let cpu = |nanos: f64| {
            CpuTime::from_nanos(
                (self.uptime_days * 86_400_000_000_000 + 10_000_000).wrapping_add_signed(nanos.round() as i64),
            )
        };
        let in_gap = |nanos: &f64| matches!(self.upset, Some((share, Upset::Gap(seconds))) if (0.0..seconds * 1e9).contains(&(nanos - share * end)));
        let moments = (0..=(end / self.pair_interval_ns) as u64).map(|index| index as f64 * self.pair_interval_ns);
        let moments: Vec<f64> = moments.filter(|nanos| !in_gap(nanos)).collect();
        let pairs = moments.iter().map(|&nanos| {
            let jitter = (2.0 * random.f64() - 1.0) * self.jitter_ns;
            let delay = if random.f64() < self.delayed_share { random.f64() * 1e6 } else { 0.0 };
            ClockPair::new(self.read(nanos, phase), cpu(nanos + jitter + delay), (self.jitter_ns + delay).ceil() as u64)
        });
        let pairs = pairs.collect();
        let mut times: Vec<f64> = (0..self.events).map(|_| random.f64() * moments[moments.len() - 1]).collect();
        times.sort_by(f64::total_cmp);
        let event = |nanos: f64| Event {
            ticks: self.read(nanos, phase),
            truth: cpu(nanos),
            pairs_before: moments.partition_point(|moment| *moment <= nanos),
        };
        Simulation {
            spec: ClockSpec::new(self.claimed_period_ns, self.valid_bits),
            pairs,
            events: times.into_iter().map(event).collect(),
        }
    }
}

impl Simulation {
    /// What a profiler knows of an event's time: it lies between a submit and a completion.
    pub fn window(event: &Event) -> RangeInclusive<CpuTime> {
        CpuTime::from_nanos(event.truth.as_nanos() - 3_000_000)
            ..=CpuTime::from_nanos(event.truth.as_nanos() + 8_000_000)
    }

    pub fn fit(&self) -> ClockFit {
        ClockFit::new(self.spec, self.pairs.iter().copied())
    }

    pub fn by_fit(&self) -> Vec<Option<Converted>> {
        let fit = self.fit();
        self.events.iter().map(|event| fit.convert(event.ticks, Self::window(event))).collect()
    }

    /// Each event is converted with only the pairs before it, and with `lookahead` more.
    pub fn by_live_clock(&self, lookahead: usize) -> Vec<Option<Converted>> {
        let mut clock = gpuscope::clock::LiveClock::new(self.spec);
        let mut given = 0;
        let convert = |event: &Event| {
            let known = self.pairs.len().min(event.pairs_before + lookahead);
            for pair in &self.pairs[given..known] {
                clock.add_pair(*pair);
            }
            given = known;
            clock.convert(event.ticks, Self::window(event))
        };
        self.events.iter().map(convert).collect()
    }

    /// `answers` has a time and a bound, or nothing, for each event.
    pub fn score(&self, answers: impl IntoIterator<Item = Option<(u64, u64)>>) -> Score {
        let answered =
            self.events.iter().zip(answers).filter_map(|(event, answer)| Some((event.truth.as_nanos(), answer?)));
        let (mut errors, mut bounds): (Vec<u64>, Vec<u64>) =
            answered.map(|(truth, (time, bound))| (time.abs_diff(truth), bound)).unzip();
        let outside = errors.iter().zip(&bounds).filter(|(error, bound)| error > bound).count();
        errors.sort_unstable();
        bounds.sort_unstable();
        let at = |sorted: &[u64], percent: usize| sorted[(sorted.len() - 1) * percent / 100];
        let answered = errors.len() as f64 / self.events.len() as f64;
        Score {
            answered,
            outside,
            median_ns: at(&errors, 50),
            p99_ns: at(&errors, 99),
            max_ns: at(&errors, 100),
            median_bound_ns: at(&bounds, 50),
        }
    }

    pub fn score_converted(&self, answers: &[Option<Converted>]) -> Score {
        self.score(answers.iter().map(|answer| answer.map(|answer| (answer.time.as_nanos(), answer.bound_ns))))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Score {
    /// The share of events that got an answer.
    pub answered: f64,
    /// Events whose truth lay outside their bound.
    pub outside: usize,
    pub median_ns: u64,
    pub p99_ns: u64,
    pub max_ns: u64,
    pub median_bound_ns: u64,
}
