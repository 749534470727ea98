//! `record --stacks` on optimized programs without frame pointers, whose callers are planted 3:1, and on real ones.

use std::path::PathBuf;
use std::process::Command;

use gpuscope_test_support::drivers::Driver::{Lavapipe, SwiftShader, Wrapper};
use gpuscope_test_support::verdicts::Said;
use gpuscope_test_support::{Scratch, built, programs, repository, run};
use serde_json::Value;

const OPTIMIZED: &str = "-O2 -g -fomit-frame-pointer -Wall -Wextra -Werror";
const LINKED: &str = "-L. -lplanted -lvulkan -Wl,-rpath,$ORIGIN";
/// A busy machine can hold the sampler up, so one good recording in this many is enough.
const ATTEMPTS: usize = 3;

fn source(name: &str) -> PathBuf {
    repository().join("tests/vulkan/stacks").join(name)
}

fn compile(scratch: &Scratch, compiler: &str, file: &str, options: &str) {
    run(Command::new(compiler).arg(source(file)).args(options.split(' ')).current_dir(scratch.folder.path())).exits(0);
}

/// A folder with the libraries, and `callers.c` as `./callers`.
fn prepared() -> Scratch {
    let scratch = Scratch::default();
    compile(&scratch, "cc", "planted.c", &format!("{OPTIMIZED} -shared -fPIC -lvulkan -o libplanted.so"));
    compile(&scratch, "cc", "callers.c", &format!("{OPTIMIZED} {LINKED} -o callers"));
    for (name, amount) in [("heavy", 3), ("light", 1)] {
        let options = format!("{OPTIMIZED} {LINKED} -shared -fPIC -DNAME={name} -DAMOUNT={amount} -o lib{name}.so");
        compile(&scratch, "cc", "plugin.c", &options);
    }
    scratch
}

/// On the model, whose work takes the time that its size says.
fn record(scratch: &Scratch, program: &[&str]) -> Said {
    let mut command = scratch.record(&["--stacks"]);
    run(Wrapper.select(&mut command).env("MODEL", "radv").args(program).current_dir(scratch.folder.path())).exits(0);
    Said::with(scratch, &["--by=caller"])
}

/// `(file:line)` of the line with that comment.
fn place(file: &str, comment: &str) -> String {
    let text = std::fs::read_to_string(source(file)).unwrap();
    format!("({file}:{})", text.lines().position(|line| line.contains(comment)).unwrap() + 1)
}

fn rows<'a>(said: &'a Said, table: &str) -> &'a [Value] {
    said.json["callers"][table].as_array().unwrap()
}

fn caller(row: &Value) -> &str {
    row["caller"].as_str().unwrap_or_default()
}

/// Requires the two leading rows to be `heavy` and `light` at their lines. Returns the ratio of their times.
fn ratio(said: &Said, file: &str, table: &str, comment: &str, field: &str) -> f64 {
    let mut own = rows(said, table).iter().filter(|row| table == "gpu" || row["cause"] == "cpu");
    let [heavy, light] = ["heavy", "light"].map(|name| {
        let row = own.next().unwrap();
        let line = row["lines"][0]["name"].as_str().unwrap_or_default();
        assert!(line.contains(name) && line.ends_with(&place(file, &format!("{name} {comment}"))), "{row}");
        row[field].as_f64().unwrap()
    });
    heavy / light
}

fn assert_three_to_one(scratch: &Scratch, file: &str, program: &[&str]) -> Said {
    for _ in 0..ATTEMPTS {
        let said = record(scratch, program);
        let ratios = [ratio(&said, file, "gpu", "work", "own_ns"), ratio(&said, file, "idle", "idle", "ns")];
        println!("{program:?}: GPU and idle time read {ratios:.2?}");
        if ratios.iter().all(|ratio| (2.7..=3.3).contains(ratio)) {
            return said;
        }
    }
    panic!("{program:?} never read 3:1");
}

fn folded(scratch: &Scratch) -> Vec<(String, u64)> {
    let text = scratch.run("export", &[&"--format=folded", &"-o-"]).exits(0).stdout;
    let parts = text.lines().map(|line| line.rsplit_once(' ').unwrap());
    parts.map(|(frames, nanos)| (frames.into(), nanos.parse().unwrap())).collect()
}

#[test]
fn c_has_its_callers_in_every_output_and_without_its_files() {
    let scratch = prepared();
    assert_three_to_one(&scratch, "callers.c", &["./callers"]);
    for file in ["callers", "libplanted.so"] {
        std::fs::remove_file(scratch.beside(file)).unwrap();
    }
    let [work, idle] = ["heavy work", "heavy idle"].map(|comment| format!("heavy {}", place("callers.c", comment)));
    let said = Said::of(&scratch);
    assert_eq!(said.finding("idle_code")["callers"][0]["caller"], idle);
    scratch.run("report", &[]).prints(&format!("from {work} 7"));
    scratch.run("report", &[&"--by=stack"]).prints(&format!("> {work}\n    steps (callers.c:"));
    let spans = scratch.csv();
    assert_eq!(spans.iter().filter(|row| row["caller"] == work).count(), 90);
    assert!(spans.iter().filter(|row| row["work"] == "submit").all(|row| row["caller"].starts_with("submit (gpu.h:")));

    let lines = folded(&scratch);
    let total = |is_idle: bool| {
        lines
            .iter()
            .filter(|(frames, _)| frames.contains(";[GPU idle: ") == is_idle)
            .map(|(_, nanos)| nanos)
            .sum::<u64>()
    };
    let sum = |rows: &Value, field: &str| {
        rows.as_array().unwrap().iter().map(|row| row[field].as_u64().unwrap()).sum::<u64>()
    };
    assert_eq!(
        [total(false), total(true)],
        [sum(&said.json["work"], "own_ns"), sum(&said.json["diagnosis"]["idle"], "ns")]
    );
    assert!(
        lines.iter().any(|(frames, _)| frames.starts_with("_start ") && frames.contains(&format!(";{work};compute "))),
        "{lines:?}"
    );
}

#[test]
fn a_sleep_a_worker_a_child_and_unloaded_libraries_have_their_callers() {
    let scratch = prepared();
    assert_three_to_one(&scratch, "callers.c", &["./callers", "sleeps"]);
    assert_three_to_one(&scratch, "callers.c", &["sh", "-c", "./callers & wait"]);
    assert_three_to_one(&scratch, "plugin.c", &["./callers", "plugins"]);
    let said = assert_three_to_one(&scratch, "callers.c", &["./callers", "worker"]);
    assert_eq!(["gpu", "idle"].map(|table| &rows(&said, table)[0]["threads"][0]["name"]), ["encoder"; 2]);
}

#[test]
fn cpp_and_rust_have_their_own_functions_and_not_their_standard_librarys() {
    let scratch = prepared();
    compile(&scratch, "c++", "callers.cpp", &format!("{OPTIMIZED} {LINKED} -o cpp"));
    let said = assert_three_to_one(&scratch, "callers.cpp", &["./cpp"]);
    assert_eq!(rows(&said, "gpu")[0]["function"], "scene::heavy<3>");
    let options = "--edition=2024 -O -g -Dwarnings -Cforce-frame-pointers=no -L. -lplanted -lvulkan -Clink-arg=-Wl,-rpath,$ORIGIN -o rust";
    compile(&scratch, "rustc", "callers.rs", options);
    let said = assert_three_to_one(&scratch, "callers.rs", &["./rust"]);
    assert_eq!(rows(&said, "gpu")[0]["function"], "callers::heavy");
}

/// `cargo xtask test pythons` names every version.
fn pythons() -> Vec<String> {
    std::env::var("PYTHONS").unwrap_or("python3".into()).split(':').map(String::from).collect()
}

#[test]
fn python_that_changes_under_the_reader_is_read_whole_or_counted_as_unread() {
    let scratch = prepared();
    for python in pythons() {
        record(&scratch, &[&python, source("restless.py").to_str().unwrap()]);
        let (mut whole, mut torn) = (0, 0);
        for (frames, nanos) in folded(&scratch) {
            if frames.contains("<module> (restless.py:") {
                whole += nanos;
            } else if frames.ends_with("[GPU idle: cpu]") && !frames.starts_with("[no stack]") {
                torn += nanos;
            }
        }
        println!("{python}: {whole} ns whole, {torn} ns torn");
        assert!(whole > 2_000_000_000 && torn < whole / 200, "{python}: {whole} ns whole, {torn} ns torn");
    }
}

#[test]
fn python_and_native_frames_are_in_their_true_order() {
    let scratch = prepared();
    for python in pythons() {
        assert_three_to_one(&scratch, "callers.py", &[&python, source("callers.py").to_str().unwrap()]);
        let light = format!("light {}", place("callers.py", "light work"));
        let (frames, _) = folded(&scratch)
            .into_iter()
            .find(|(frames, _)| frames.contains(&light) && !frames.contains("idle"))
            .unwrap();
        let places = ["run (threading.py:", "größe (callers.py:", "planted_call_back (planted.c:", &light]
            .map(|frame| frames.find(frame));
        assert!(places.is_sorted() && places[0].is_some(), "{python}: {frames}");
    }
}

#[test]
fn a_files_name_stays_text() {
    let (scratch, name) = (prepared(), "=a;b\u{1b}[2J<img>\n.py");
    std::fs::copy(source("callers.py"), scratch.beside(name)).unwrap();
    let said = record(&scratch, &["python3", name]);
    assert_eq!(caller(&rows(&said, "gpu")[0]), format!("heavy ({name}:15)"));
    for flag in ["--by=work", "--by=caller", "--by=stack", "--markdown"] {
        let text = scratch.run("report", &[&flag]).exits(0).stdout;
        assert!(text.contains("=a;b") && !text.contains('\u{1b}') && !text.contains("\n.py"), "{text}");
    }
    assert!(folded(&scratch).iter().any(|(frames, _)| frames.split(';').any(|frame| frame.starts_with("heavy (=a,b"))));
    assert!(!scratch.run("view", &[&"-o-"]).exits(0).stdout.contains("<img>"));
}

#[test]
fn a_stutter_names_its_code_and_a_stripped_program_gives_offsets() {
    let scratch = prepared();
    let said = record(&scratch, &["./callers", "stutter"]);
    let expected = format!("load_level {}", place("callers.c", "// stutter"));
    assert!(said.stutters().iter().any(|stutter| stutter["caller"] == expected));

    run(Command::new("strip").arg(scratch.beside("callers"))).exits(0);
    let said = record(&scratch, &["./callers", "stutter"]);
    assert!(rows(&said, "gpu").iter().all(|row| caller(row).starts_with("callers+0x")));
}

#[test]
fn a_program_that_is_rebuilt_while_it_is_recorded_gets_no_wrong_names() {
    let scratch = prepared();
    let said = record(&scratch, &["sh", "-c", "./callers stutter; cp liblight.so callers"]);
    assert!(rows(&said, "gpu").iter().all(|row| caller(row).starts_with("callers+0x")));
    scratch.run("report", &[]).prints("callers changed after it was loaded");
}

#[test]
fn where_sampling_is_forbidden_launches_have_stacks_and_health_has_the_remedy() {
    let scratch = prepared();
    let said = record(&scratch, &["./callers", "forbidden"]);
    assert!(caller(&rows(&said, "gpu")[0]).starts_with("heavy "));
    assert_eq!((&rows(&said, "idle")[0]["caller"], &rows(&said, "idle")[0]["cause"]), (&Value::Null, &"cpu".into()));
    scratch.run("report", &[]).prints("perf_event_paranoid=2").prints("No caller was found for");
}

#[test]
fn sampling_ends_no_system_call_takes_no_descriptor_and_hangs_neither_a_fork_nor_the_exit() {
    let scratch = prepared();
    let mut command = scratch.record(&["--stacks"]);
    // A driver's own threads would outlive the main one.
    Lavapipe.select(&mut command).env("LP_NUM_THREADS", "0").env("MESA_SHADER_CACHE_DISABLE", "true");
    run(command.args(["./callers", "sensitive"]).current_dir(scratch.folder.path())).exits(0);
    assert!(scratch.capture().processes().iter().any(|process| process.stacks.samples.len() > 20));
}

#[test]
fn compare_says_which_caller_grew() {
    let scratch = prepared();
    std::fs::create_dir(scratch.beside("new")).unwrap();
    for file in ["callers", "libplanted.so", "libheavy.so"] {
        std::fs::copy(scratch.beside(file), scratch.beside("new").join(file)).unwrap();
    }
    compile(
        &scratch,
        "cc",
        "plugin.c",
        &format!("{OPTIMIZED} {LINKED} -shared -fPIC -DNAME=light -DAMOUNT=4 -o new/liblight.so"),
    );
    let mut command = Command::new(built("gpuscope"));
    command.args([
        "compare",
        "--stacks",
        "--runs=2",
        "--json",
        "--run",
        "./callers plugins",
        "cd new; ./callers plugins",
    ]);
    let json = run(Wrapper.select(&mut command).env("MODEL", "radv").current_dir(scratch.folder.path())).json();
    for of in ["gpu", "idle"] {
        let most_grown = json["callers"].as_array().unwrap().iter().find(|row| row["of"] == of).unwrap();
        assert_eq!(most_grown["caller"], "light (plugin.c)", "{json}");
    }
}

#[test]
fn without_the_flag_the_verdict_asks_for_it() {
    let scratch = prepared();
    let mut command = scratch.record(&[]);
    run(Lavapipe.select(&mut command).args(["./callers", "stutter"]).current_dir(scratch.folder.path())).exits(0);
    assert!(Said::of(&scratch).has("no_stacks"));
    assert!(scratch.capture().processes().iter().all(|process| process.stacks.bytes() == 0));
    scratch.run("report", &[&"--by=caller"]).prints("Record with --stacks");
}

#[test]
#[cfg_attr(not(target_arch = "x86_64"), ignore = "npm has llama.cpp for Vulkan only on x86-64")]
fn llama_cpps_leading_kernels_have_ggmls_functions() {
    let scratch = Scratch::default();
    let model = scratch.beside("tiny.gguf");
    programs::write_tiny_model(&model);
    run(Lavapipe.select(&mut scratch.record(&["--stacks"])).args(programs::llama_cpp(&model))).exits(0);
    let said = Said::of(&scratch);
    for row in said.json["work"].as_array().unwrap().iter().take(4) {
        assert!(row["from"]["callers"][0]["name"].as_str().unwrap().starts_with("ggml_vk_"), "{row}");
    }
}

#[test]
fn the_transformers_time_is_under_its_line_of_python() {
    let scratch = Scratch::default();
    run(SwiftShader.select(&mut scratch.record(&["--stacks"])).args(programs::transformer(&[]))).exits(0);
    let said = Said::with(&scratch, &["--by=caller"]);
    let script = std::fs::read_to_string(repository().join("tests/vulkan/transformer/embed.py")).unwrap();
    let line = script.lines().position(|line| line.contains("model.run(")).unwrap() + 1;
    assert_eq!(caller(&rows(&said, "gpu")[0]), format!("<module> (embed.py:{line})"));
}

#[test]
fn pygfxs_idle_time_is_that_of_its_frames_and_wgpu_is_said_to_encode_late() {
    let scratch = Scratch::default();
    // `animate` is 2% of the idle time, so it takes hundreds of samples to be sure of one there.
    run(Lavapipe.select(&mut scratch.record(&["--stacks"])).args(programs::pygfx()).arg("600")).exits(0);
    let said = Said::with(&scratch, &["--by=caller"]);
    let functions = Vec::from_iter(rows(&said, "idle").iter().map(|row| row["function"].as_str().unwrap_or_default()));
    assert!(
        functions[0] == "draw" && functions.contains(&"animate") && !functions.contains(&"build_scene"),
        "{functions:?}"
    );
    scratch.run("report", &[]).prints("was encoded inside GPUCommandEncoder.finish");
}
