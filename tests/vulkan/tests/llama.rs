//! Real llama.cpp on lavapipe, with a tiny random model. The count of dispatches is GFXReconstruct's.

use std::process::Command;

use gpuscope::Kind::Compute;
use gpuscope::Status;
use gpuscope_test_support::drivers::Driver::Lavapipe;
use gpuscope_test_support::drivers::validation_messages;
use gpuscope_test_support::{Ran, Scratch, census, measured, programs, run};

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
