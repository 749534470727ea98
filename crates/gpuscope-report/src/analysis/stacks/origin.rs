//! Tells the program's own code from the libraries that it uses, and from what runs it.

use gpuscope::backend::{Module, SourceFrame};
use rustc_hash::FxHashSet;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum CodeOrigin {
    Own,
    /// An installed Python package.
    Package(String),
    Library,
    /// The system, a driver, an interpreter, a language's standard library, or bindings to an API.
    Runtime,
}

/// File names, without their versions and endings.
const RUNTIME_MODULES: [&str; 24] = [
    "libc",
    "libm",
    "libpthread",
    "libdl",
    "ld",
    "linux",
    "libgcc_s",
    "libstdc++",
    "libc++",
    "libc++abi",
    "libffi",
    "dyld",
    "libdyld",
    "libobjc",
    "libdispatch",
    "libllvm",
    "python",
    "libpython",
    "node",
    "libnode",
    "java",
    "libjvm",
    "wine",
    "ntdll",
];
const RUNTIME_MODULE_PREFIXES: [&str; 6] = ["libvulkan", "libvk", "libnvidia", "libglx", "libsystem_", "libswift"];
const RUNTIME_SOURCES: [&str; 5] = ["/rustc/", "/usr/include/", "/include/c++/", "/usr/lib/gcc/", ".sdk/"];
const RUNTIME_FUNCTIONS: [&str; 12] = [
    "std::",
    "core::",
    "alloc::",
    "__gnu_cxx::",
    "ash::",
    "vk::",
    "objc2",
    "metal::",
    "MTL::",
    "NS::",
    "_start",
    "__rust",
];
const BINDING_SOURCES: [&str; 3] = ["/ash-", "/objc2-", "/vulkan/vulkan"];

const LIBRARY_FOLDERS: [&str; 7] =
    ["/usr/lib", "/lib", "/usr/local/lib", "/opt/homebrew/", "/nix/store/", "/Library/", "/app/lib"];
const PACKAGE_FOLDERS: [&str; 3] = ["/site-packages/", "/dist-packages/", "/node_modules/"];
const LIBRARY_SOURCES: [&str; 6] =
    ["/registry/src/", "/git/checkouts/", "/_deps/", "/third_party/", "/vcpkg", "/.conan"];
/// For an executable that has symbols and no lines.
const LIBRARY_FUNCTIONS: [&str; 3] = ["wgpu::", "wgpu_", "dawn::"];

pub fn file_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

fn folder_name(path: &str) -> &str {
    path.rsplit('/').nth(1).unwrap_or_default()
}

fn holds_any(text: &str, parts: &[&str]) -> bool {
    parts.iter().any(|part| text.contains(part))
}

fn starts_with_any(text: &str, starts: &[&str]) -> bool {
    starts.iter().any(|start| text.starts_with(start))
}

fn is_in_pythons_library(path: &str) -> bool {
    holds_any(path, &["/lib/python3", "/lib64/python3"]) && !holds_any(path, &PACKAGE_FOLDERS)
}

/// The paths of the installed packages that `gpuscope record` has found.
#[derive(Default)]
pub struct Installed<'a>(pub FxHashSet<&'a str>);

impl Installed<'_> {
    /// The name of the package that holds the file.
    fn package_of<'p>(&self, path: &'p str) -> Option<&'p str> {
        if let Some((_, inside)) = PACKAGE_FOLDERS.iter().find_map(|folder| path.rsplit_once(folder)) {
            return inside.split('/').next();
        }
        let mut folders = path.match_indices('/').map(|(end, _)| &path[..end]).chain([path]);
        folders.find(|folder| self.0.contains(folder)).map(file_name)
    }
}

impl CodeOrigin {
    pub fn of_python(frame: &SourceFrame, installed: &Installed<'_>) -> Self {
        let SourceFrame { function, file, .. } = frame;
        if let Some(package) = installed.package_of(file) {
            return Self::Package(package.into());
        }
        // Code that was typed or given with `-c` has such a file, and so have the methods that `dataclass` writes.
        let is_typed = starts_with_any(file, &["<string>", "<stdin>", "<python-input", "<ipython-input"]);
        let is_generated = file.starts_with('<') && (!is_typed || function.contains("__"));
        let is_launcher = folder_name(file) == "bin" && !file.ends_with(".py") && function == "<module>";
        if is_generated || is_launcher || is_in_pythons_library(file) { Self::Runtime } else { Self::Own }
    }

    pub fn of_native(module: &Module, frame: &SourceFrame, installed: &Installed<'_>) -> Self {
        let name = file_name(&module.path).to_ascii_lowercase();
        let stem = name.split(['.', '-']).next().unwrap_or_default().trim_end_matches(|c: char| c.is_ascii_digit());
        let function = frame.function.trim_start_matches(['<', '&']);
        if RUNTIME_MODULES.contains(&stem)
            || starts_with_any(&name, &RUNTIME_MODULE_PREFIXES)
            || module.path.starts_with("/System/")
            || is_in_pythons_library(&module.path)
            || holds_any(&frame.file, &RUNTIME_SOURCES)
            || (holds_any(&frame.file, &BINDING_SOURCES) && holds_any(&frame.file, &LIBRARY_SOURCES))
            || starts_with_any(function, &RUNTIME_FUNCTIONS)
        {
            return Self::Runtime;
        }
        let is_installed = starts_with_any(&module.path, &LIBRARY_FOLDERS)
            || installed.package_of(&module.path).is_some()
            || (["lib", "lib64"].contains(&folder_name(&module.path)) && frame.file.is_empty());
        let is_library = (is_installed && !module.is_main)
            || holds_any(&frame.file, &LIBRARY_SOURCES)
            || (frame.file.is_empty() && starts_with_any(function, &LIBRARY_FUNCTIONS));
        if is_library { Self::Library } else { Self::Own }
    }
}

#[cfg(test)]
mod tests {
    use super::CodeOrigin::*;
    use super::*;

    fn frame(function: &str, file: &str) -> SourceFrame {
        SourceFrame { function: function.into(), file: file.into(), line: 1 }
    }

    #[test]
    fn python_goes_by_its_folder() {
        for (function, file, origin) in [
            ("attention", "/home/a/model.py", Own),
            ("<module>", "<string>", Own),
            ("add_move", "/home/a/six.py", Package("six.py".into())),
            ("__init__", "<string>", Runtime),
            ("_find_and_load", "<frozen importlib._bootstrap>", Runtime),
            ("Thread.run", "/usr/lib/python3.11/threading.py", Runtime),
            ("<module>", "/venv/bin/serve", Runtime),
            ("render", "/venv/lib/python3.12/site-packages/pygfx/renderer.py", Package("pygfx".into())),
        ] {
            assert_eq!(
                CodeOrigin::of_python(&frame(function, file), &Installed(FxHashSet::from_iter(["/home/a/six.py"]))),
                origin,
                "{file}"
            );
        }
    }

    #[test]
    fn machine_code_goes_by_its_module_its_source_and_its_name() {
        for (path, function, file, origin) in [
            ("/usr/bin/game", "", "", Own),
            ("/usr/bin/node_editor", "draw", "", Own),
            ("/usr/bin/node", "uv_run", "", Runtime),
            ("/usr/bin/python3.11", "Py_RunMain", "", Runtime),
            ("/home/a/build/libplugin.so", "draw", "", Own),
            ("/home/a/build/lib/libengine.so", "draw", "/home/a/engine.cpp", Own),
            ("/home/a/env/lib/libvulkan_lvp.so", "", "", Runtime),
            ("/usr/lib/x86_64-linux-gnu/libplacebo.so.208", "pl_render_image", "", Library),
            ("/home/a/node_modules/llama/libggml-vulkan.so", "ggml_vk_mul_mat", "", Library),
            ("/home/a/game", "std::vector<int>::push_back", "", Runtime),
            ("/home/a/game", "finish", "/home/a/.cargo/registry/src/index/wgpu-31.0.0/src/lib.rs", Library),
            ("/home/a/game", "cmd_dispatch", "/home/a/.cargo/registry/src/index/ash-0.38.0/src/device.rs", Runtime),
            ("/home/a/game", "<wgpu_hal::Encoder as Trait>::dispatch", "", Library),
        ] {
            let module = Module { path: path.into(), build_id: Vec::new(), is_main: !path.contains(".so") };
            assert_eq!(
                CodeOrigin::of_native(&module, &frame(function, file), &Installed::default()),
                origin,
                "{path} {function}"
            );
        }
    }
}
