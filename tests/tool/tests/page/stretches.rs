//! A stretch's figures in the page against `gpuscope report --from --to`, on seeded random stretches.

use std::collections::BTreeSet;
use std::process::Command;

use gpuscope_report::units::{percent, time};
use gpuscope_test_support::pages::Browser::{self, Chromium, Firefox};
use gpuscope_test_support::pages::page_of;
use gpuscope_test_support::runs::{planted, write_long, write_paused};
use gpuscope_test_support::{Scratch, built, run};
use serde_json::{Value, json};

use crate::programs;

const TIMES: [&str; 9] =
    ["count", "unmeasured", "total_ns", "own_ns", "min_ns", "median_ns", "p95_ns", "max_ns", "first_use_extra_ns"];

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// Equal, apart from the rounding of floats and of sampled times.
fn is_close(page: &Value, report: &Value, slack: f64) -> bool {
    match (page, report) {
        (Value::Number(a), Value::Number(b)) => {
            let (a, b) = (a.as_f64().unwrap(), b.as_f64().unwrap());
            (a - b).abs() <= slack + 1e-12 * b.abs()
        }
        (Value::Array(a), Value::Array(b)) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| is_close(a, b, slack)),
        _ => page == report,
    }
}

/// One stretch, as the page has it and as the command that the page gives for it prints it.
struct Pair<'a> {
    page: &'a Value,
    report: Value,
}

impl Pair<'_> {
    fn check(&self, what: &str, page: &Value, report: &Value) {
        assert!(
            is_close(page, report, 0.0),
            "{what}, in {}:\n  page   {page}\n  report {report}",
            self.page["command"]
        );
    }

    /// Ties can come in either order, so rows are sorted by what they say.
    fn check_rows(&self, what: &str, page: &[Value], report: &[Value], fields: &[&str]) {
        let [page, report] = [page, report].map(|rows| {
            let mut rows =
                Vec::from_iter(rows.iter().map(|row| Value::from_iter(fields.iter().map(|field| row[field].clone()))));
            rows.sort_by_cached_key(|row| {
                Vec::from_iter(list(row).iter().filter(|cell| !cell.is_f64()).map(Value::to_string))
            });
            rows
        });
        assert_eq!(page.len(), report.len(), "rows of {what}, in {}", self.page["command"]);
        for (page, report) in page.iter().zip(&report) {
            self.check(&format!("{what} {fields:?}"), page, report);
        }
    }

    fn check_verdict(&self) {
        let (page, report) = (self.page, &self.report);
        let busy_ns: u64 = list(&report["devices"]).iter().filter_map(|it| it["timing"]["busy_ns"].as_u64()).sum();
        self.check("busy time", &page["busy_ns"], &busy_ns.into());
        self.check_rows("idle time", list(&page["idle"]), list(&report["diagnosis"]["idle"]), &["cause", "ns"]);
        self.check("the limit", &page["limit"], &report["diagnosis"]["limit"]);
        if let Some(finding) = list(&report["diagnosis"]["findings"]).iter().find(|it| it["code"] == "limit") {
            let (words, _) = finding["text"].as_str().unwrap().split_once(':').unwrap();
            let (line, share) = (page["line"].as_str().unwrap(), percent(finding["busy_share"].as_f64().unwrap()));
            assert!(
                line.contains(words) && line.contains(&format!("busy {share}")),
                "{line} for {finding}, in {}",
                page["command"]
            );
        }
        self.check("spans", &page["spans"], &report["spans"]);
        self.check("steps", &page["steps"], &report["steps"]["count"].as_u64().unwrap_or(0).into());
        self.check("the median step", &page["median_step_ns"], &report["steps"]["median_ns"]);
    }

    fn check_work(&self, has_shares: bool) {
        let (page, report) = (list(&self.page["work"]), list(&self.report["work"]));
        let shares: &[&str] = if has_shares { &["share", "share_of_busy"] } else { &[] };
        let fields = [&TIMES[..], &["per_step_ns"], shares].concat();
        self.check_rows("work", page, report, &[&["kind", "name", "title"], &fields[..]].concat());
        for row in report {
            let own = page.iter().find(|own| own["kind"] == row["kind"] && own["name"] == row["name"]).unwrap();
            let sizes = if list(&own["sizes"]).is_empty() { std::slice::from_ref(own) } else { list(&own["sizes"]) };
            self.check_rows("sizes", sizes, list(&row["sizes"]), &fields);
            let means = |row: &Value| {
                Value::from_iter(
                    row["counters"].as_object().unwrap().iter().map(|(name, it)| json!([name, it["mean"]])),
                )
            };
            self.check("counters", &means(own), &means(row));
        }
        // The first row as it is drawn.
        let drawn = &self.page["first_line"];
        if let Some(row) =
            report.iter().find(|row| row["title"] == drawn["work"] && row["kind"] == drawn["kind"] && row["count"] != 0)
        {
            for (column, field) in [("median", "median_ns"), ("total", "total_ns")] {
                self.check(column, &drawn[column], &time(row[field].as_f64().unwrap()).into());
            }
            if let Some(share) = row["share_of_busy"].as_f64().filter(|_| has_shares) {
                self.check("the share", &drawn["share"], &percent(share).into());
            }
        }
    }

    fn check_tree(&self, page: &Value, report: &Value) {
        self.check_rows(
            "labels",
            list(page),
            list(report),
            &["name", "folded", "count", "total_ns", "self_ns", "share"],
        );
        for node in list(report) {
            let own = list(page).iter().find(|own| own["name"] == node["name"]).unwrap();
            self.check_tree(&own["children"], &node["children"]);
        }
    }

    fn check_other_tables(&self, has_shares: bool) {
        let (page, report) = (self.page, &self.report);
        self.check_rows(
            "host calls",
            list(&page["host_calls"]),
            list(&report["host_calls"]),
            &[&["work"], &TIMES[..]].concat(),
        );
        let buffers =
            Vec::from_iter(list(&report["rows"]).iter().filter(|row| row["kind"] == "command_buffer").cloned());
        self.check_rows(
            "command buffers",
            list(&page["buffers"]),
            &buffers,
            &[&["path"], &TIMES[..], &["share"]].concat(),
        );
        // The report leaves out a tree whose labels say no more than the work does.
        if !list(&report["labels"]).is_empty() {
            self.check_tree(&page["labels"], &report["labels"]);
        }
        self.check_tree(&page["cpu_scopes"], &report["cpu_scopes"]);

        let (page, report) = (&page["callers"], &report["callers"]);
        let fields = ["caller", "count", "own_ns", "per_step_ns", "share_of_busy"];
        self.check_rows("callers", list(&page["gpu"]), list(&report["gpu"]), &fields[..if has_shares { 5 } else { 4 }]);
        self.check("samples", &page["samples"], &report["samples"]);
        self.check_rows("idle callers", list(&page["idle"]), list(&report["idle"]), &["caller", "cause"]);
        for row in list(&report["idle"]) {
            let own =
                list(&page["idle"]).iter().find(|own| own["caller"] == row["caller"] && own["cause"] == row["cause"]);
            assert!(is_close(&own.unwrap()["ns"], &row["ns"], 50.0), "{own:?} for {row}");
        }
    }

    /// Where detail is left out, the page has only these of the leading work.
    fn check_leading_work(&self) {
        assert!(!list(&self.page["work"]).is_empty());
        for own in list(&self.page["work"]) {
            let row = list(&self.report["work"]).iter().find(|row| row["name"] == own["name"]).unwrap();
            self.check(
                "leading work",
                &json!([own["count"], own["total_ns"]]),
                &json!([row["count"], row["total_ns"]]),
            );
        }
    }
}

/// Returns what the page gave.
fn check(browser: Browser, scratch: &Scratch, flags: &[&str], stretches: u32) -> Vec<Value> {
    let mut script = browser.script("stretches.cjs", &page_of(scratch, flags));
    let all = list(&run(script.arg(stretches.to_string())).exits(0).json()).to_vec();
    assert_eq!(all.len(), stretches as usize);
    for page in &all {
        let script =
            format!("gpuscope() {{ \"$0\" \"$@\" --json --by label; }}; {}", page["command"].as_str().unwrap());
        let pair =
            Pair { page, report: run(Command::new("sh").args(["-c", &script]).arg(built("gpuscope"))).exits(0).json() };
        pair.check_verdict();
        if page["has_every_span"] == true {
            let has_shares = !flags.iter().any(|flag| flag.starts_with("--name"));
            pair.check_work(has_shares);
            pair.check_other_tables(has_shares);
        } else {
            pair.check_leading_work();
        }
    }
    all
}

fn values_of(field: &str, all: &[Value]) -> BTreeSet<String> {
    all.iter().filter_map(|page| Some(page[field].as_str()?.to_owned())).collect()
}

#[test]
fn real_programs_and_both_formats() {
    for name in [
        "v2-supertuxkart",
        "v2-transformer",
        "v2-pygfx",
        "v2-display",
        "v2-vulkan",
        "v2-metal",
        "v2-stacks",
        "v2-shaders",
        "v1-metal",
        "v1-vulkan",
        "v1-wgpu",
    ] {
        check(Chromium, &Scratch::kept(name), &[], 25);
    }
}

#[test]
fn programs_with_every_limit_on_several_devices_processes_and_runs() {
    let all = Vec::from_iter((0..6).flat_map(|seed| check(Chromium, &programs::random(seed), &[], 60)));
    let limits = ["allocation", "compilation", "cpu", "dependency", "gpu", "mixed", "round_trips", "unknown"];
    assert_eq!(Vec::from_iter(values_of("limit", &all)), limits);
}

#[test]
fn programs_whose_pace_decides_the_limit() {
    let kinds = [
        (programs::by_a_display as fn(&mut _, &_), "display"),
        (programs::by_a_limiter, "capped"),
        (programs::by_a_busy_thread, "saturated"),
    ];
    for (step, pacing) in kinds {
        let all = check(Chromium, &programs::paced(step), &[], 30);
        assert_eq!(Vec::from_iter(values_of("pacing", &all)), [pacing]);
    }
}

#[test]
fn pages_that_were_made_with_filters_or_have_pauses() {
    let scratch = programs::random(7);
    for flags in [&["--name=kernel"][..], &["--steps=20..60"], &["--from=100ms", "--to=400ms"]] {
        check(Chromium, &scratch, flags, 25);
    }
    write_paused(&scratch.path);
    check(Chromium, &scratch, &[], 25);
}

#[test]
fn where_detail_is_left_out_the_figures_that_remain_are_exact() {
    let scratch = Scratch::default();
    write_long(&scratch.path, 5500, 4000);
    let all = check(Chromium, &scratch, &[], 8);
    assert!([true, false].iter().all(|wanted| all.iter().any(|page| page["has_every_span"] == *wanted)));
}

#[test]
fn in_firefox() {
    for scratch in [planted(), programs::random(3), Scratch::kept("v2-pygfx")] {
        check(Firefox, &scratch, &[], 15);
    }
}
