//! Runs the commands of each guide in `docs/guides`, on the driver that it names.

use std::fs;
use std::path::Path;
use std::process::Command;

use gpuscope_test_support::drivers::Driver::{self, Lavapipe, SwiftShader};
use gpuscope_test_support::{Ran, built, repository, run, tools};

/// A folder with the guides' programs, and the packages and the model that their `sh` blocks install.
struct Reader {
    folder: tempfile::TempDir,
    driver: Driver,
    guide: String,
}

impl Reader {
    fn of(name: &str, driver: Driver) -> Self {
        let (guides, folder) = (repository().join("docs/guides"), tempfile::tempdir().unwrap());
        for program in ["embed.py", "game.py"] {
            fs::copy(guides.join(program), folder.path().join(program)).unwrap();
        }
        std::os::unix::fs::symlink(tools().join("transformer/model"), folder.path().join("model")).unwrap();
        Self { folder, driver, guide: fs::read_to_string(guides.join(name)).unwrap() }
    }

    fn run(&self, line: &str) -> Ran {
        let path = format!("{}:{}", built("gpuscope").parent().unwrap().display(), std::env::var("PATH").unwrap());
        let packages = [tools().join("python"), tools().join("transformer"), repository().join("python")];
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("exec 2>&1; {line}")]).current_dir(self.folder.path());
        shell.env("PATH", path).env("PYTHONPATH", std::env::join_paths(packages).unwrap());
        run(self.driver.select(&mut shell).env("GITHUB_STEP_SUMMARY", "summary.md"))
    }

    /// Times differ from run to run. `phrases` are what the guide's argument rests on, so both it and the output must have them.
    fn follow(&self, phrases: &[&str]) {
        let commands = self.guide.lines().filter_map(|line| line.strip_prefix("$ "));
        let output = String::from_iter(commands.map(|command| self.run(command).exits(0).stdout));
        for phrase in phrases {
            assert!(self.guide.contains(phrase), "the guide lacks {phrase:?}");
            assert!(output.contains(phrase), "no {phrase:?} in {output}");
        }
    }

    fn read(&self, file: impl AsRef<Path>) -> String {
        fs::read_to_string(self.folder.path().join(file)).unwrap()
    }
}

#[test]
fn the_inference_guide() {
    Reader::of("inference.md", SwiftShader).follow(&[
        "5 steps of repeating work",
        "The GPU is the limit",
        "from embed (embed.py:24)",
        "binds 131 kB + 2.36 MB + 524 kB",
        "180 spans, median",
        "The median step went from",
        "went from 12x2x1 to 12x1x1",
    ]);
}

#[test]
fn the_stutter_guide() {
    Reader::of("stutter.md", Lavapipe).follow(&[
        "90 steps",
        "In step 60, ",
        "draw (game.py:21)",
        "Idle time by caller",
        "wrote capture.html",
    ]);
}

#[test]
fn the_gate_guide_on_ffmpeg() {
    let reader = Reader::of("gate.md", Lavapipe);
    reader.follow(&["Regression: 6 base runs", "Counts that changed", "+100.0%", "exit status 1"]);
    let step = reader.guide.lines().find(|line| line.contains("GITHUB_STEP_SUMMARY")).unwrap();
    reader.run(step).exits(1);
    assert!(
        reader.read("summary.md").starts_with("### Regression") && reader.read("compare.html").contains("Regression")
    );
    reader.run(&format!("cp base/bench.sh head; {step}")).exits(0);
}
