//! `gpuscope top -- COMMAND`.

use gpuscope::Kind;
use gpuscope_test_support::drivers::Driver;
use gpuscope_test_support::{Scratch, gpuscope, measured, run, wait_until};

use crate::tmux::Tmux;

/// Runs a script behind the table. `wait_for_go` in it returns once the test calls [`go`].
fn watch_script(script: &str, redirection: &str) -> Tmux {
    let tmux = Tmux::start();
    let prelude = "wait_for_go() { while [ ! -e go ] && [ -e script ]; do sleep 0.05; done; }";
    std::fs::write(tmux.scratch.beside("script"), format!("{prelude}\n{script}\n")).unwrap();
    tmux.enter(&format!("gpuscope top -- dash script {redirection}"));
    tmux.shows("q close");
    tmux
}

fn go(tmux: &Tmux) {
    std::fs::write(tmux.scratch.beside("go"), "").unwrap();
}

#[test]
fn all_output_comes_back_in_order_after_a_crash() {
    let script = "seq -f line%g 1 10000; seq -f line%g 10001 20000 >&2; wait_for_go
        echo line20001 >/dev/tty; ulimit -c 0; kill -SEGV $$";
    let tmux = watch_script(script, "");
    tmux.shows("line20000");
    go(&tmux);
    tmux.ends_with(139);
    let history = tmux.history();
    assert!(history.lines().filter(|line| line.starts_with("line")).eq((1..=20001).map(|n| format!("line{n}"))));
    assert!(history.contains("wrote capture.gpuscope"));
}

#[test]
fn the_programs_escape_codes_do_not_reach_the_table() {
    let tmux = watch_script(r"printf '\033]2;renamed\007\033[?1049l\033[2Jafter\n'; wait_for_go", "");
    assert!(tmux.shows("after").contains("q close"));
    assert_eq!(tmux.get("alternate_on"), "1");
    assert_ne!(tmux.get("pane_title"), "renamed");
}

#[test]
fn redirected_output_stays_redirected() {
    let tmux = watch_script("echo result; echo remark >&2; wait_for_go; exit 7", "> out");
    assert!(!tmux.shows("remark").contains("result"));
    go(&tmux);
    tmux.ends_with(7);
    assert_eq!(std::fs::read_to_string(tmux.scratch.beside("out")).unwrap(), "result\n");
}

#[test]
fn the_program_gets_ctrl_c_and_sigterm_once_and_decides() {
    let script = "trap 'echo got INT' INT; trap 'echo got TERM; exit 9' TERM; echo started; wait_for_go";
    let tmux = watch_script(script, "");
    tmux.shows("started");
    tmux.press(&["C-c"]);
    assert!(tmux.shows("got INT").contains("q close"));
    tmux.signal("TERM");
    tmux.ends_with(9);
    assert_eq!(["got INT", "got TERM"].map(|text| tmux.history().matches(text).count()), [1, 1]);
}

#[test]
fn the_program_can_be_typed_to_and_outlives_the_table() {
    let tmux = watch_script(r#"while read line; do echo "heard $line"; done; exit 3"#, "");
    // An `i` in a filter is no command, even when the keys come in one piece.
    tmux.press(&["/mix", "Enter", "iquiet", "Enter"]);
    tmux.shows("heard quiet");
    tmux.press(&["Escape"]);
    tmux.shows("q close");
    tmux.press(&["q"]);
    tmux.shows("the program runs on");
    tmux.shows("heard quiet");
    tmux.press(&["more", "Enter"]);
    tmux.shows("heard more");
    tmux.press(&["C-d"]);
    tmux.ends_with(3);
}

#[test]
fn ctrl_z_stops_the_program_too_and_fg_brings_both_back() {
    let tmux = watch_script("echo $$ > id; echo started; read line", "");
    tmux.shows("started");
    let id = std::fs::read_to_string(tmux.scratch.beside("id")).unwrap();
    let is_stopped = || std::fs::read_to_string(format!("/proc/{}/stat", id.trim())).unwrap().contains(") T ");
    tmux.press(&["C-z"]);
    tmux.ends_with(148);
    wait_until("the program stops", is_stopped);
    tmux.enter("fg");
    tmux.shows("q close");
    tmux.press(&["i", "Enter"]);
    tmux.ends_with(0);
}

#[test]
fn closing_the_terminal_ends_the_program_and_closes_the_capture() {
    let tmux = watch_script("echo started; wait_for_go", "");
    tmux.shows("started");
    tmux.run(&["kill-server"]);
    wait_until("the capture is closed", || tmux.scratch.capture().health().is_complete());
    assert_eq!(tmux.scratch.capture().health().notes[0], "dash was ended by signal 1.");
}

#[test]
fn a_program_that_cannot_start_is_reported() {
    let tmux = Tmux::start();
    tmux.enter("gpuscope top -- ./missing");
    tmux.ends_with(2);
    assert!(tmux.history().contains("cannot start ./missing"));
}

#[test]
fn without_a_terminal_the_streams_and_the_status_are_the_programs() {
    let scratch = Scratch::default();
    let mut top = gpuscope();
    top.args(["top", "--runs", "2", "-o"]).arg(&scratch.path).args(["--", "echo", "hello"]);
    assert_eq!(run(&mut top).exits(0).stdout, "hello\nhello\n");
    assert_eq!(scratch.report()["runs"], 2);
}

#[test]
fn vkcube_is_shown_paused_and_summed_up() {
    let tmux = Tmux::start();
    // The display is outside, so that Ctrl-C reaches only vkcube.
    let driver = format!("VK_ICD_FILENAMES={}", Driver::Lavapipe.manifest().display());
    let top = "gpuscope top --window 1s --interval 200ms -- vkcube; echo top gave $?";
    tmux.enter(&format!("{driver} xvfb-run -a dash -c '{top}'"));
    let screen = tmux.wait_for("a later window", |screen| {
        ["The last ", "frames a second over", "q close"].iter().all(|text| screen.contains(text))
    });
    for text in ["vkcube on llvmpipe", " frames, ", "limit", "Selected GPU"] {
        assert!(screen.contains(text), "{text}:\n{screen}");
    }
    assert!(screen.lines().any(|line| line.contains(" render ") && line.contains("500x500")), "{screen}");

    tmux.press(&["p"]);
    tmux.has_state("recording paused");
    tmux.scratch.run("pause", &[]).exits(0).says("already paused");
    tmux.scratch.run("resume", &[]).exits(0);
    tmux.has_state("recording");

    tmux.press(&["C-c"]);
    // xvfb-run has a status of its own if it fails to clean up.
    tmux.ends();
    let history = tmux.history();
    assert!(history.contains("Selected GPU") && history.contains("wrote capture.gpuscope\ntop gave 130"), "{history}");
    assert!(!measured(&tmux.scratch.spans(), Kind::Render).is_empty());
}
