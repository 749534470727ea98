//! A real transformer in onnxruntime, on SwiftShader.

use gpuscope_test_support::drivers::Driver::SwiftShader;
use gpuscope_test_support::verdicts::Said;
use gpuscope_test_support::{Scratch, programs, run};

fn record(arguments: &[&str]) -> Scratch {
    let scratch = Scratch::default();
    run(SwiftShader.select(&mut scratch.record(&[])).args(programs::transformer(arguments))).exits(0);
    scratch
}

#[test]
fn eight_inferences_are_eight_steps_and_running_the_model_twice_fails_the_gate() {
    let said = Said::of(&record(&[]));
    assert_eq!((said.step_count(), said.limit()), (8, "gpu"));
    assert!(said.json["devices"][0]["timing"]["submissions"].as_u64() > Some(40));

    let (once, twice) = (record(&["1"]), record(&["2"]));
    assert_eq!([Said::of(&once).step_count(), Said::of(&twice).step_count()], [8, 8]);
    once.compare(&twice, &["--gate=counts"]).exits(1);
    once.compare(&once, &["--gate=counts", "--strict"]).exits(0);
}
