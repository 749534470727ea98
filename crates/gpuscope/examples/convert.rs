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
    /// Each with the number of pairs before it.
    ticks: Vec<(GpuTicks, usize)>,
}

fn number<T: FromStr>(name: &str, word: &str) -> Result<T, String> {
    word.parse().map_err(|_| format!("{name} cannot be {word:?}; give a number that is not negative"))
}

impl Input {
    fn add(&mut self, line: &str) -> Result<(), String> {
        match (&line.split_whitespace().collect::<Vec<_>>()[..], self.spec) {
            ([], _) => {}
            (["clock", period, bits], None) => {
                let (period, bits): (f64, u32) = (number("PERIOD_NS", period)?, number("VALID_BITS", bits)?);
                if !(period.is_finite() && period >= 0.0 && (1..=64).contains(&bits)) {
                    return Err("PERIOD_NS must be 0 or more, and VALID_BITS from 1 to 64".into());
                }
                self.spec = Some(ClockSpec::new(Some(period), bits));
            }
            (_, None) => return Err("the first line must be `clock PERIOD_NS VALID_BITS`".into()),
            (["pair", ticks, cpu, deviation], _) => {
                let (ticks, cpu) =
                    (GpuTicks::new(number("TICKS", ticks)?), CpuTime::from_nanos(number("CPU_NS", cpu)?));
                self.pairs.push(ClockPair::new(ticks, cpu, number("DEVIATION_NS", deviation)?));
            }
            (["tick", ticks], _) => self.ticks.push((GpuTicks::new(number("TICKS", ticks)?), self.pairs.len())),
            _ => return Err("expected `pair TICKS CPU_NS DEVIATION_NS` or `tick TICKS`".into()),
        }
        Ok(())
    }

    /// A tick was read between the pairs on either side of it, which tells the turns of a narrow counter apart.
    fn convert(&self, fit: &ClockFit, (ticks, pairs_before): (GpuTicks, usize)) -> Option<Converted> {
        let (before, after) = (self.pairs[..pairs_before].last(), self.pairs.get(pairs_before));
        let from = before.map(|pair| pair.cpu.as_nanos().saturating_sub(pair.deviation_ns));
        let to = after.map(|pair| pair.cpu.as_nanos().saturating_add(pair.deviation_ns));
        // Beyond the pairs, the nearest turn is meant.
        let period = fit.measured_period_ns().or(fit.spec().period_ns()).unwrap_or(1.0);
        let reach = (0.9 * period * 2f64.powi(fit.spec().valid_bits() as i32)) as u64;
        let (from, to) =
            (from.or(to.map(|to| to.saturating_sub(reach)))?, to.or(from.map(|from| from.saturating_add(reach)))?);
        fit.convert(ticks, CpuTime::from_nanos(from)..=CpuTime::from_nanos(to))
    }
}

fn run() -> Result<(), String> {
    let mut input = Input::default();
    for (line, number) in io::stdin().lock().lines().zip(1u64..) {
        let added = line.map_err(|error| error.to_string()).and_then(|line| input.add(&line));
        added.map_err(|cause| format!("line {number}: {cause}"))?;
    }
    let spec = input.spec.ok_or("line 1: the input is empty; start with `clock PERIOD_NS VALID_BITS`")?;
    let fit = ClockFit::new(spec, input.pairs.iter().copied());
    let mut output = BufWriter::new(io::stdout().lock());
    let printed = input.ticks.iter().try_for_each(|tick| match input.convert(&fit, *tick) {
        Some(converted) => writeln!(output, "{} {}", converted.time.as_nanos(), converted.bound_ns),
        None => writeln!(output, "none"),
    });
    match printed.and_then(|()| output.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(format!("cannot write: {error}")),
        _ => Ok(()),
    }
}

fn main() -> ExitCode {
    run().inspect_err(|error| eprintln!("convert: {error}")).map_or(ExitCode::from(2), |()| ExitCode::SUCCESS)
}
