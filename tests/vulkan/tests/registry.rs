//! The layer's tables against the Vulkan registry.

use std::process::Command;

use ash::vk;
use gpuscope_test_support::{programs, run};
use gpuscope_vulkan::chain::size_of_structure;
use gpuscope_vulkan_layer::roles::{Role, role_of};
use gpuscope_vulkan_layer::{MAX_PARAMETERS, TYPED_HOOKS};
use serde_json::Value;

/// Actions that take no time of their own, or whose time belongs to a pass or to a session that they open.
const WITHOUT_A_SPAN: [&str; 8] =
    ["Begin", "End", "Next", "Write", "ResetQueryPool", "CopyQueryPoolResults", "CopyGpaSession", "ControlVideo"];

fn registry(list: &str) -> Vec<Value> {
    let python = programs::python("tests/vulkan/tests/registry.py");
    let facts: Value = serde_json::from_str(&run(Command::new(&python[0]).args(&python[1..])).exits(0).stdout).unwrap();
    facts[list].as_array().unwrap().clone()
}

#[test]
fn every_command_has_the_role_that_the_registry_gives_it() {
    let commands = registry("commands");
    assert!(commands.len() > 300);
    for command in commands {
        let name = command["name"].as_str().unwrap();
        let starts_with = |starts: &[&str]| starts.iter().any(|start| name["vkCmd".len()..].starts_with(start));
        let is_action = command["tasks"].as_array().unwrap().contains(&"action".into());
        let is_only_in_passes = command["pass"] == "INSIDE";
        let has_typed_hook = TYPED_HOOKS.iter().any(|hook| hook.to_str() == Ok(name));
        assert!(command["parameters"].as_u64().unwrap() as usize <= MAX_PARAMETERS, "{name}");
        if name.contains("BeginRender") || name.contains("EndRender") || name.contains("NextSubpass") {
            assert!(has_typed_hook, "{name} changes the pass");
        }
        let needs_no_span = !is_action || is_only_in_passes || starts_with(&WITHOUT_A_SPAN) || starts_with(&["Set"]);
        match role_of(name).unwrap() {
            Role::Unknown => assert!(has_typed_hook && !is_action, "{name} is not known"),
            Role::Work(..) | Role::Dispatches | Role::TracesRays => assert!(is_action, "{name} is no work"),
            Role::Draws => assert!(is_action && is_only_in_passes, "{name} is no draw"),
            Role::State | Role::Orders | Role::PushesConstants => assert!(needs_no_span, "{name} is work"),
        }
    }
}

#[test]
fn every_structure_that_can_stand_in_an_edited_chain_has_its_size() {
    let structures = registry("structures");
    assert!(structures.len() > 290);
    for structure in structures {
        let tag = vk::StructureType::from_raw(structure["tag"].as_i64().unwrap() as i32);
        let size = structure[format!("size_{}", usize::BITS)].as_u64().map(|size| size as usize);
        assert_eq!(size_of_structure(tag), size, "{}: print the table again", structure["name"]);
    }
}
