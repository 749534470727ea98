//! Holds what `gpuscope show` says against Khronos's own tools.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::process::Command;

use gpuscope_test_support::{Scratch, run};
use serde_json::{Value, json};

/// The words of each line that `spirv-dis --raw-id` prints.
struct Disassembly(Vec<Vec<String>>);

impl Disassembly {
    fn lines<'a>(&'a self, op: &'a str) -> impl Iterator<Item = &'a [String]> {
        self.0.iter().filter(move |words| words.first().is_some_and(|first| first == op)).map(|words| &words[1..])
    }

    fn decorated(&self, decoration: &str) -> BTreeMap<&str, &str> {
        self.lines("OpDecorate")
            .filter(|words| words[1] == decoration)
            .map(|words| (&words[0][..], &words[2][..]))
            .collect()
    }

    /// The words after `id = Op type`.
    fn operands(&self, id: &str) -> &[String] {
        &self.0.iter().find(|words| words.first().is_some_and(|first| first == id)).unwrap()[4..]
    }

    fn bindings(&self) -> impl Iterator<Item = (u64, u64)> {
        let sets = self.decorated("DescriptorSet");
        self.decorated("Binding")
            .into_iter()
            .map(move |(id, binding)| (sets[id].parse().unwrap(), binding.parse().unwrap()))
    }

    /// The tool does not see the constants that the program has set, so those are taken from `stage`.
    fn workgroup_size(&self, function: &str, stage: &Value) -> Option<Vec<u64>> {
        let number = |id: &String| {
            let is_it =
                |constant: &&Value| self.decorated("SpecId").get(&id[..]) == Some(&&constant["id"].to_string()[..]);
            let given = list(&stage["constants"]).iter().filter(|constant| constant["is_default"] == false).find(is_it);
            given.map_or(&self.operands(id)[0][..], |constant| constant["value"].as_str().unwrap()).parse().unwrap()
        };
        if let Some((id, _)) = self.decorated("BuiltIn").into_iter().find(|(_, which)| *which == "WorkgroupSize") {
            return Some(self.operands(id).iter().map(number).collect());
        }
        let mut modes = self.lines("OpExecutionMode").chain(self.lines("OpExecutionModeId"));
        let mode = modes.find(|words| words[0] == function && words[1].starts_with("LocalSize"))?;
        Some(mode[2..].iter().map(|word| word.parse().unwrap_or_else(|_| number(word))).collect())
    }
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

/// From the folder in `SPIRV_TOOLS`, or else from the `PATH`.
fn tool(name: &str) -> Command {
    Command::new(std::path::PathBuf::from(std::env::var_os("SPIRV_TOOLS").unwrap_or_default()).join(name))
}

fn assert_valid(module: &Path) {
    let validate =
        |environment| run(tool("spirv-val").args(["--target-env", environment, "--scalar-block-layout"]).arg(module));
    let for_vulkan = validate("vulkan1.3");
    // The modules that wgpu writes break this rule, which only newer validators check.
    if for_vulkan.stderr.contains("VUID-StandaloneSpirv-None-10684") {
        validate("spv1.6").exits(0);
    } else {
        for_vulkan.exits(0);
    }
}

/// Every saved module is valid, and each pipeline has the entry points, workgroup, constants and bindings of its
/// disassembly. Returns the pipelines.
pub fn assert_show_agrees(scratch: &Scratch) -> Vec<Value> {
    let folder = scratch.beside("shaders");
    let shown = scratch.run("show", &[&"--json", &"--save", &folder]).exits(0).json();
    let mut modules = BTreeMap::new();
    for pipeline in list(&shown["pipelines"]) {
        let (mut bindings, mut workgroup_size) = (BTreeSet::new(), None);
        for stage in list(&pipeline["stages"]) {
            let module = modules.entry(folder.join(stage["file"].as_str().unwrap())).or_insert_with_key(|file| {
                assert_valid(file);
                let text = run(tool("spirv-dis").arg("--raw-id").arg(file)).exits(0).stdout;
                Disassembly(text.lines().map(|line| line.split_whitespace().map(String::from).collect()).collect())
            });
            let name = stage["entry_point"].to_string();
            let entry = module.lines("OpEntryPoint").find(|words| words[2] == name).unwrap();
            workgroup_size = workgroup_size.or(module.workgroup_size(&entry[1], stage));
            bindings.extend(module.bindings());
            let ids = BTreeSet::from_iter(list(&stage["constants"]).iter().map(|constant| constant["id"].to_string()));
            assert_eq!(ids, module.decorated("SpecId").values().map(ToString::to_string).collect(), "{pipeline}");
        }
        let listed = list(&pipeline["bindings"]).iter().map(|own| json!([own["set"], own["binding"]]));
        assert_eq!(json!(Vec::from_iter(listed)), json!(bindings), "{pipeline}");
        assert_eq!(pipeline["workgroup_size"], json!(workgroup_size), "{pipeline}");
    }
    println!("{} pipelines and {} modules agree", list(&shown["pipelines"]).len(), modules.len());
    list(&shown["pipelines"]).to_vec()
}
