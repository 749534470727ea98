//! The Parquet export, as DuckDB reads it.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use gpuscope_test_support::drivers::Driver::Lavapipe;
use gpuscope_test_support::synthetic::{HOSTILE_LABELS, Synthetic, write_hostile};
use gpuscope_test_support::{Scratch, built, gpuscope, programs, repository, run};
use serde_json::{Value, json};

fn query(folder: &Path, sql: &str) -> Vec<Value> {
    let script = programs::python("tests/tool/sql/query.py");
    let rows = run(Command::new(&script[0]).args(&script[1..]).arg(sql).current_dir(folder)).exits(0).json();
    serde_json::from_value(rows).unwrap()
}

fn export(scratch: &Scratch, path: &Path) {
    scratch.run("export", &[&"-o", &path]).exits(0);
}

/// `sql` reads the table `spans`.
fn query_one(scratch: &Scratch, sql: &str) -> Vec<Value> {
    export(scratch, &scratch.beside("spans.parquet"));
    query(scratch.folder.path(), &format!("with spans as (from 'spans.parquet') {sql}"))
}

/// Every row of the report has the count and the total that DuckDB finds.
fn assert_same_as_report(scratch: &Scratch) {
    let sums = "select kind, name, count(duration_ns) as count, sum(duration_ns) as total_ns from spans group by all";
    let by_name = |rows: &[Value]| -> BTreeMap<String, [Option<u64>; 2]> {
        let numbers = |row: &Value| [row["count"].as_u64(), row["total_ns"].as_u64()];
        rows.iter().map(|row| (format!("{} {}", row["kind"], row["name"]), numbers(row))).collect()
    };
    let expected = by_name(scratch.report()["rows"].as_array().unwrap());
    assert!(!expected.is_empty());
    assert_eq!(by_name(&query_one(scratch, sums)), expected);
}

fn queries_of_the_docs() -> [String; 3] {
    let page = std::fs::read_to_string(repository().join("docs/sql.md")).unwrap();
    let blocks = page.split("```sql\n").skip(1).map(|rest| rest.split_once("```").unwrap().0.to_owned());
    blocks.collect::<Vec<_>>().try_into().unwrap()
}

#[test]
fn the_queries_of_the_docs_give_the_reports_counts_and_totals_for_several_runs() {
    let team = Scratch::default();
    std::fs::create_dir(team.beside("nightly")).unwrap();
    let workload = vec![built("gpuscope").display().to_string(), "workload".into()];
    let nights = [programs::ffmpeg_blur(), workload, programs::wgpu_py()];
    let mut reports = Vec::new();
    for (night, program) in nights.into_iter().enumerate() {
        let scratch = Scratch::default();
        let options = ["--counters=statistic", "--tag", &format!("commit=c{night}"), "--tag=scene=a=b"];
        run(Lavapipe.select(&mut scratch.record(&options)).args(program)).exits(0);
        assert_same_as_report(&scratch);
        export(&scratch, &team.beside(&format!("nightly/{night}.parquet")));
        reports.push(scratch.report());
    }

    let [runs, kernels, steps] = queries_of_the_docs().map(|sql| query(team.folder.path(), &sql));
    assert_eq!(runs.len(), reports.len());
    for (night, (row, report)) in runs.iter().zip(&reports).enumerate() {
        let of_kinds = |kinds: &'static [&str]| {
            report["work"].as_array().unwrap().iter().filter(|work| kinds.iter().any(|kind| work["kind"] == *kind))
        };
        let sum = |key| of_kinds(&["render", "compute", "blit"]).map(|work| work[key].as_u64().unwrap()).sum::<u64>();
        let expected = json!([format!("c{night}"), sum("count"), sum("total_ns")]);
        assert_eq!(json!([row["revision"], row["passes"], row["total_ns"]]), expected);

        let own: Vec<&Value> = kernels.iter().filter(|kernel| kernel["run_id"] == row["run_id"]).collect();
        assert_eq!(own.len(), of_kinds(&["compute"]).count());
        for work in of_kinds(&["compute"]) {
            let kernel = own.iter().find(|kernel| kernel["work"] == work["work"]).unwrap();
            let device = &report["devices"][0];
            assert_eq!(
                [&kernel["spans"], &kernel["total_ns"], &kernel["device_name"], &kernel["driver"]],
                [&work["count"], &work["total_ns"], &device["name"], &device["driver"]]
            );
        }
    }
    assert_eq!(steps.len(), 10);
    assert!(steps.iter().all(|step| step["scene"] == "a=b" && step["total_ns"].as_u64() > Some(0)));
}

#[test]
fn each_run_has_an_id_and_a_time_and_every_value_is_the_csvs() {
    let scratch = Scratch::default();
    let mut record = scratch.record(&["--runs=2", "--counters=statistic"]);
    run(Lavapipe.select(&mut record).arg(built("gpuscope")).arg("workload")).exits(0);
    let runs =
        "select run_id, epoch(now()) - epoch(run_time) as age, cardinality(tags) as tags from spans group by all";
    let runs = query_one(&scratch, runs);
    assert_eq!(runs.len(), 2);
    assert!(runs.iter().all(|run| (0.0..3600.0).contains(&run["age"].as_f64().unwrap()) && run["tags"] == 0));

    let (rows, csv) = (query_one(&scratch, "from spans"), scratch.csv());
    assert_eq!(rows.len(), csv.len());
    for (row, cells) in rows.iter().zip(&csv) {
        for (column, cell) in cells {
            let text = match row.get(column).unwrap() {
                Value::Null => String::new(),
                Value::String(text) => text.clone(),
                number => number.to_string(),
            };
            assert_eq!(&text, cell, "{column}");
        }
    }
}

#[test]
fn texts_stay_exact() {
    let scratch = Scratch::default();
    write_hostile(&scratch.path);
    let names = query_one(&scratch, "select name from spans limit 8");
    assert_eq!(names, HOSTILE_LABELS.map(|name| json!({ "name": name })));

    let mut record = gpuscope();
    record.arg("record").arg("-o").arg(&scratch.path);
    for (index, text) in HOSTILE_LABELS.iter().enumerate() {
        record.arg(format!("--tag={index}={text}"));
    }
    run(Lavapipe.select(&mut record).arg(built("gpuscope")).arg("workload")).exits(0);
    let tags = query_one(&scratch, "select distinct map_values(tags) as texts from spans");
    assert_eq!(tags, [json!({ "texts": HOSTILE_LABELS })]);
}

#[test]
fn many_row_groups_no_rows_and_an_old_capture_are_all_read() {
    let scratch = Scratch::default();
    let mut device = Synthetic::to_file(&scratch.path);
    device.fill(300_000);
    device.session.finish().unwrap();
    assert_same_as_report(&scratch);
    let groups = "select count(distinct row_group_id) as groups from parquet_metadata('spans.parquet')";
    assert_eq!(query(scratch.folder.path(), groups), [json!({ "groups": 3 })]);

    scratch.run("export", &[&"--name=nothing", &"-o", &scratch.beside("none.parquet")]).exits(0);
    assert!(query(scratch.folder.path(), "select run_id from 'none.parquet'").is_empty());

    let captures = std::fs::read_dir(repository().join("tests/tool/captures")).unwrap().flatten();
    let oldest = captures.map(|entry| entry.path()).filter(|path| path.to_string_lossy().contains("v1")).min().unwrap();
    std::fs::copy(oldest, &scratch.path).unwrap();
    assert_eq!(query_one(&scratch, "select distinct run_time from spans"), [json!({ "run_time": null })]);
}

#[test]
fn a_bad_tag_is_refused_before_anything_runs() {
    let scratch = Scratch::default();
    let long = format!("--tag=a={}", "x".repeat(300));
    let many: Vec<String> = (0..33).map(|index| format!("--tag={index}=x")).collect();
    for (options, reason) in [
        (vec!["--tag=commit"], "commit=4f2a9c1"),
        (vec!["--tag==x"], "commit=4f2a9c1"),
        (vec!["--tag=a=1", "--tag=a=2"], "given twice"),
        (vec![&long], "Shorten it"),
        (many.iter().map(String::as_str).collect(), "at most 32"),
    ] {
        run(scratch.record(&options).arg("true")).exits(2).says(reason);
        assert!(!scratch.path.exists());
    }
}

#[test]
fn a_devices_own_counters_are_a_map_beside_the_bound_bytes() {
    let scratch = Scratch::kept("v2-shaders");
    let sums = "select sum(counters['timing.busy_cycles']) as cycles, max(bytes_bound) as bytes from spans";
    assert_eq!(query_one(&scratch, sums), [json!({ "cycles": 201_000.0, "bytes": 3712 })]);
}
