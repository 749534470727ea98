//! Real llama.cpp on lavapipe, with a tiny random model. The count of dispatches is GFXReconstruct's.

use std::path::Path;
use std::process::Command;

use gpuscope::Kind::Compute;
use gpuscope::Status;
use gpuscope_test_support::drivers::Driver::Lavapipe;
use gpuscope_test_support::drivers::validation_messages;
use gpuscope_test_support::{Ran, Scratch, census, measured, programs, run};
use serde_json::Value;

fn tokens(ran: &Ran) -> Vec<&str> {
    let line = ran.stdout.lines().find_map(|line| line.strip_prefix("tokens: "));
    line.unwrap_or_else(|| panic!("no tokens in:\n{}", ran.stdout)).split(' ').collect()
}

#[test]
#[cfg_attr(not(target_arch = "x86_64"), ignore = "npm has llama.cpp for Vulkan only on x86-64")]
fn llama_cpp_gives_the_same_tokens_in_598_dispatches() {
    let folder = Scratch::default();
    let model = folder.beside("tiny.gguf");
    programs::write_tiny_model(&model);
    let program = programs::llama_cpp(&model);
    let plain = run(Lavapipe.validate(&mut Command::new(&program[0])).args(&program[1..])).exits(0);
    assert_eq!(tokens(&plain).len(), 8);

    // With its markers on, ggml labels each dispatch.
    for (counters, markers) in [("timestamp", None), ("statistic", Some("1"))] {
        let scratch = Scratch::default();
        let mut command = scratch.record(&["--counters", counters]);
        if let Some(markers) = markers {
            command.env("GGML_VK_DEBUG_MARKERS", markers);
        }
        let recorded = run(Lavapipe.validate(&mut command).args(&program)).exits(0);
        assert_eq!(tokens(&recorded), tokens(&plain));
        let new_messages = &validation_messages(&recorded) - &validation_messages(&plain);
        assert!(new_messages.is_empty(), "{new_messages:?}\n{}", recorded.stdout);

        let spans = scratch.spans();
        let dispatches = measured(&spans, Compute);
        assert_eq!(dispatches.len(), 598, "{:?}", census(&spans, Compute));
        assert!(scratch.capture().health().is_complete(), "{:?}", scratch.capture().health());
        assert!(spans.iter().all(|span| span.kind != Compute || span.status == Status::Ok));
        let named_by_hash = dispatches.iter().filter(|span| span.name.starts_with("compute ")).count();
        assert_eq!(named_by_hash, if markers.is_some() { 0 } else { 598 });
    }
}

/// Records 24 tokens. Returns the report, and the median time of a token by the program's own clock.
fn report_on_tokens(model: &Path, variable: Option<(&str, &str)>) -> (Value, String, f64) {
    let scratch = Scratch::default();
    let mut command = scratch.record(&[]);
    Lavapipe.select(&mut command).env("NEW_TOKENS", "24").envs(variable);
    let ran = run(command.args(programs::llama_cpp(model))).exits(0);
    let line = ran.stderr.lines().find_map(|line| line.strip_prefix("token_ms: ")).unwrap();
    let mut times: Vec<f64> = line.split(' ').map(|time| time.parse().unwrap()).collect();
    times.sort_by(f64::total_cmp);
    (scratch.report(), scratch.run("report", &[]).stdout, times[times.len() / 2] * 1e6)
}

#[test]
#[cfg_attr(not(target_arch = "x86_64"), ignore = "npm has llama.cpp for Vulkan only on x86-64")]
fn llama_cpps_tokens_are_found_and_a_stall_between_them_is_the_cpus() {
    let folder = Scratch::default();
    let model = folder.beside("tiny.gguf");
    programs::write_tiny_model(&model);
    for variable in [None, Some(("GGML_VK_DEBUG_MARKERS", "1")), Some(("STALL_MS", "100"))] {
        let (report, text, own_median_ns) = report_on_tokens(&model, variable);
        // The first token comes from the prompt.
        assert_eq!((&report["steps"]["source"], &report["steps"]["count"]), (&"inferred".into(), &23.into()), "{text}");
        println!(
            "{variable:?}: {:.3} of its own median",
            report["steps"]["median_ns"].as_f64().unwrap() / own_median_ns
        );
        assert!(text.lines().count() <= 60, "{text}");

        let has_markers = variable.is_some_and(|(name, _)| name == "GGML_VK_DEBUG_MARKERS");
        assert_eq!(text.contains("mul_mat_vec_f16_f32_f32"), has_markers, "{text}");
        assert_eq!(text.contains("GGML_VK_DEBUG_MARKERS=1"), !has_markers, "{text}");
        if variable.is_some_and(|(name, _)| name == "STALL_MS") {
            let idle = report["diagnosis"]["idle"].as_array().unwrap();
            let on_cpu = idle.iter().find(|part| part["cause"] == "cpu").unwrap();
            assert!(on_cpu["ns"].as_u64().unwrap() >= 23 * 100_000_000, "{text}");
        }
    }
}
