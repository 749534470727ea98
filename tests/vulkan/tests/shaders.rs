//! `record --shaders`, `show`, and the findings about kernels.

use std::collections::BTreeSet;
use std::process::Command;

use gpuscope_test_support::drivers::Driver::{Lavapipe, SwiftShader, Wrapper};
use gpuscope_test_support::drivers::assert_valid;
use gpuscope_test_support::verdicts::Said;
use gpuscope_test_support::{Scratch, programs, repository, run};
use gpuscope_vulkan_tests::spirv_tools::assert_show_agrees;
use serde_json::{Value, json};

/// A folder with `./kernels` and its shader.
fn prepared() -> Scratch {
    let (scratch, sources) = (Scratch::default(), repository().join("tests/vulkan/shaders"));
    let glsl = "-V -g -e mix_layers --source-entrypoint main blend.comp -o";
    run(Command::new("glslangValidator").args(glsl.split(' ')).arg(scratch.beside("blend.spv")).current_dir(&sources))
        .exits(0);
    let options = ["-Wall", "-Werror", "-lvulkan", "-o"];
    run(Command::new("cc").arg(sources.join("kernels.c")).args(options).arg(scratch.beside("kernels"))).exits(0);
    scratch
}

fn kernels<'a>(command: &'a mut Command, scratch: &Scratch, how: &str) -> &'a mut Command {
    command.args(["./kernels", how]).current_dir(scratch.folder.path())
}

fn on_the_model(scratch: &Scratch, options: &[&str], how: &str) -> Said {
    let mut command = scratch.record(options);
    Wrapper.select(&mut command).env("MODEL", "radv").env("MODEL_SLOWDOWN", "10");
    run(kernels(&mut command, scratch, how)).exits(0);
    Said::of(scratch)
}

#[test]
fn a_kernel_is_described_and_its_dispatches_have_what_it_uses_however_that_was_bound() {
    let scratch = prepared();
    assert_valid(run(kernels(Lavapipe.validate(&mut scratch.record(&["--shaders"])), &scratch, "binds")).exits(0));
    let spans = scratch.csv();
    let bound = spans
        .iter()
        .filter(|row| row["kind"] == "compute")
        .map(|row| format!("{} {}", row["binds"], row["bytes_bound"]));
    let whole = "1024+2048+512+8x4x1 3712";
    assert_eq!(
        Vec::from_iter(bound),
        [whole, "1024+512+8x4x1 1664", whole, "?+2048+512+8x4x1 ", "256+2048+512+8x4x1 2944"]
    );

    let pipelines = assert_show_agrees(&scratch);
    let (blend, stage) = (&pipelines[0], &pipelines[0]["stages"][0]);
    assert_eq!(
        (&blend["made"], &blend["workgroup_size"], &pipelines[1]["time"]),
        (&2.into(), &json!([32, 2, 1]), &Value::Null)
    );
    let saved = std::fs::read(scratch.beside("shaders").join(stage["file"].as_str().unwrap())).unwrap();
    assert_eq!(saved, std::fs::read(scratch.beside("blend.spv")).unwrap());
    let text = scratch.run("show", &[&"--name=BLEND.comp"]).exits(0);
    let text =
        text.prints("from blend.comp, written in GLSL").prints("#0 = 32, GAIN = 1.5 (default), BIAS = -3 (default).");
    text.prints("2        storage buffer  write     Result   512 B")
        .prints("It declares 1 binding that it does not use.");
    scratch
        .run("report", &[&"--all"])
        .prints("1x1x1, 3.71 kB")
        .prints("binds a heap + 2.05 kB + 512 B + 8x4 image\n")
        .prints("; a copy moves ");

    std::fs::write(scratch.beside("shaders").join(stage["file"].as_str().unwrap()), "edited").unwrap();
    scratch
        .run("show", &[&"--save", &scratch.beside("shaders")])
        .exits(2)
        .says("is there already, with other contents");
}

#[test]
fn without_the_flag_there_is_no_code_and_an_entry_point_leads_the_hash() {
    let scratch = prepared();
    run(kernels(Lavapipe.select(&mut scratch.record(&[])), &scratch, "binds")).exits(0);
    let row = &scratch.report()["work"][0];
    assert_eq!(row["title"], format!("mix_layers ({})", row["work"].as_str().unwrap()));
    assert!(scratch.capture().processes().iter().all(|process| process.shaders.codes.is_empty()));
    scratch.run("show", &[]).exits(2).says("gpuscope record --shaders");
}

/// RADV's null device compiles for a real GPU, and runs nothing.
#[test]
fn radvs_statistics_are_those_that_it_gives_a_program() {
    let scratch = prepared();
    let on_radv = |mut command: Command, how| {
        let manifest = format!("/usr/share/vulkan/icd.d/radeon_icd.{}.json", std::env::consts::ARCH);
        run(kernels(command.env("VK_ICD_FILENAMES", manifest).env("RADV_FORCE_FAMILY", "navi21"), &scratch, how))
            .exits(0)
    };
    let direct = on_radv(Command::new("env"), "statistics").stdout;
    on_radv(scratch.record(&["--shaders"]), "compile");
    let shown = scratch.run("show", &[&"--json", &"--name=mix", &"--save", &scratch.beside("code")]).exits(0).json();
    let pipeline = &shown["pipelines"][0];
    let recorded = pipeline["statistics"].as_object().unwrap().iter().map(|(name, value)| format!("{name}={value}"));
    assert_eq!(BTreeSet::from_iter(recorded), direct.lines().map(String::from).collect());
    assert!(
        direct.contains("Spilled VGPRs=0") && pipeline["compile_ns"].is_u64() && pipeline["cache_hits"] == 0,
        "{direct}"
    );
    let files = pipeline["executables"][0]["files"].as_array().unwrap().iter();
    let mut texts =
        files.map(|file| std::fs::read_to_string(scratch.beside("code").join(file.as_str().unwrap())).unwrap());
    assert!(texts.any(|text| text.contains("s_endpgm")));
}

#[test]
fn a_malformed_shader_harms_neither_the_program_nor_the_report() {
    let scratch = prepared();
    assert_eq!(on_the_model(&scratch, &["--shaders"], "malformed").step_count(), 20);
    scratch.run("show", &[]).exits(0).prints("Its SPIR-V is malformed (cut instruction)").prints("1,000 spans");
}

#[test]
fn a_small_grid_and_tiny_copies_are_found_each_in_its_own_program() {
    let scratch = prepared();
    let said = on_the_model(&scratch, &[], "small");
    let finding = said.finding("small_grid");
    assert_eq!(
        (&finding["workgroups"], &finding["compute_units"], said.has("tiny_copies")),
        (&12.into(), &60.into(), false)
    );
    let said = on_the_model(&scratch, &[], "copies");
    assert_eq!((&said.finding("tiny_copies")["mean_bytes"], said.has("small_grid")), (&64.into(), false));
}

#[test]
fn each_draw_has_its_statistics_and_its_pass_their_sum() {
    let counts = |options: &[&str], kind: &str| {
        let scratch = Scratch::default();
        let mut command = scratch.record(&[options, &["--counters=statistic"]].concat());
        // vkcube's own way to reuse its semaphores.
        command.env("VK_KHRONOS_VALIDATION_MESSAGE_ID_FILTER", "VUID-vkQueueSubmit-pSignalSemaphores-00067");
        assert_valid(run(Lavapipe.validate(&mut command).args(programs::on_display(programs::vkcube(3)))).exits(0));
        let spans = scratch.csv().into_iter().filter(|row| row["kind"] == kind);
        Vec::from_iter(spans.map(|row| [row["input_vertices"].clone(), row["fragment_invocations"].clone()]))
    };
    let of_passes = counts(&[], "render");
    assert_eq!((of_passes.len(), &of_passes[0][0][..]), (3, "36"));
    assert_eq!(
        [counts(&["--detail=draws"], "draw"), counts(&["--detail=draws"], "render")],
        [of_passes.clone(), of_passes]
    );
}

/// The sizes that each row of the leading work binds.
fn bound_sizes(report: &Value) -> Vec<(String, Vec<u64>)> {
    let mut rows = Vec::new();
    for size in report["work"][0]["sizes"].as_array().unwrap() {
        let resources = size["bound"]["resources"].as_array().unwrap().iter().filter(|it| it["is_repeated"] == false);
        rows.push((size["size"].as_str().unwrap().into(), resources.map(|it| it["bytes"].as_u64().unwrap()).collect()));
    }
    rows
}

#[test]
#[cfg_attr(not(target_arch = "x86_64"), ignore = "npm has llama.cpp for Vulkan only on x86-64")]
fn ggmls_bound_bytes_are_its_tensors() {
    let scratch = Scratch::default();
    let model = scratch.beside("tiny.gguf");
    programs::write_tiny_model(&model);
    run(Lavapipe.select(&mut scratch.record(&["--shaders"])).args(programs::llama_cpp(&model))).exits(0);
    assert!(assert_show_agrees(&scratch).len() > 10);
    let rows = bound_sizes(&scratch.run("report", &[&"--json", &"--steps=2..6"]).json());
    // A matrix of half floats, and vectors of floats for its columns and rows.
    for (rows_of_it, columns) in [(2048, 128), (512, 128), (128, 512), (128, 128)] {
        let tensors = [2 * rows_of_it * columns, 4 * columns, 4 * rows_of_it];
        assert!(rows.iter().any(|(_, sizes)| sizes.starts_with(&tensors)), "{tensors:?} in {rows:?}");
    }
    scratch.run("report", &[]).prints("set GGML_VK_DEBUG_MARKERS=1. `gpuscope show` says");
}

#[test]
fn the_transformers_two_products_of_one_grid_are_two_rows() {
    let scratch = Scratch::default();
    run(SwiftShader.select(&mut scratch.record(&["--shaders"])).args(programs::transformer(&[]))).exits(0);
    assert!(assert_show_agrees(&scratch).len() > 10);
    let rows = bound_sizes(&scratch.report());
    let grids_of = |weights: u64| {
        Vec::from_iter(rows.iter().filter(|(_, sizes)| sizes.contains(&(4 * weights))).map(|(grid, _)| grid))
    };
    let (square, oblong) = (grids_of(384 * 384), grids_of(1536 * 384));
    assert!(square.iter().any(|grid| oblong.contains(grid)), "{rows:?}");
    scratch.run("report", &[]).prints("Dawn's toggle");
}

#[test]
fn pygfxs_pipelines_are_shown_and_it_gets_the_switch_of_wgpu_py() {
    let scratch = Scratch::default();
    run(Lavapipe.select(&mut scratch.record(&["--shaders"])).args(programs::pygfx())).exits(0);
    assert!(
        assert_show_agrees(&scratch).iter().any(|pipeline| pipeline["entry_points"] == json!(["vs_main", "fs_main"]))
    );
    let text = scratch.run("report", &[]).prints("set_instance_extras").stdout;
    assert!(!text.contains("WGPU_DEBUG"), "{text}");
}
