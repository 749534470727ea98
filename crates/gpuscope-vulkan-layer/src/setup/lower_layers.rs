//! Finds the layers below ours that could give the GPU work of their own, which the profiler cannot see.

use std::ffi::{CStr, OsStr, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use ash::vk;
use gpuscope_vulkan::chain;

use crate::loader::Link;

/// A layer can use the program's queue only inside calls that hold that queue.
const QUEUE_FUNCTIONS: [&CStr; 3] = [c"vkQueuePresentKHR", c"vkQueueSubmit", c"vkQueueSubmit2"];
/// Parts of the file names of layers that only check, convert or log the program's calls.
const OBSERVERS: [&str; 4] = ["VkLayer_khronos_", "VkLayer_api_dump", "VkLayer_gfxreconstruct", "VkLayer_monitor"];
const MAX_MANIFEST_BYTES: u64 = 1 << 20;

/// Their names, from the nearest down.
///
/// # Safety
/// `link` is this layer's, in the `vkCreateDevice` call that has just made `device`.
pub unsafe fn find(link: &Link, device: vk::Device) -> Vec<String> {
    let mut names = Vec::new();
    for look_up in link.lower_device_lookups() {
        let Some(library) = library_of(look_up as _) else { continue };
        let intercepts = |function: &&CStr| {
            // SAFETY: the layer has set up this device, and the name is terminated.
            let found = unsafe { look_up(device, function.as_ptr()) };
            found.and_then(|found| library_of(found as _)).as_ref() == Some(&library)
        };
        let file = library.file_name().unwrap_or_default().to_string_lossy();
        if !OBSERVERS.iter().any(|observer| file.contains(observer)) && QUEUE_FUNCTIONS.iter().any(intercepts) {
            names.push(name_in_manifests(&manifest_places(), &library).unwrap_or(file.into()));
        }
    }
    names
}

fn library_of(function: *const c_void) -> Option<PathBuf> {
    let null = std::ptr::null_mut();
    let mut info = libc::Dl_info { dli_fname: null as _, dli_fbase: null, dli_sname: null as _, dli_saddr: null };
    // SAFETY: any address may be asked about, and `info` is writable.
    if unsafe { libc::dladdr(function, &mut info) } == 0 {
        return None;
    }
    // SAFETY: the name is null or terminated, and its library is loaded.
    Some(OsStr::from_bytes(unsafe { chain::text(info.dli_fname) }.to_bytes()).into())
}

/// The folders and files in which the loader looks for layers. It does not tell a layer the names of the others.
fn manifest_places() -> Vec<PathBuf> {
    let listed = |variable| match std::env::var_os(variable) {
        Some(list) => std::env::split_paths(&list).collect(),
        None => Vec::new(),
    };
    let mut places = Vec::new();
    for variable in ["VK_LAYER_PATH", "VK_ADD_LAYER_PATH", "VK_IMPLICIT_LAYER_PATH", "VK_ADD_IMPLICIT_LAYER_PATH"] {
        places.extend(listed(variable));
    }
    let mut roots = ["XDG_CONFIG_HOME", "XDG_CONFIG_DIRS", "XDG_DATA_HOME", "XDG_DATA_DIRS"].map(listed).concat();
    for home in listed("HOME") {
        roots.extend([home.join(".config"), home.join(".local/share")]);
    }
    roots.extend(["/etc", "/etc/xdg", "/usr/local/share", "/usr/share"].map(PathBuf::from));
    for root in roots {
        places.extend([root.join("vulkan/implicit_layer.d"), root.join("vulkan/explicit_layer.d")]);
    }
    places
}

fn name_in_manifests(places: &[PathBuf], library: &Path) -> Option<String> {
    let files = places.iter().flat_map(|place| match std::fs::read_dir(place) {
        Ok(entries) => entries.flatten().map(|entry| entry.path()).collect(),
        Err(_) => vec![place.clone()],
    });
    files.into_iter().find_map(|file| name_in_manifest(&file, library))
}

fn name_in_manifest(file: &Path, library: &Path) -> Option<String> {
    // Opening a pipe could block the program.
    let metadata = file.metadata().ok()?;
    if file.extension()? != "json" || !metadata.is_file() || metadata.len() > MAX_MANIFEST_BYTES {
        return None;
    }
    let manifest: serde_json::Value = serde_json::from_slice(&std::fs::read(file).ok()?).ok()?;
    let several = manifest["layers"].as_array().into_iter().flatten();
    let is_its_own = |layer: &&serde_json::Value| {
        layer["library_path"].as_str().is_some_and(|path| Path::new(path).file_name() == library.file_name())
    };
    Some(several.chain([&manifest["layer"]]).find(is_its_own)?["name"].as_str()?.to_owned())
}
