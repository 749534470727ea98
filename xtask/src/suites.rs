//! The test suites.

use std::path::PathBuf;
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, bail};
use clap::ValueEnum;

use crate::shell::{self, Run, cargo, command};
use crate::{apple, apple_link, circles, cross, debian, frameworks, install, interface, setup, standin};

/// Built together every time, so that Cargo picks the same features and builds nothing twice.
fn everything() -> &'static str {
    if cfg!(target_os = "linux") { "--workspace --all-features" } else { apple::MAC_CRATES }
}

const METAL: &str = "-p gpuscope-metal -p gpuscope-metal-inject -p gpuscope-c -p gpuscope-selftest -p gpuscope-cli \
    -p gpuscope-metal-tests";

/// A `--test` flag for each test program in a folder, so that none can be forgotten.
fn tests_in(folder: &str) -> Result<String> {
    let mut flags = String::new();
    for entry in std::fs::read_dir(folder)? {
        if let Some(name) = entry?.file_name().to_string_lossy().strip_suffix(".rs") {
            flags += &format!("--test {name} ");
        }
    }
    Ok(flags)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Suite {
    /// rustfmt, import circles, clippy, rustdoc, the public items, and the linters and type checkers for JavaScript and Python
    Lint,
    /// Clocks, captures, reports and the command line, with no GPU
    Core,
    /// The Vulkan library and layer on software, wrapper and mock drivers, real programs, and faults
    Vulkan,
    /// wgpu 30 and 31 on both drivers
    Wgpu,
    /// The Vulkan and wgpu suites on conda-forge's lavapipe. It needs micromamba
    CurrentLavapipe,
    /// `gpuscope show` on SuperTuxKart, which takes 700 MB
    Kart,
    /// Stacks on each Python from 3.9 on. It needs micromamba
    Pythons,
    /// A Direct3D 11 program through Wine and DXVK, in a Debian 13 root. It needs root
    Direct3d,
    /// `gpuscope record` around `flatpak run`
    Flatpak,
    /// The Metal library: against the stand-in, or on a Mac against its device
    Metal,
    /// `gpuscope record` on Objective-C programs, against the stand-in
    MetalRecord,
    /// The C interface from Objective-C and C++, against the stand-in, also under Valgrind
    CInterface,
    /// The Swift package, its examples and the docs' snippets, against the stand-in in a Debian 13 root. It needs root
    Swift,
    /// `gpuscope record` on candle, ggml and wgpu, against the stand-in
    MetalClients,
    /// Exports in Perfetto's trace processor and DuckDB
    Viewers,
    /// The page in Chromium and Firefox, and its figures against `gpuscope report`
    Page,
    /// `gpuscope top` in tmux
    Top,
    /// Clippy for macOS and iOS
    Apple,
    /// Clippy for Windows, Android and WebAssembly, and a run of the last
    Cross,
    /// Links the binary and the library that it carries for macOS, and inspects both
    AppleLink,
    /// The concurrent code under loom
    Loom,
    /// Installs from git and from packaged crates, and builds the README's snippets against both; then the wheel
    Install,
    /// actionlint and ShellCheck on the workflows. It needs micromamba
    Workflows,
    /// Fuzzes the capture reader for 20 minutes
    Fuzz,
}

pub fn run(suite: Option<Suite>, arguments: &[String]) -> Result<()> {
    use Suite::*;
    let all: &[Suite] = if cfg!(target_os = "linux") {
        &[
            Lint,
            Core,
            Vulkan,
            Wgpu,
            Metal,
            MetalRecord,
            CInterface,
            MetalClients,
            Viewers,
            Page,
            Top,
            Apple,
            Cross,
            Loom,
        ]
    } else {
        eprintln!("The Vulkan, wgpu, stand-in, viewer, page and top suites need Linux, and are left out.");
        &[Lint, Core, Metal, Apple, Loom]
    };
    for suite in suite.as_ref().map_or(all, std::slice::from_ref) {
        let start = Instant::now();
        run_one(*suite, arguments)?;
        eprintln!("Suite {suite:?} passed in {} s.", start.elapsed().as_secs());
    }
    Ok(())
}

/// How the tests of one program share the machine.
#[derive(PartialEq, Eq)]
enum Schedule {
    Parallel,
    /// For tests that compare amounts of work, which must not compete for the cores.
    OneAtATime,
}

fn run_one(suite: Suite, arguments: &[String]) -> Result<()> {
    let tests = |targets: &str, schedule: Schedule| -> Result<Command> {
        cargo(&format!("build {} --bins --examples", everything())).run()?;
        let mut tests = cargo(&format!("test {} {targets} --", everything()));
        tests.args((schedule == Schedule::OneAtATime).then_some("--test-threads=1")).args(arguments);
        Ok(tests)
    };
    let test = |targets: &str, schedule: Schedule| tests(targets, schedule)?.run();
    let metal_tests = |targets: &str| -> Result<Command> {
        standin::cargo(&format!("build {METAL} --lib --bins --examples"))?.run()?;
        let mut tests = standin::cargo(&format!("test {METAL} {targets} -- --test-threads=1"))?;
        tests.args(arguments);
        Ok(tests)
    };
    let test_metal = |targets: &str| metal_tests(targets)?.run();
    match suite {
        Suite::Lint => lint(),
        Suite::Core => {
            test(
                "--lib --test clocks --test recording --test captures --test reports --test views --test compare \
                 --test inputs --test header --test gate --test truth --test analysis --test version",
                Schedule::Parallel,
            )?;
            test("--bin gpuscope", Schedule::Parallel)?;
            cargo(&format!("test {} --doc --", everything())).args(arguments).run()
        }
        Suite::Vulkan => {
            setup::vulkan_programs()?;
            test(&tests_in("tests/vulkan/tests")?, Schedule::OneAtATime)
        }
        Suite::Wgpu => {
            setup::packages(setup::VULKAN)?;
            test("--test wgpu", Schedule::OneAtATime)
        }
        Suite::CurrentLavapipe => {
            setup::vulkan_programs()?;
            let targets = format!("--no-fail-fast --test wgpu {}", tests_in("tests/vulkan/tests")?);
            // Debian 12's ffmpeg fails on it without gpuscope too: it exports a semaphore that the driver cannot.
            setup::use_current_lavapipe(&mut tests(&targets, Schedule::OneAtATime)?)?.arg("--skip=ffmpeg").run()
        }
        Suite::Kart => {
            setup::packages(&format!("{} {} supertuxkart", setup::VULKAN, setup::HOSTS))?;
            test("--test kart", Schedule::OneAtATime)
        }
        Suite::Pythons => {
            setup::vulkan_programs()?;
            tests("--test stacks", Schedule::OneAtATime)?
                .args(["python_and", "python_that"])
                .env("PYTHONS", setup::all_pythons()?)
                .run()
        }
        Suite::Direct3d => {
            tests("--test direct3d", Schedule::OneAtATime)?.env("DEBIAN_ROOT", debian::root(debian::WINE)?).run()
        }
        Suite::Flatpak => {
            setup::packages(&format!("{} flatpak", setup::VULKAN))?;
            test("--test flatpak", Schedule::OneAtATime)
        }
        Suite::Metal if cfg!(target_os = "linux") => {
            standin::check()?;
            standin::cargo(&format!("clippy {METAL} --all-targets -- -D warnings"))?.run()?;
            let strict = "--cfg=gpuscope_standin -D warnings";
            standin::cargo("doc -p gpuscope-metal --no-deps")?.env("RUSTDOCFLAGS", strict).run()?;
            interface::check_metal()?;
            test_metal("--lib --test metal_direct --test metal_profiler --test metal_reports --test metal_tool")?;
            standin::cargo(&format!("test {METAL} --doc"))?.run()
        }
        Suite::Metal => test_metal("--test metal_device"),
        Suite::MetalRecord if cfg!(target_os = "linux") => test_metal("--test metal_record"),
        Suite::CInterface if cfg!(target_os = "linux") => {
            setup::packages(setup::C_INTERFACE)?;
            test_metal("--test c_interface")
        }
        Suite::Swift if cfg!(target_os = "linux") => {
            metal_tests("--test swift")?.env("DEBIAN_ROOT", debian::root(debian::SWIFT)?).run()
        }
        Suite::MetalClients if cfg!(target_os = "linux") => {
            let programs = frameworks::build()?;
            metal_tests("--test metal_clients")?.env("METAL_CLIENTS_DIR", programs).run()
        }
        Suite::MetalRecord | Suite::CInterface | Suite::Swift | Suite::MetalClients => {
            bail!("the stand-in needs Linux. On a Mac, `gpuscope selftest` checks recording")
        }
        Suite::Viewers => {
            setup::packages(&format!("{} {}", setup::VULKAN, setup::PROGRAMS))?;
            setup::viewers()?;
            test("--test viewers --test sql", Schedule::OneAtATime)
        }
        Suite::Page => {
            setup::packages(setup::BROWSERS)?;
            setup::node()?;
            test("--test page", Schedule::OneAtATime)
        }
        Suite::Top => {
            setup::packages(&format!("{} {}", setup::VULKAN, setup::TERMINAL))?;
            test("--test top", Schedule::Parallel)
        }
        Suite::Apple => apple::clippy(),
        Suite::Cross => cross::check(),
        Suite::AppleLink if cfg!(target_os = "linux") => apple_link::check(),
        Suite::AppleLink => bail!("this suite links against stubs on Linux. On a Mac, run `gpuscope selftest`"),
        Suite::Loom => {
            let mut loom = cargo("test --package gpuscope --lib loom_tests");
            loom.env("RUSTFLAGS", "--cfg loom -D warnings").env("CARGO_TARGET_DIR", shell::target().join("loom")).run()
        }
        Suite::Install => install::check(),
        Suite::Workflows => {
            let actionlint = setup::actionlint()?;
            let shellcheck = actionlint.with_file_name("shellcheck");
            command(&actionlint, "-shellcheck").arg(&shellcheck).run()?;
            command(&actionlint, "-shellcheck").arg(&shellcheck).arg(workflow_of_the_guide()?).run()?;
            command(&shellcheck, ".github/prepare-release").run()
        }
        Suite::Fuzz => fuzz(arguments),
    }
}

/// Writes the workflow that readers copy to a file.
fn workflow_of_the_guide() -> Result<PathBuf> {
    let guide = std::fs::read_to_string("docs/guides/gate.md")?;
    let block = guide.split_once("```yaml\n").and_then(|(_, rest)| rest.split_once("```"));
    let (workflow, _) = block.context("docs/guides/gate.md has no workflow")?;
    let file = shell::target().join("tmp/gpu.yml");
    shell::write_if_changed(&file, workflow)?;
    Ok(file)
}

fn lint() -> Result<()> {
    setup::component("rustfmt", "fmt --version")?;
    setup::component("clippy", "clippy --version")?;
    cargo("fmt --all --check").run()?;
    // Cargo finds neither the fuzz target nor modules that a macro declares.
    let unseen = std::fs::read_dir("crates/gpuscope-wgpu/src")?.flatten().map(|entry| entry.path());
    command("rustfmt", "--check --edition 2024 fuzz/read_capture.rs tests/vulkan/stacks/callers.rs")
        .args(unseen)
        .run()?;
    cargo("fmt --check --manifest-path tests/metal/frameworks/Cargo.toml").run()?;
    cargo("test --package xtask").run()?;
    circles::check()?;
    cargo(&format!("clippy {} --all-targets --locked -- -D warnings", everything())).run()?;
    cargo(&format!("doc {} --no-deps --lib", everything())).env("RUSTDOCFLAGS", "-D warnings").run()?;
    if cfg!(target_os = "linux") {
        interface::check_portable()?;
    }
    setup::python()?;
    setup::node()?;
    let ruff = setup::tools().join("python/bin/ruff");
    command(&ruff, "check --no-cache python tests benches docs").run()?;
    command(&ruff, "format --no-cache --check python tests benches docs").run()?;
    // A guide's program and a test's can have one name, which a single run of mypy refuses.
    for arguments in ["-m mypy", "-m mypy docs python"] {
        command("python3", arguments).env("PYTHONPATH", setup::tools().join("python")).run()?;
    }
    command("npm", "run --silent lint").run()
}

fn fuzz(arguments: &[String]) -> Result<()> {
    if cargo("fuzz --version").text().is_err() {
        cargo("install --locked cargo-fuzz").run()?;
    }
    std::fs::create_dir_all("fuzz/corpus")?;
    let options = "-max_total_time=1200 -timeout=10 -rss_limit_mb=1024 -max_len=65536";
    // The reader is safe Rust, and without a sanitizer no nightly toolchain is needed.
    cargo(&format!("fuzz run --sanitizer none read_capture fuzz/corpus tests/tool/captures -- {options}"))
        .args(arguments)
        .run()
}
