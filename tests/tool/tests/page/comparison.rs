//! The page of `compare --html`.

use gpuscope_test_support::made::{MS, Made, US, kernel};
use gpuscope_test_support::pages::Browser::{self, Chromium, Firefox};
use gpuscope_test_support::synthetic::HOSTILE_LABELS;
use gpuscope_test_support::{Scratch, run};
use serde_json::Value;

/// Six runs that differ by about 1%, each with `steps` marked steps. The hostile kernel takes `nanos`.
fn side(nanos: u64, steps: u64) -> Scratch {
    let mut made = Made::default();
    for slowness in [1000, 1008, 994, 1004, 991, 1006] {
        let process = made.run("model");
        let (gpu, mut main) = (process.device("GPU"), process.thread());
        let works = [kernel(HOSTILE_LABELS[2], nanos * slowness / 1000), kernel("norm", MS * slowness / 1000)];
        main.run(&gpu, &works);
        for _ in 0..steps {
            main.mark_step().work(50 * US).run(&gpu, &works);
        }
    }
    made.save()
}

/// What the command printed, and what the browser shows.
fn compare(browser: Browser, [base, new]: [&Scratch; 2], status: i32) -> (String, Value) {
    let page = base.beside("compare.html");
    let printed = base.compare(new, &["--html", page.to_str().unwrap()]).exits(status).says("compare.html").stdout;
    (printed, run(&mut browser.script("comparison.cjs", &page)).exits(0).json())
}

#[test]
fn it_has_the_answer_both_sides_steps_and_what_grew() {
    let (base, new) = (side(4 * MS, 30), side(6 * MS, 30));
    for browser in [Chromium, Firefox] {
        let (printed, page) = compare(browser, [&base, &new], 1);
        let answer = printed.split("\n\n").next().unwrap();
        assert!(
            answer.starts_with("Regression")
                && answer.lines().all(|line| page["answer"].as_str().unwrap().contains(line.trim())),
            "{page}"
        );

        let runs = page["runs"].as_array().unwrap();
        assert_eq!(runs.len(), 12);
        assert!(runs[0]["title"].as_str().unwrap().starts_with("Base run 1: 29 steps, median 5.05 ms"), "{page}");
        let ratio = runs[6]["height"].as_f64().unwrap() / runs[0]["height"].as_f64().unwrap();
        assert!((ratio - 7.05 / 5.05).abs() < 0.01, "{page}");

        let grown =
            page["changes"].as_array().unwrap().iter().find(|change| change["name"] == HOSTILE_LABELS[2]).unwrap();
        let text = grown["text"].as_str().unwrap();
        assert!(
            text.starts_with("+50.0% (+4") && text.ends_with("slower") && grown["is_past_threshold"] == true,
            "{page}"
        );
    }
}

#[test]
fn equal_sides_without_steps_show_their_runs() {
    let same = side(4 * MS, 0);
    let (_, page) = compare(Chromium, [&same, &same], 0);
    assert_eq!(page["runs"][0]["title"], "Base run 1: 5.00 ms, GPU busy 5.00 ms");
    assert!(page["changes"].as_array().unwrap().iter().all(|change| change["is_past_threshold"] == false), "{page}");
}

#[test]
fn it_never_replaces_a_capture() {
    let same = side(4 * MS, 0);
    same.compare(&same, &["--html", same.path.to_str().unwrap()]).exits(2).says("is a capture");
    same.compare(&same, &["--html", "-"]).exits(2).says("needs a file");
    assert_eq!(same.report()["runs"], 6);
}
