//! Installs what is missing: system packages with apt, the rest under `target/tools`.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, bail};

use crate::shell::{Run, command, root, write_if_changed};

/// Chromium brings SwiftShader, a mock driver and a current validation layer.
pub const VULKAN: &str = "libvulkan1 mesa-vulkan-drivers vulkan-tools xvfb xauth chromium";
pub const PROGRAMS: &str = "ffmpeg mpv glmark2-x11 libgl1-mesa-dri gfxreconstruct";
pub const HOSTS: &str = "g++ libvulkan-dev glslang-tools spirv-tools";
pub const OVERLAYS: &str = "mangohud vkbasalt";
pub const BROWSERS: &str = "chromium firefox-esr";
pub const TERMINAL: &str = "tmux procps";
/// Clang reads the headers as Swift's importer would.
pub const C_INTERFACE: &str = "clang g++ valgrind";
pub const OBJECTIVE_C: &str = "make gobjc libgnustep-base-dev";

pub fn tools() -> PathBuf {
    root().join("target/tools")
}

pub fn apt(arguments: &str) -> Result<Command> {
    let is_root = command("id", "-u").text()?.trim() == "0";
    let line = format!("DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 {arguments}");
    let mut apt = if is_root { command("env", &line) } else { command("sudo", &format!("env {line}")) };
    // Standard output is kept for results.
    apt.stdout(std::io::stderr());
    Ok(apt)
}

/// Debian's names, separated by spaces.
pub fn packages(names: &str) -> Result<()> {
    if command("dpkg-query", "--version").text().is_err() {
        eprintln!("This system has no apt, so nothing is installed for you. On Debian the packages would be: {names}");
        return Ok(());
    }
    let is_installed = |name: &&str| {
        command("dpkg-query", "-W -f ${db:Status-Status}").arg(name).text().is_ok_and(|status| status == "installed")
    };
    let missing: Vec<&str> = names.split_whitespace().filter(|name| !is_installed(name)).collect();
    if missing.is_empty() {
        return Ok(());
    }
    eprintln!("Installing system packages: {}", missing.join(", "));
    apt("update")?.run()?;
    apt("install -y --no-install-recommends")?.args(missing).run()
}

/// Installs from a list in the repository, unless that was done with the same list.
fn once(list: &str, install: impl FnOnce() -> Result<()>) -> Result<()> {
    let wanted = std::fs::read_to_string(root().join(list))?;
    let stamp = tools().join(list.replace('/', "-"));
    if std::fs::read_to_string(&stamp).ok().as_ref() != Some(&wanted) {
        install()?;
        write_if_changed(&stamp, &wanted)?;
    }
    Ok(())
}

/// `pip install` into `folder`, still without its packages.
pub fn pip(folder: &Path) -> Result<Command> {
    if command("python3", "-m pip --version").text().is_err() {
        packages("python3 python3-pip")?;
    }
    let mut pip = command("python3", "-m pip install --quiet --upgrade --target");
    pip.arg(folder).stdout(std::io::stderr());
    Ok(pip)
}

pub fn python() -> Result<()> {
    let mut pip = pip(&tools().join("python"))?;
    once("tests/requirements.txt", || pip.args(["-r", "tests/requirements.txt"]).run())
}

/// `npm install`, which runs no package's scripts.
fn npm_install() -> Result<Command> {
    if command("npm", "--version").text().is_err() {
        packages("nodejs npm")?;
    }
    let mut npm = command("npm", "install --no-audit --no-fund --no-package-lock --ignore-scripts");
    npm.stdout(std::io::stderr());
    Ok(npm)
}

pub fn node() -> Result<()> {
    let mut npm = npm_install()?;
    if !root().join("node_modules").exists() {
        let _ = std::fs::remove_file(tools().join("package.json"));
    }
    once("package.json", || npm.run())
}

/// A build of llama.cpp for Vulkan, which npm has only for x86-64.
pub fn llama() -> Result<()> {
    if !cfg!(target_arch = "x86_64") {
        return Ok(());
    }
    let list = "tests/vulkan/llama/package.json";
    let folder = tools().join("llama");
    once(list, || {
        write_if_changed(&folder.join("package.json"), &std::fs::read_to_string(root().join(list))?)?;
        // The optional packages are the builds for CUDA and other platforms.
        npm_install()?.arg("--omit=optional").current_dir(&folder).run()
    })
}

/// onnxruntime, and the model all-MiniLM-L6-v2 from Hugging Face.
pub fn transformer() -> Result<()> {
    let list = "tests/vulkan/transformer/requirements.txt";
    let folder = tools().join("transformer");
    once(list, || {
        pip(&folder)?.args(["-r", list]).run()?;
        let download = "import sys, huggingface_hub as hub; \
            hub.hf_hub_download('Xenova/all-MiniLM-L6-v2', 'onnx/model.onnx', local_dir=sys.argv[1])";
        command("python3", "-c").arg(download).arg(folder.join("model")).env("PYTHONPATH", &folder).run()
    })
}

/// The drivers, and the real programs that run on them.
pub fn vulkan_programs() -> Result<()> {
    packages(&format!("{VULKAN} {PROGRAMS} {HOSTS} {OVERLAYS}"))?;
    python()?;
    llama()?;
    transformer()
}

/// Installs packages of conda-forge under `name`, unless `wanted` is there already. Returns that file's path.
fn from_conda_forge(name: &str, packages: &str, wanted: &str) -> Result<PathBuf> {
    let folder = tools().join(name);
    if !folder.join(wanted).exists() {
        if command("micromamba", "--version").text().is_err() {
            bail!("this suite takes {packages} from conda-forge. Install micromamba");
        }
        command("micromamba", &format!("create -q -y -c conda-forge {packages} -p")).arg(&folder).run()?;
    }
    Ok(folder.join(wanted))
}

/// Has the tests of `command` take conda-forge's lavapipe.
pub fn use_current_lavapipe(command: &mut Command) -> Result<&mut Command> {
    let manifest = format!("share/vulkan/icd.d/lvp_icd.{}.json", std::env::consts::ARCH);
    let manifest = from_conda_forge("lavapipe", "mesa-lavapipe", &manifest)?;
    // mpv loads the system's older copies of these first, and the driver then lacks symbols.
    let newer = ["libxcb-dri3.so.0", "libxcb-present.so.0", "libstdc++.so.6", "libdrm.so.2"];
    let newer = std::env::join_paths(newer.map(|name| tools().join("lavapipe/lib").join(name)))?;
    // llama.cpp's shaders for this driver are newer than the system's spirv-val.
    let validator = from_conda_forge("spirv-tools", "spirv-tools", "bin/spirv-val")?;
    Ok(command.env("LAVAPIPE_ICD", manifest).env("LD_PRELOAD", newer).env("SPIRV_TOOLS", validator.with_file_name("")))
}

/// Every Python that the wheel is for, joined by `:`.
pub fn all_pythons() -> Result<std::ffi::OsString> {
    let mut programs = Vec::new();
    for minor in 9..=15 {
        // The ending of a build's name tells it from that without the lock.
        let build = if minor >= 13 { format!("=*_cp3{minor}") } else { String::new() };
        programs.push(from_conda_forge(
            &format!("python-3.{minor}"),
            &format!("python=3.{minor}.*{build}"),
            "bin/python",
        )?);
    }
    Ok(std::env::join_paths(programs)?)
}

/// Returns its path. ShellCheck lies beside it.
pub fn actionlint() -> Result<PathBuf> {
    from_conda_forge("actionlint", "actionlint shellcheck", "bin/actionlint")
}

/// Chromium, and Perfetto's trace processor.
pub fn viewers() -> Result<()> {
    packages("chromium")?;
    python().and_then(|()| node())
}

pub fn component(name: &str, probe: &str) -> Result<()> {
    if crate::shell::cargo(probe).text().is_err() && command("rustup", "component add").arg(name).run().is_err() {
        bail!("{name} is missing. Install it with `rustup component add {name}`");
    }
    Ok(())
}
