//! Converts GPU ticks to CPU time. Reads these lines, in order of time, from standard input:
//!
//! ```text
//! clock PERIOD_NS VALID_BITS        once, first; a period of 0 means unknown
//! pair TICKS CPU_NS DEVIATION_NS    DEVIATION_NS is the most that CPU_NS is off
//! tick TICKS
//! ```
//!
//! At the end it prints `CPU_NS BOUND_NS`, or `none`, for each tick.

use std::io::{self, BufRead, BufWriter, Write};
use std::process::ExitCode;
use std::str::FromStr;

use gpuscope::clock::{ClockFit, ClockPair, ClockSpec, Converted, CpuTime, GpuTicks};

#[derive(Default)]
struct Input {
    spec: Option<ClockSpec>,
    pairs: Vec<ClockPair>,
    readings: Vec<Reading>,
}

/// A `tick` line.
#[derive(Clone, Copy)]
struct Reading {
    ticks: GpuTicks,
    pairs_before: usize,
}

fn number<T: FromStr>(name: &str, word: &str) -> Result<T, String> {
    word.parse().map_err(|_| format!("{name} cannot be {word:?}; give a number that is not negative"))
}

impl Input {
    fn add(&mut self, line: &str) -> Result<(), String> {
        match (&line.split_whitespace().collect::<Vec<_>>()[..], self.spec) {
            ([], _) => {}
            (["clock", period, bits], None) => {
                let period: f64 = number("PERIOD_NS", period)?;
                let bits: u32 = number("VALID_BITS", bits)?;
                if !(period.is_finite() && period >= 0.0 && (1..=64).contains(&bits)) {
                    return Err("PERIOD_NS must be 0 or more, and VALID_BITS from 1 to 64".into());
                }
                self.spec = Some(ClockSpec::new(Some(period), bits));
            }
            (_, None) => return Err("the first line must be `clock PERIOD_NS VALID_BITS`".into()),
            (["pair", ticks, cpu, deviation], _) => {
                let ticks = GpuTicks::new(number("TICKS", ticks)?);
                let cpu = CpuTime::from_nanos(number("CPU_NS", cpu)?);
                self.pairs.push(ClockPair::new(ticks, cpu, number("DEVIATION_NS", deviation)?));
            }
            (["tick", ticks], _) => {
                let ticks = GpuTicks::new(number("TICKS", ticks)?);
                self.readings.push(Reading { ticks, pairs_before: self.pairs.len() });
            }
            _ => return Err("expected `pair TICKS CPU_NS DEVIATION_NS` or `tick TICKS`".into()),
        }
        Ok(())
    }

    /// A tick was read between the pairs on either side of it, which tells the turns of a narrow counter apart.
    fn convert(&self, fit: &ClockFit, Reading { ticks, pairs_before }: Reading) -> Option<Converted> {
        let before = self.pairs[..pairs_before].last();
        let after = self.pairs.get(pairs_before);
        let from = before.map(|pair| pair.cpu.as_nanos().saturating_sub(pair.deviation_ns));
        let to = after.map(|pair| pair.cpu.as_nanos().saturating_add(pair.deviation_ns));
        // Beyond the pairs, the nearest turn is meant.
        let period = fit.measured_period_ns().or(fit.spec().period_ns()).unwrap_or(1.0);
        let reach = (0.9 * period * 2f64.powi(fit.spec().valid_bits() as i32)) as u64;
        let earliest = from.or(to.map(|to| to.saturating_sub(reach)))?;
        let latest = to.or(from.map(|from| from.saturating_add(reach)))?;
        fit.convert(ticks, CpuTime::from_nanos(earliest)..=CpuTime::from_nanos(latest))
    }
}

fn print(input: &Input, fit: &ClockFit) -> io::Result<()> {
    let mut output = BufWriter::new(io::stdout().lock());
    for reading in &input.readings {
        match input.convert(fit, *reading) {
            Some(converted) => writeln!(output, "{} {}", converted.time.as_nanos(), converted.bound_ns)?,
            None => writeln!(output, "none")?,
        }
    }
    output.flush()
}

fn run() -> Result<(), String> {
    let mut input = Input::default();
    for (line, number) in io::stdin().lock().lines().zip(1u64..) {
        let added = line.map_err(|error| error.to_string()).and_then(|line| input.add(&line));
        added.map_err(|cause| format!("line {number}: {cause}"))?;
    }
    let spec = input.spec.ok_or("line 1: the input is empty; start with `clock PERIOD_NS VALID_BITS`")?;
    let fit = ClockFit::new(spec, input.pairs.iter().copied());
    match print(&input, &fit) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(format!("cannot write: {error}")),
        _ => Ok(()),
    }
}

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("convert: {error}");
            ExitCode::from(2)
        }
    }
}
