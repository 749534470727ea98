//! `gpuscope top FILE`, on captures that the test writes, so that every figure is known.

use std::path::Path;

use gpuscope::Kind;
use gpuscope::backend::{HostActivity, HostCall, HostFunction, Mark, MarkKind, add_earlier_host_call};
use gpuscope::clock::CpuTime;
use gpuscope_test_support::synthetic::{Synthetic, write_hostile};
use gpuscope_test_support::{Running, Scratch, gpuscope, run};

use crate::tmux::Tmux;

const MS: u64 = 1_000_000;
const PASSES: [(&str, u64); 3] = [("shadows", 30), ("lighting", 50), ("bloom", 10)];

struct Game {
    device: Synthetic,
    now: u64,
}

impl Game {
    fn new(path: &Path) -> Self {
        Self { device: Synthetic::to_file(path), now: 1000 * MS }
    }

    /// Each pass takes its percentage of a frame.
    fn play(&mut self, frames: u64, frame_ms: u64) {
        for _ in 0..frames {
            let mut start = self.now + 1000;
            for (name, percent) in PASSES {
                let end = start + frame_ms * MS * percent / 100;
                self.device.add(&[name], Kind::Render, start, end);
                start = end;
            }
            self.device.submit(self.now + 1, start + 1000);
            self.now += frame_ms * MS;
            self.device.session.recorder().end_frame_at(CpuTime::from_nanos(self.now));
        }
        self.device.session.checkpoint().unwrap();
    }

    fn mark(&self, kind: MarkKind) {
        let time = CpuTime::from_nanos(self.now);
        self.device.session.recorder().add_mark(Mark { kind, time, device: 0, heap: 0, value: 0 });
        self.device.session.checkpoint().unwrap();
    }
}

/// A table of ten seconds at 100 frames a second.
fn watch_a_game() -> (Tmux, Game) {
    let tmux = Tmux::start();
    let mut game = Game::new(&tmux.scratch.path);
    for _ in 0..10 {
        game.play(100, 10);
    }
    tmux.enter("gpuscope top --interval 100ms");
    tmux.shows("q quit");
    (tmux, game)
}

#[track_caller]
fn lists(tmux: &Tmux, names: &[&str]) -> String {
    tmux.wait_for(&names.join(", "), |screen| {
        let rows = screen.lines().filter_map(|line| line.split(' ').next());
        rows.filter(|word| PASSES.iter().any(|(name, _)| name == word)).eq(names.iter().copied())
    })
}

#[test]
fn the_figures_follow_the_capture_and_the_history_outlasts_the_window() {
    let (tmux, mut game) = watch_a_game();
    let screen = lists(&tmux, &["lighting", "shadows", "bloom"]);
    for text in [", 100 a second: median 10.0 ms", "The GPU is the limit: it is busy 90.0%", "Look first at lighting"] {
        assert!(screen.contains(text), "{text}:\n{screen}");
    }
    let row: Vec<&str> = screen.lines().find(|line| line.starts_with("lighting")).unwrap().split_whitespace().collect();
    assert_eq!(row.join(" "), "lighting render - 600 5.00 ms 5.00 ms 3.00 s 55.6% 5.00 ms");

    for _ in 0..10 {
        game.play(25, 40);
    }
    tmux.shows("25.0 a second: median 40.0 ms");
    tmux.shows("least 25.0, most 100, newest 25.0");
    tmux.press(&["+", "+"]);
    tmux.shows("The whole capture (20.0 s), 3,750 spans");

    game.mark(MarkKind::Paused);
    tmux.has_state("standing by");
    game.device.session.finish().unwrap();
    tmux.has_state("finished");
    tmux.press(&["q"]);
    tmux.ends_with(0);
}

#[test]
fn memory_does_not_grow_with_the_capture() {
    let (tmux, mut game) = watch_a_game();
    let status = format!("/proc/{}/status", tmux.child());
    let mut peak_kb_after = |rounds| {
        for _ in 0..rounds {
            for _ in 0..80 {
                game.play(1000, 1);
            }
            tmux.shows(&format!(" s to {}.0 s)", game.now / (1000 * MS) - 1));
        }
        let status = std::fs::read_to_string(&status).unwrap();
        status.split_once("VmHWM:").unwrap().1.split_whitespace().next().unwrap().parse::<u64>().unwrap()
    };
    // The second part has 400,000 frames and 1.2 million spans.
    let (early, late) = (peak_kb_after(2), peak_kb_after(5));
    assert!(late < early + 3000, "{early} kB, then {late} kB");
}

#[test]
fn keys_sort_filter_and_freeze() {
    let (tmux, mut game) = watch_a_game();
    tmux.press(&["r"]);
    lists(&tmux, &["bloom", "shadows", "lighting"]);
    tmux.press(&["s", "Right"]);
    assert!(lists(&tmux, &["bloom", "lighting", "shadows"]).contains("work▲"));
    tmux.press(&["/O", "Enter"]);
    lists(&tmux, &["bloom", "shadows"]);
    tmux.press(&["/q", "Enter"]);
    tmux.shows("No row matches the filter.");
    tmux.press(&["Escape"]);
    lists(&tmux, &["bloom", "lighting", "shadows"]);
    tmux.press(&["p"]);
    tmux.shows("Cannot pause: no recording is writing");
    tmux.press(&["?"]);
    tmux.shows("reverse the order");

    tmux.press(&["x", "Space"]);
    tmux.shows("display frozen");
    game.play(250, 40);
    game.device.session.finish().unwrap();
    // The state shows that the rest of the capture has been read.
    assert!(tmux.has_state("display frozen, finished").contains("median 10.0 ms"));
    tmux.press(&["Space"]);
    tmux.shows("median 40.0 ms");
}

#[test]
fn the_table_fits_any_size() {
    let (tmux, _game) = watch_a_game();
    for (columns, lines) in [("1", "1"), ("7", "3"), ("200", "2"), ("3", "50"), ("44", "16")] {
        tmux.run(&["resize-window", "-x", columns, "-y", lines]);
        tmux.press(&["C-l"]);
    }
    let is_narrow = |line: &str| line.starts_with("lighting") && line.contains("55.6%") && !line.contains("render");
    tmux.wait_for("fewer columns", |screen| screen.lines().any(is_narrow));
    tmux.press(&["q"]);
    tmux.ends_with(0);
}

#[test]
fn the_terminal_is_restored_after_ctrl_c_and_signals() {
    let (tmux, _game) = watch_a_game();
    assert_eq!([tmux.get("alternate_on"), tmux.get("cursor_flag")], ["1", "0"]);
    tmux.press(&["C-c"]);
    tmux.ends_with(130);
    for (signal, status) in [("TERM", 143), ("HUP", 129), ("INT", 130), ("QUIT", 131)] {
        let (tmux, _game) = watch_a_game();
        tmux.signal(signal);
        tmux.ends_with(status);
    }
}

#[test]
fn an_error_is_readable_after_the_table() {
    let (tmux, _game) = watch_a_game();
    let other = tmux.scratch.beside("other");
    std::fs::write(&other, "something else").unwrap();
    std::fs::rename(other, &tmux.scratch.path).unwrap();
    tmux.ends_with(2);
    assert!(tmux.history().contains("magic number"));
}

#[test]
fn labels_stay_text() {
    let tmux = Tmux::start();
    write_hostile(&tmux.scratch.path);
    let title = tmux.get("pane_title");
    tmux.enter("gpuscope top");
    tmux.has_state("finished");
    let screen = tmux.shows("q quit");
    for text in [r"two\nlines\r", r"\u{1b}]0;title", r"\u{202e}reversed"] {
        assert!(screen.contains(text), "{text}:\n{screen}");
    }
    assert_eq!(tmux.get("pane_title"), title);

    let plain = tmux.scratch.run("top", &[]).exits(0).says(r"\u{1b}]0;title");
    assert!(!(plain.stdout + &plain.stderr).contains(['\u{1b}', '\u{9b}', '\u{202e}']));
}

#[test]
fn without_a_terminal_it_prints_lines_until_the_recording_ends() {
    let scratch = Scratch::default();
    let mut game = Game::new(&scratch.path);
    game.play(100, 10);
    let mut top = Running::start(gpuscope().args(["top", "--interval", "100ms"]).arg(&scratch.path));
    for _ in 0..10 {
        game.play(25, 40);
    }
    game.device.session.finish().unwrap();
    let ran = top.wait().exits(0).says("the recording has finished");
    assert!(ran.stdout.lines().last().unwrap().contains("25.0 a second: median 40.0 ms"), "{}", ran.stdout);
}

#[test]
fn a_window_without_steps_does_not_claim_that_the_program_has_none() {
    let scratch = Scratch::default();
    let mut device = Synthetic::to_file(&scratch.path);
    for second in 1..=10 {
        device.add(&["slow"], Kind::Compute, second * 1000 * MS + 1, (second * 1000 + 900) * MS);
        device.submit(second * 1000 * MS, (second * 1000 + 901) * MS);
        device.session.checkpoint().unwrap();
    }
    device.session.finish().unwrap();
    scratch.run("top", &[&"--window=500ms"]).exits(0).prints("needs a longer --window");
    scratch.run("top", &[&"--window=20s"]).exits(0).prints("steps of repeating work, 1.00 a second");
}

#[test]
fn a_window_without_gpu_work_shows_what_the_cpu_does() {
    let (tmux, game) = watch_a_game();
    let recorder = game.device.session.recorder();
    let [start, end] = [8000, 9000].map(|after| CpuTime::from_nanos(game.now + after * MS));
    let function = HostFunction::new(recorder.labels(), "vkCreateComputePipelines", HostActivity::Compilation);
    add_earlier_host_call(recorder, 1, recorder.frame(), &HostCall { end, ..HostCall::ended_now(function, start) });
    game.device.session.checkpoint().unwrap();
    let screen = tmux.shows("No GPU work has finished in this window.");
    assert!(screen.contains("vkCreateComputePipelines") && !screen.contains("lighting"), "{screen}");
}

#[test]
fn a_share_that_leaves_out_a_slow_first_span_says_so() {
    let tmux = Tmux::start();
    let mut game = Game::new(&tmux.scratch.path);
    game.play(1, 1010);
    game.play(100, 10);
    tmux.enter("gpuscope top");
    tmux.shows("A slow first span is in total, not in share: 500 ms more for lighting.");
}

#[test]
fn bad_input_gets_a_cause_and_a_remedy() {
    let scratch = Scratch::default();
    scratch.run("top", &[]).exits(2).says("there is no capture").says("gpuscope top -- COMMAND");
    std::fs::write(&scratch.path, "a text").unwrap();
    scratch.run("top", &[]).exits(2).says("magic number");
    scratch.run("top", &[&"--interval=1ms"]).exits(2).says("100ms or more");
    run(gpuscope().args(["top", "--runs", "2"])).exits(2).says("COMMAND");
}
