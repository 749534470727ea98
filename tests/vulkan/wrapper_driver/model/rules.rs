//! How each vendor's GPU differs. `docs/hardware.md` has the sources. The sizes of the times are made up.

use std::sync::LazyLock;

/// What a timestamp at the bottom of the pipe does to the work around it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stamps {
    /// It is written when all earlier work has finished, and holds nothing back.
    EndOfPipe,
    /// After compute work, it holds later work back too.
    StallCompute,
    /// It always does.
    Stall,
    /// It is written late, unless a barrier follows.
    Late,
}

#[derive(Clone, Copy, Debug)]
pub struct Rules {
    pub stamps: Stamps,
    /// A barrier does not hold back a stamp at the top of the pipe.
    pub top_runs_ahead: bool,
    /// Stamps inside a pass are put off to its end, and more of a pass overlaps the next.
    pub is_tiled: bool,
    /// A barrier's flushes wait for the next work, and not only for the next stamp. No known driver does this.
    pub flushes_late: bool,
    pub period_ns: f64,
    pub valid_bits: u32,
}

pub fn chosen() -> Option<Rules> {
    static CHOSEN: LazyLock<Option<Rules>> = LazyLock::new(|| Some(named(&std::env::var("MODEL").ok()?)));
    *CHOSEN
}

pub fn get() -> Rules {
    chosen().expect("the model is on")
}

fn named(name: &str) -> Rules {
    let radv = Rules {
        stamps: Stamps::EndOfPipe,
        top_runs_ahead: false,
        is_tiled: false,
        flushes_late: false,
        period_ns: 10.0,
        valid_bits: 64,
    };
    let nvidia = |stamps| Rules { stamps, period_ns: 1.0, ..radv };
    match name {
        "radv" => radv,
        "anv-gen12" => Rules { top_runs_ahead: true, period_ns: 1e3 / 19.2, valid_bits: 36, ..radv },
        "nvk" => nvidia(Stamps::StallCompute),
        "nvidia-old" => nvidia(Stamps::Stall),
        "nvidia-new" => nvidia(Stamps::Late),
        "panvk" => Rules { is_tiled: true, period_ns: 1e3 / 24.0, ..radv },
        "late-flushes" => Rules { flushes_late: true, ..radv },
        unknown => panic!("there is no model `{unknown}`"),
    }
}
