//! A listing as a document for people.

use serde::Serialize;

use super::listing::{Executable, Listing, Shown, Stage};
use crate::analysis::shaders::{Binding, Constant};
use crate::document::{Document, Table};
use crate::units::{bytes, counted, percent, time};
use crate::wording::code::launchers;
use crate::wording::resource;

const LISTED: usize = 3;
const STATISTICS_IN_A_LINE: usize = 6;

/// With `is_saved`, it names the files too.
pub fn describe(listing: &Listing<'_>, is_saved: bool) -> Document {
    let mut document = Document::default();
    for pipeline in &listing.pipelines {
        document.heading(&pipeline.title);
        document.line(format!("{} {}", cost(pipeline), compilation(pipeline)));
        if pipeline.namesakes > 1 && pipeline.time.is_some() {
            let all = pipeline.namesakes;
            document.line(format!(
                "Those spans are of all {all} pipelines with this name. To part them, name each differently."
            ));
        }
        if let Some(lines) = pipeline.from.as_ref().map(launchers).filter(|lines| !lines.is_empty()) {
            document.line(format!("Launched {}.", lines.join("; ")));
        }
        add_code(&mut document, pipeline, is_saved);
    }
    document
}

/// What a pipeline is, without its time.
pub(crate) fn describe_code(pipeline: &Shown) -> Document {
    let mut document = Document::default();
    document.line(compilation(pipeline));
    add_code(&mut document, pipeline, false);
    document
}

fn add_code(document: &mut Document, pipeline: &Shown, is_saved: bool) {
    for stage in &pipeline.stages {
        add_stage(document, stage, is_saved);
    }
    if pipeline.stages.is_empty() {
        document.line("Its shaders were not seen.");
    }
    add_workgroups(document, pipeline);
    add_bindings(document, pipeline);
    for executable in &pipeline.executables {
        add_executable(document, executable, is_saved);
    }
}

fn cost(pipeline: &Shown) -> String {
    let passes = pipeline.in_passes[..pipeline.in_passes.len().min(LISTED)].join("; ");
    let Some(own) = &pipeline.time else {
        return if passes.is_empty() {
            "No recorded work is known to have used it.".into()
        } else {
            format!("It ran beside others in {passes}.")
        };
    };
    let mut text = counted(own.count, "span");
    if let Some((own_ns, median_ns)) = own.own_ns.zip(own.median_ns) {
        text += &format!(", median {}, {} in all", time(median_ns as f64), time(own_ns as f64));
    }
    let mut lead = ",";
    if let Some(nanos) = own.first_use_extra_ns {
        text += &format!(", of which slow first uses added {}", time(nanos as f64));
        lead = "; without any of those, it has";
    }
    text += &own.share_of_busy.map_or(String::new(), |share| format!("{lead} {} of the busy time", percent(share)));
    if passes.is_empty() { text + "." } else { format!("{text}; it also ran in {passes}.") }
}

fn compilation(pipeline: &Shown) -> String {
    let mut text =
        if pipeline.made == 1 { "Made once".into() } else { format!("Made {}", counted(pipeline.made, "time")) };
    text += &pipeline.compile_ns.map_or(String::new(), |nanos| format!(", in {}", time(nanos as f64)));
    match pipeline.cache_hits {
        None => text + ".",
        Some(0) => text + ", with no hit in a pipeline cache.",
        Some(hits) => format!("{text}, with {} in the program's pipeline cache.", counted(hits, "hit")),
    }
}

fn add_stage(document: &mut Document, stage: &Stage, is_saved: bool) {
    let mut facts = vec![format!("entry point {}", stage.entry_point)];
    facts.extend(stage.source_file.as_ref().map(|file| format!("from {file}")));
    facts.extend(stage.language.as_ref().map(|language| format!("written in {language}")));
    facts
        .push(stage.code_bytes.map_or("no code was kept".into(), |amount| format!("{} of code", bytes(amount as f64))));
    facts.extend(stage.file.as_ref().filter(|_| is_saved).map(|file| format!("saved as {file}")));
    facts.extend(stage.uses_addresses.then(|| "it can reach memory by its address".into()));
    document.line(format!("The {} stage: {}.", stage.stage.replace('_', " "), facts.join(", ")));
    if let Some(fault) = stage.malformed {
        document.warning(format!(
            "Its SPIR-V is malformed ({}). Save it with --save, and run spirv-val on it.",
            fault.replace('_', " ")
        ));
    }
    if !stage.constants.is_empty() {
        // A module can declare one id twice, as a constant and as a part of its workgroup's size.
        let mut constants = Vec::from_iter(stage.constants.iter().map(constant));
        constants.dedup();
        document.line(format!("Constants: {}.", constants.join(", ")));
    }
}

fn constant(constant: &Constant) -> String {
    let name = constant.name.clone().or(constant.id.map(|id| format!("#{id}"))).unwrap_or_default();
    format!("{name} = {}{}", constant.value, if constant.is_default { " (default)" } else { "" })
}

fn add_workgroups(document: &mut Document, pipeline: &Shown) {
    let size = |[x, y, z]: [u32; 3]| format!("{x}x{y}x{z}");
    let mut all = Vec::new();
    for workgroup in &pipeline.dispatched_with {
        let memory = format!(" with {} of memory from the encoder", bytes(workgroup.memory_bytes as f64));
        all.push(size(workgroup.size) + if workgroup.memory_bytes > 0 { &memory } else { "" });
    }
    if all.is_empty() {
        all.extend(pipeline.workgroup_size.map(size));
    }
    if all.len() > 2 * LISTED {
        let more = all.split_off(LISTED).len();
        all.push(format!("{more} more"));
    }
    if !all.is_empty() {
        document.line(format!("Workgroup: {}.", all.join("; ")));
    }
}

/// The name that the JSON has, with spaces.
fn words(value: impl Serialize) -> String {
    serde_json::json!(value).as_str().unwrap_or("-").replace('_', " ")
}

fn add_bindings(document: &mut Document, Shown { bindings, bound, .. }: &Shown) {
    let header = ["set", "binding", "kind", "declared", "name"];
    let mut table = Table::new(6, header.into_iter().chain(bound.as_ref().map(|_| "in its costliest size")));
    for Binding { set, binding, name, kind, access, count, .. } in bindings.iter().filter(|binding| binding.is_used) {
        let array = count.map_or("[]".into(), |count| if count == 1 { String::new() } else { format!("[{count}]") });
        let name = name.clone().unwrap_or("-".into());
        let mut row = vec![set.to_string(), binding.to_string(), words(kind) + &array, words(access), name];
        if let Some(bound) = bound {
            let own = bound.resources.iter().filter(|own| (own.set, own.binding) == (*set, *binding));
            let sizes = own.map(|own| resource(own) + if own.is_repeated { ", again" } else { "" });
            row.push(Vec::from_iter(sizes).join(" + "));
        }
        table.rows.push(row);
    }
    let unused = bindings.len() - table.rows.len();
    if !table.rows.is_empty() {
        document.table(table);
    }
    if unused > 0 {
        document.line(format!("It declares {} that it does not use.", counted(unused as u64, "binding")));
    }
}

fn add_executable(document: &mut Document, executable: &Executable, is_saved: bool) {
    let subgroups = executable.subgroup_size.map_or(String::new(), |size| format!(", in subgroups of {size}"));
    document.line(format!("By the driver, for {}{subgroups}:", executable.name));
    for statistics in executable.statistics.chunks(STATISTICS_IN_A_LINE) {
        document.line(format!(
            "  {}",
            Vec::from_iter(statistics.iter().map(|it| format!("{} {}", it.name, it.value))).join(", ")
        ));
    }
    if is_saved && !executable.files.is_empty() {
        document.line(format!("  Saved as {}.", executable.files.join(", ")));
    } else if !executable.files.is_empty() {
        document.line("  --save writes its disassembly.");
    }
}
