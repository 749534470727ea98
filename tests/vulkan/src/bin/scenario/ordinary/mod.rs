//! Programs with the loops, windows and waits that ordinary ones have. None marks its steps.
//!
//! Those with windows need the wrapper driver's display.

mod bench;
mod frames;
mod loops;
mod overlap;
mod waits;
mod window;

use anyhow::{Result, bail};

pub fn play(name: &str, argument: &str) -> Result<()> {
    match name {
        "devices" => loops::devices(argument.parse()?),
        "uploads" => loops::uploads(argument.parse()?),
        "sizes" => loops::sizes(),
        "server" => loops::server(),
        "train" => loops::train(),
        "ahead" => loops::ahead(),
        "last-kernel" => loops::last_kernel(),
        "serial" => waits::turns(1),
        "overlapped" => waits::turns(2),
        "polls" => waits::polls(),
        "hang" => waits::hang(),
        "windows" => frames::windows(argument == "together"),
        "display" => frames::display(argument),
        "limiter" => frames::limiter(argument == "sleep"),
        "reconfigure" => frames::reconfigure(argument.parse()?),
        "unpaced" => frames::unpaced(),
        "one-kernel" => overlap::one_kernel(argument.parse()?),
        "attention" => overlap::attention(argument),
        "passes-after-a-dispatch" => overlap::passes_after_a_dispatch(argument.parse()?),
        "barriers" => overlap::barriers(),
        "two-queues" => overlap::two_queues(),
        "chain" => overlap::chain(argument == "alternating"),
        "race" => overlap::race(),
        _ => bail!("there is no ordinary program `{name}`"),
    }
}
