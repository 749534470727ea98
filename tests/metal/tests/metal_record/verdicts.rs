//! The report's verdict on programs with one planted limit, and on one planted stall.

use gpuscope_metal_tests::limits::{LIMITS, STALLED_FRAME, record_limit};
use gpuscope_test_support::verdicts::{assert_first_stutter, assert_limit};

#[test]
fn each_planted_limit_is_the_verdict_with_its_time() {
    for limit in LIMITS {
        assert_limit(&record_limit("apple", &[], &[limit]), limit);
    }
}

#[test]
fn a_planted_stall_is_the_first_stutter_with_its_cause() {
    for cause in ["cpu", "compilation", "allocation", "present"] {
        assert_first_stutter(&record_limit("apple", &[], &["one-stall", cause]), 300, STALLED_FRAME, cause);
    }
}
