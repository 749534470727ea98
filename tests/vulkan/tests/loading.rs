//! `record` behind launchers and wrappers, beside overlays, and where the layer cannot be run from the cache folder.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use gpuscope::Kind::{Blit, CommandBuffer, Compute, Render, Scope};
use gpuscope::capture::Capture;
use gpuscope_test_support::drivers::Driver::{Lavapipe, SwiftShader};
use gpuscope_test_support::drivers::assert_valid;
use gpuscope_test_support::programs::{on_display, vkcube};
use gpuscope_test_support::{Running, Scratch, SignalTo, assert_census, built, census, run, wait_until};

/// Records a shell script that runs in the scratch folder, with `$0` as the scenario program.
fn launcher(scratch: &Scratch, options: &[&str], script: &str) -> Command {
    let mut command = scratch.record(options);
    Lavapipe.select(&mut command).current_dir(scratch.folder.path());
    command.args(["sh", "-c", script]).arg(built("scenario"));
    command
}

#[track_caller]
fn assert_whole(scratch: &Scratch, dispatches: &[(&str, usize)]) {
    assert_census(&scratch.spans(), Compute, dispatches);
    assert!(scratch.capture().health().is_complete(), "{:?}", scratch.capture().health());
}

fn wait_for_spans(scratch: &Scratch) {
    wait_until("some work is written", || Capture::open(&scratch.path).is_ok_and(|capture| capture.span_count() > 0));
}

/// Returns once the script that wrote `$$` to the file `launcher` has ended.
fn wait_for_launcher(scratch: &Scratch) {
    let launcher = process_in(scratch, "launcher");
    wait_until("the launcher has ended", || !is_running(launcher));
}

fn process_in(scratch: &Scratch, file: &str) -> u32 {
    let read = || fs::read_to_string(scratch.beside(file)).ok()?.trim().parse().ok();
    wait_until("the process id is written", || read().is_some());
    read().unwrap()
}

fn is_running(process: u32) -> bool {
    fs::read_to_string(format!("/proc/{process}/status")).is_ok_and(|status| !status.contains("State:\tZ"))
}

/// The leader of a session, which no signal to the test's process group reaches.
struct Daemon(u32);

impl Drop for Daemon {
    fn drop(&mut self) {
        if is_running(self.0) {
            run(Command::new("sh").args(["-c", &format!("kill -KILL -{}", self.0)]));
        }
    }
}

#[test]
fn work_that_outlives_its_launcher_is_recorded_and_the_status_is_the_launchers() {
    for script in [
        r#"(sleep 1; "$0" steady 30) & exit 5"#,
        r#"setsid -f sh -c 'sleep 1; exec "$0" steady 30' "$0"; exit 5"#,
        r#"(for job in 1 2; do "$0" steady 15; sleep 0.5; done) & exit 5"#,
    ] {
        let scratch = Scratch::default();
        let ran = run(&mut launcher(&scratch, &[], script)).exits(5);
        ran.says("waiting for scenario (pid ").says("Ctrl-C ends the wait").says("tick");
        assert_whole(&scratch, &[("tick", 30)]);
    }
}

#[test]
fn each_run_waits_for_its_own_descendants() {
    let scratch = Scratch::default();
    run(&mut launcher(&scratch, &["--runs=2"], r#""$0" steady 20 &"#)).exits(0);
    assert_whole(&scratch, &[("tick", 40)]);
    let capture = scratch.capture();
    let workers = capture.processes().iter().filter(|process| !process.is_launcher);
    assert_eq!(workers.map(|process| process.run).collect::<Vec<_>>(), [0, 1]);
}

#[test]
fn a_helper_that_never_uses_the_gpu_is_left_running() {
    // Listing the devices is not work, so the longer wait still applies.
    for (work, wait) in [(r#""$0" counted"#, "3 s"), (r#""${0%/*}/gpuscope" devices"#, "10 s")] {
        let scratch = Scratch::default();
        let mut running = Running::start(&mut launcher(&scratch, &[], &format!("sleep 600 & echo $! >helper; {work}")));
        let helper = process_in(&scratch, "helper");
        let ran = running.wait().exits(0).says(&format!("waiting up to {wait} for sleep (pid {helper})"));
        ran.says("stopped waiting");
        assert!(is_running(helper) && scratch.capture().health().is_complete());
    }
}

#[test]
fn a_program_that_leaves_nothing_behind_is_not_waited_for() {
    let scratch = Scratch::default();
    // The first `sleep` is a child of `record` but not of the program. The second must not linger as a zombie.
    let program = r#"(sleep 0.1 & echo $! >orphan); while kill -0 $(cat orphan); do sleep 0.1; done; "$0" counted"#;
    let recording = launcher(&scratch, &[], program);
    let ran = run(&mut after("sleep 600 &", Command::new("sh"), &recording)).exits(0);
    assert!(!ran.stderr.contains("waiting"), "{}", ran.stderr);
    assert_whole(&scratch, &[("count", 1)]);
}

#[test]
fn a_signal_ends_the_wait_with_a_whole_capture_and_the_daemon_runs_on() {
    for (signal, to) in [("INT", SignalTo::Group), ("TERM", SignalTo::Command)] {
        let scratch = Scratch::default();
        let daemon = r#"echo $$ >daemon; "$0" steady 500 && "$0" counted; echo $? >status"#;
        let script = format!(r#"echo $$ >launcher; setsid -f sh -c '{daemon}' "$0" >log 2>&1; exit 4"#);
        let mut running = Running::start(Lavapipe.validate(&mut launcher(&scratch, &[], &script)));
        let daemon = Daemon(process_in(&scratch, "daemon"));
        wait_for_launcher(&scratch);
        wait_for_spans(&scratch);
        running.signal(signal, to);
        assert_valid(running.wait().exits(4).says("tick").says("The recording was stopped"));
        assert!(scratch.capture().health().is_complete());

        let at_the_end = fs::read(&scratch.path).unwrap();
        wait_until("the daemon has ended", || !is_running(daemon.0));
        assert_eq!(fs::read_to_string(scratch.beside("status")).unwrap(), "0\n");
        let log = fs::read_to_string(scratch.beside("log")).unwrap();
        assert!(!log.contains("gpuscope:") && !log.contains("Validation"), "{log}");
        assert!(fs::read(&scratch.path).unwrap() == at_the_end, "the capture grew after the recording had ended");
    }
}

#[test]
fn an_idle_user_of_the_gpu_is_waited_for_beyond_any_grace() {
    let scratch = Scratch::default();
    let mut running = Running::start(&mut launcher(&scratch, &[], r#""$0" end idle &"#));
    wait_for_spans(&scratch);
    std::thread::sleep(std::time::Duration::from_secs(5));
    assert!(running.child.try_wait().unwrap().is_none());
    running.signal("INT", SignalTo::Group);
    running.wait().exits(0);
    assert_whole(&scratch, &[("before", 10)]);
}

#[test]
fn a_signal_that_ends_the_program_also_ends_the_wait() {
    let scratch = Scratch::default();
    let mut running = Running::start(&mut launcher(&scratch, &[], r#""$0" end idle & wait"#));
    wait_for_spans(&scratch);
    running.signal("TERM", SignalTo::Command);
    running.wait().exits(143).says("The recording was stopped");
    assert_whole(&scratch, &[("before", 10)]);
}

#[test]
fn the_writer_leaves_faults_to_the_programs_handlers() {
    let scratch = Scratch::default();
    let _running = Running::start(&mut launcher(&scratch, &[], r#"echo $$ >program; exec "$0" end idle"#));
    wait_for_spans(&scratch);
    let threads = fs::read_dir(format!("/proc/{}/task", process_in(&scratch, "program"))).unwrap();
    let mut states = threads.filter_map(|thread| fs::read_to_string(thread.unwrap().path().join("status")).ok());
    let writer = states.find(|status| status.contains("gpuscope-writer")).unwrap();
    let mask = writer.lines().find_map(|line| line.strip_prefix("SigBlk:\t")).unwrap();
    let is_blocked = |signal: i32| u64::from_str_radix(mask, 16).unwrap() >> (signal - 1) & 1 == 1;
    assert_eq!([libc::SIGSEGV, libc::SIGBUS, libc::SIGINT].map(is_blocked), [false, false, true]);
}

/// Values of `LD_LIBRARY_PATH` for the system's loader and for Chromium's, which is current and orders layers differently.
fn loaders(scratch: &Scratch) -> [PathBuf; 2] {
    let current = SwiftShader.manifest().with_file_name("libvulkan.so.1");
    let folder = scratch.beside("loader");
    assert!(current.is_file(), "{} is missing. `cargo xtask test` installs Chromium", current.display());
    fs::create_dir(&folder).unwrap();
    std::os::unix::fs::symlink(current, folder.join("libvulkan.so.1")).unwrap();
    [scratch.beside("none"), folder]
}

/// The layers of the last device in the output of `VK_LOADER_DEBUG=layer`, from the program down.
fn device_layers(log: &str) -> Vec<&str> {
    let stack = log.rsplit_once("vkCreateDevice layer callstack").unwrap().1.split_once("<Device>").unwrap().0;
    stack
        .lines()
        .filter_map(|line| line.split_whitespace().last())
        .filter(|word| word.starts_with("VK_LAYER_"))
        .collect()
}

#[test]
fn the_layer_loads_once_whatever_a_wrapper_sets() {
    let scratch = Scratch::default();
    for loader in loaders(&scratch) {
        for settings in [
            "",
            "VK_LAYER_PATH=/usr/share/vulkan/explicit_layer.d",
            "VK_ADD_LAYER_PATH=/none",
            "VK_INSTANCE_LAYERS=",
            "VK_LAYER_PATH=/none VK_INSTANCE_LAYERS= XDG_DATA_DIRS=/usr/share",
            "VK_LAYER_PATH=/none XDG_CONFIG_DIRS=/etc/xdg",
            "XDG_CONFIG_DIRS=/etc/xdg XDG_DATA_DIRS=/usr/share",
            "VK_IMPLICIT_LAYER_PATH=/none",
            "VK_LOADER_LAYERS_DISABLE=~implicit~",
            "VK_LOADER_LAYERS_DISABLE=~explicit~",
            "VK_LOADER_LAYERS_ENABLE=*gpuscope*",
        ] {
            eprintln!("{settings} with {}", loader.display());
            let mut command = launcher(&scratch, &[], &format!(r#"exec env {settings} "$0" counted"#));
            let ran = run(command.env("LD_LIBRARY_PATH", &loader).env("VK_LOADER_DEBUG", "layer")).exits(0);
            let layers = device_layers(&ran.stderr);
            assert_eq!(layers.iter().filter(|layer| layer.contains("GPUSCOPE")).count(), 1, "{layers:?}");
            assert_whole(&scratch, &[("count", 1)]);
        }
    }
}

#[test]
fn one_process_can_opt_out() {
    let scratch = Scratch::default();
    for loader in loaders(&scratch) {
        let mut command = launcher(&scratch, &[], r#"GPUSCOPE_DISABLE_LAYER=1 "$0" counted && "$0" steady 2"#);
        run(command.env("LD_LIBRARY_PATH", &loader)).exits(0);
        assert_whole(&scratch, &[("tick", 2)]);
    }
}

#[test]
fn the_users_own_settings_are_kept() {
    let scratch = Scratch::default();
    for loader in loaders(&scratch) {
        for (variable, value) in [
            ("VK_LOADER_LAYERS_DISABLE", "~all~"),
            ("VK_IMPLICIT_LAYER_PATH", "/none"),
            ("VK_LAYER_PATH", "/none"),
            ("XDG_DATA_DIRS", "/mine"),
        ] {
            let mut command = launcher(&scratch, &[], &format!(r#"echo "${variable}"; exec "$0" counted"#));
            run(command.env("LD_LIBRARY_PATH", &loader).env(variable, value)).exits(0).prints(&format!("{value}\n"));
            assert_whole(&scratch, &[("count", 1)]);
        }
    }
    let mut command = launcher(&scratch, &[], "echo $XDG_CONFIG_DIRS $XDG_DATA_DIRS");
    let ran = run(command.env_remove("XDG_CONFIG_DIRS").env("XDG_DATA_DIRS", ""));
    ran.prints(":/etc/xdg ").prints(":/usr/local/share:/usr/share\n");
}

#[test]
fn the_passes_of_overlays_are_not_taken_for_the_programs() {
    let scratch = Scratch::default();
    for loader in loaders(&scratch) {
        let record = |overlay: Option<(&str, &str)>| {
            let mut command = scratch.record(&[]);
            Lavapipe.select(&mut command).env("LD_LIBRARY_PATH", &loader).env("VK_LOADER_DEBUG", "layer");
            // The overlays write their settings and logs there.
            command.env("HOME", scratch.folder.path()).envs(overlay);
            let ran = run(command.args(on_display(vkcube(30)))).exits(0);
            assert!(scratch.capture().health().is_complete());
            let spans = scratch.spans();
            (ran.stdout + &ran.stderr, [Render, Compute, Blit, CommandBuffer, Scope].map(|kind| census(&spans, kind)))
        };
        let (_, plain) = record(None);
        assert_eq!(plain[0].iter().map(|(_, count)| count).sum::<usize>(), 30);
        for (variable, value, layer) in [
            ("MANGOHUD", "1", "VK_LAYER_MANGOHUD_overlay"),
            ("ENABLE_VKBASALT", "1", "VK_LAYER_VKBASALT_post_processing"),
            ("VK_INSTANCE_LAYERS", "VK_LAYER_MESA_overlay", "VK_LAYER_MESA_overlay"),
        ] {
            let (log, seen) = record(Some((variable, value)));
            let layers = device_layers(&log);
            assert!(layers.iter().any(|name| name.starts_with(layer)), "{layer} is not among {layers:?}");
            assert_eq!(seen, plain, "{layers:?}");
            let lower = scratch.capture().devices()[0].lower_layers.clone();
            assert!(lower.len() == 1 && lower[0].starts_with(layer), "{lower:?}");
        }
    }
}

/// Has `shell` run `script`, and then become `recording`.
fn after(script: &str, mut shell: Command, recording: &Command) -> Command {
    shell
        .args(["-ec", &format!("{script}\nexec \"$@\""), "sh"])
        .arg(recording.get_program())
        .args(recording.get_args());
    shell.current_dir(recording.get_current_dir().unwrap());
    for (variable, value) in recording.get_envs() {
        match value {
            Some(value) => shell.env(variable, value),
            None => shell.env_remove(variable),
        };
    }
    shell
}

/// Runs `recording` with mounts of its own, which `script` makes.
fn with_mounts(script: &str, recording: &Command) -> Command {
    let mut unshare = Command::new("unshare");
    unshare.args(["-rm", "sh"]);
    after(script, unshare, recording)
}

#[test]
fn a_noexec_cache_and_temporary_folder_are_passed_over() {
    let scratch = Scratch::default();
    let noexec = scratch.beside("noexec");
    let mounts = "mkdir -p noexec; mount -t tmpfs -o noexec,mode=700 tmpfs noexec";
    for variables in [&["XDG_CACHE_HOME"][..], &["XDG_CACHE_HOME", "TMPDIR", "XDG_RUNTIME_DIR"]] {
        let script = r#"stat -c '%a %n' "${XDG_DATA_DIRS%%:*}"; exec "$0" counted"#;
        let mut command = with_mounts(mounts, &launcher(&scratch, &[], script));
        let ran = run(command.envs(variables.iter().map(|variable| (variable, &noexec)))).exits(0);
        assert_whole(&scratch, &[("count", 1)]);
        let (mode, folder) = ran.stdout.lines().next().unwrap().split_once(' ').unwrap();
        assert_eq!((mode, Path::new(folder).exists()), ("755", false), "only its owner may write to {folder}");
    }
}

#[test]
fn with_no_folder_that_can_run_code_the_error_says_so() {
    let scratch = Scratch::default();
    // The binary is copied since it may lie under one of these folders.
    let mounts = r#"
        for folder in /tmp /var/tmp /dev/shm "$PWD"; do
            mount --rbind "$folder" "$folder"
            mount -o remount,bind,noexec "$folder"
        done
        cd "$PWD"; mkdir bin; mount -t tmpfs tmpfs bin; cp "$1" bin; shift; set -- bin/gpuscope "$@""#;
    let mut command = with_mounts(mounts, &launcher(&scratch, &[], "echo ran"));
    command.env("XDG_CACHE_HOME", scratch.beside("cache")).env_remove("TMPDIR").env_remove("XDG_RUNTIME_DIR");
    let ran = run(&mut command).exits(2).says("/var/tmp: code may not run from there").says("Set XDG_CACHE_HOME");
    assert!(ran.stdout.is_empty() && !scratch.path.exists());
}
