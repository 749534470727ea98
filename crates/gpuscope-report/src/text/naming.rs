//! Says how to get names in place of hashes.

use gpuscope::Kind;

use crate::analysis::is_hash;
use crate::summary::Summary;
use crate::tables::WorkRow;

/// By a part of the name that an engine gives Vulkan. The switches are those in each project's source.
const SWITCHES: [(&str, &str); 5] = [
    ("ggml", "set GGML_VK_DEBUG_MARKERS=1"),
    ("wgpu", "set WGPU_DEBUG=1, which counts if the program takes wgpu's instance flags from the environment"),
    ("dawn", "turn on Dawn's toggle use_user_defined_labels_in_backend"),
    ("dxvk", "set DXVK_DEBUG=markers"),
    ("zink", "set MESA_GPU_TRACES=markers, which gives labels"),
];
/// It does not start with `WGPU_DEBUG=1`.
const FOR_WGPU_PY: &str =
    "call set_instance_extras(flags=[\"Debug\"]) of wgpu.backends.wgpu_native.extras before the first adapter";
const FOR_ANY: &str = "give each pipeline one with vkSetDebugUtilsObjectNameEXT";

fn are_mostly_hashes(rows: &[WorkRow]) -> bool {
    let mut names = Vec::new();
    // A group's work is a list of its members.
    let has_single = |row: &&WorkRow| row.sizes.iter().any(|size| size.together.is_none());
    for row in rows.iter().filter(has_single).filter(|row| row.kind != Kind::Blit) {
        match row.sizes[0].passes.first() {
            Some(facts) if !facts.pipelines.is_empty() => names.extend(&facts.pipelines),
            Some(facts) if facts.max_commands == 0 => {}
            _ if row.title != row.name => names.push(&row.title),
            _ => names.push(&row.work),
        }
    }
    2 * names.iter().filter(|name| is_hash(name)).count() > names.len()
}

/// `None` unless most pipelines go by a hash alone.
pub fn naming_hint(summary: &Summary) -> Option<String> {
    let device =
        summary.devices.iter().max_by_key(|device| device.spans).filter(|_| are_mostly_hashes(summary.passes()))?;
    let engine = device.engine.as_deref().unwrap_or_default().to_lowercase();
    let is_python =
        summary.processes.iter().any(|it| it.id == device.process && it.program.to_lowercase().starts_with("python"));
    let switch = match SWITCHES.iter().find(|(part, _)| engine.contains(part)) {
        Some(("wgpu", _)) if is_python => FOR_WGPU_PY,
        Some((_, switch)) => switch,
        None => FOR_ANY,
    };
    let other = if summary.has_shaders { "`gpuscope show` says" } else { "With --shaders, `gpuscope show` says" };
    Some(format!("For names, not hashes, {switch}. {other} what each is."))
}
