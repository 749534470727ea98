//! `cargo xtask`: the demonstration, the tests and the benchmarks, with the set-up that each needs.

mod apple;
mod apple_link;
mod circles;
mod cross;
mod debian;
mod frameworks;
mod install;
mod interface;
mod patch;
mod setup;
mod shell;
mod standin;
mod suites;

use anyhow::Result;
use clap::{Parser, ValueEnum};

use shell::{Run, cargo};

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Record a small built-in workload and print its report. Installs a software driver if there is no device
    Demo,
    /// Install what the tests need and run them
    Test {
        /// One suite; without it, all but `apple-link`, `current-lavapipe`, `pythons`, `direct3d`, `flatpak`, `swift`, `install`, `workflows` and `fuzz`
        suite: Option<suites::Suite>,
        /// Passed to the test programs, such as a name to filter by
        #[arg(last = true)]
        arguments: Vec<String>,
    },
    /// Check that no files of a crate import each other in a circle, as the `lint` suite does
    Circles,
    /// Build the C libraries for macOS and iOS, and on a Mac their XCFramework
    Libraries,
    /// Run a benchmark
    Bench {
        name: Bench,
        /// Such as --json or --markdown
        #[arg(allow_hyphen_values = true)]
        arguments: Vec<String>,
    },
}

#[derive(Clone, Copy, ValueEnum)]
enum Bench {
    /// Error and cost of clock conversion
    Clock,
    /// Cost of profiling a whole frame through wgpu, beside wgpu-profiler and bare calls
    Wgpu,
    /// The library's own cost for a scope through wgpu, on one and on two threads
    WgpuScope,
    /// Cost of a scope through the Vulkan library
    Vulkan,
    /// Cost of a pass through the Metal library
    Metal,
    /// Cost of `gpuscope record`, beside Mesa's overlay layer
    Layer,
    /// Cost of `gpuscope record --stacks`
    Stacks,
    /// Speed and memory of `gpuscope report`, beside Perfetto's trace processor
    Report,
    /// How the time of `gpuscope report` grows with threads, devices, processes, kernels and sizes
    Scale,
    /// Ten million scopes on several threads
    Soak,
    /// How often `gpuscope compare` is right on real runs
    Compare,
}

fn main() -> Result<()> {
    std::env::set_current_dir(shell::root())?;
    match Task::parse() {
        Task::Demo => demo(),
        Task::Test { suite, arguments } => suites::run(suite, &arguments),
        Task::Circles => circles::check(),
        Task::Libraries => apple::libraries(),
        Task::Bench { name, arguments } => bench(name, &arguments),
    }
}

fn demo() -> Result<()> {
    cargo("build --release --package gpuscope-cli").run()?;
    let binary = shell::target().join("release/gpuscope");
    let gpuscope = |arguments: &str| shell::command(&binary, arguments);
    if gpuscope("devices").text().is_err() && cfg!(target_os = "linux") {
        eprintln!(
            "No Vulkan device was found, so lavapipe, a software driver that runs on the CPU, will be installed."
        );
        setup::packages("libvulkan1 mesa-vulkan-drivers")?;
    }
    let capture = shell::target().join("demo.gpuscope");
    gpuscope("record --counters timestamp,statistic -o").arg(&capture).arg(&binary).arg("workload").text()?;
    gpuscope("report").arg(&capture).run()?;
    eprintln!("\nFor its timeline: {} view {}", binary.display(), capture.display());
    Ok(())
}

fn bench(bench: Bench, arguments: &[String]) -> Result<()> {
    let name = bench.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default();
    let mut command = match bench {
        Bench::Metal => standin::cargo("run --release --package gpuscope-metal-tests --bin metal-bench")?,
        Bench::Wgpu | Bench::WgpuScope => {
            cargo(&format!("run --release --package gpuscope-wgpu-tests --features peer --bin {name}-bench"))
        }
        _ => cargo(&format!("run --release --package gpuscope-bench --bin {name}")),
    };
    if matches!(
        bench,
        Bench::Wgpu | Bench::WgpuScope | Bench::Vulkan | Bench::Layer | Bench::Stacks | Bench::Soak | Bench::Compare
    ) {
        setup::packages(setup::VULKAN)?;
    }
    if matches!(bench, Bench::Layer | Bench::Stacks | Bench::Report | Bench::Scale | Bench::Compare) {
        cargo("build --release --package gpuscope-cli").run()?;
    }
    if matches!(bench, Bench::Report) {
        setup::viewers()?;
    }
    command.arg("--").args(arguments).run()
}
