//! What `gpuscope record` needs of the linked files.

use anyhow::{Context, Error, Result, bail, ensure};

use super::image::{Image, Import, Pointer};

const MINIMUM_SYSTEM: &str = "11.0";

/// Every check runs, so that one run shows all that is wrong.
pub fn failures(binary: &Image, library: &Image) -> Vec<Error> {
    let results = [
        embeds(binary, library),
        interposes(library).context("the library's interposing"),
        has_initializer(library).context("the library's initializer"),
        declares_minimum_system(binary).context("the binary"),
        declares_minimum_system(library).context("the library"),
    ];
    results.into_iter().filter_map(Result::err).collect()
}

fn embeds(binary: &Image, library: &Image) -> Result<()> {
    let found = binary.bytes.windows(library.bytes.len()).any(|part| part == library.bytes);
    ensure!(found, "the binary does not hold the library");
    Ok(())
}

/// Every function that gives a program a device, and the two through which all others start a program.
fn replaced_functions() -> Vec<Import> {
    let import = |library: &str, name: &str| Import { library: library.into(), symbol: format!("_{name}") };
    vec![
        import("Metal", "MTLCreateSystemDefaultDevice"),
        import("Metal", "MTLCopyAllDevices"),
        import("Metal", "MTLCopyAllDevicesWithObserver"),
        import("CoreGraphics", "CGDirectDisplayCopyCurrentMetalDevice"),
        import("libSystem", "execve"),
        import("libSystem", "posix_spawn"),
    ]
}

fn interposes(library: &Image) -> Result<()> {
    let code = &library.section("__text")?.addresses;
    let mut originals = Vec::new();
    for pair in library.pointers(library.section("__interpose")?)?.chunks(2) {
        let [Pointer::Local(replacement), Pointer::Imported(original)] = *pair else {
            bail!("{pair:x?} is not a replacement and then an import");
        };
        ensure!(code.contains(&replacement), "the replacement of {} is outside the library's code", original.symbol);
        originals.push(original);
    }
    let wanted = replaced_functions();
    for function in &wanted {
        let count = originals.iter().filter(|original| **original == function).count();
        ensure!(count == 1, "{} of {} is replaced {count} times, not once", function.symbol, function.library);
    }
    ensure!(originals.len() == wanted.len(), "it replaces more than those functions: {originals:?}");
    Ok(())
}

fn has_initializer(library: &Image) -> Result<()> {
    let code = &library.section("__text")?.addresses;
    let section = library.section("__mod_init_func")?;
    // dyld goes by the type, not by the name.
    ensure!(section.kind == "S_MOD_INIT_FUNC_POINTERS", "its section has the type {}", section.kind);
    let pointers = library.pointers(section)?;
    let is_ours = matches!(pointers[..], [Pointer::Local(function)] if code.contains(&function));
    ensure!(is_ours, "{pointers:x?} is not one function in the library's code");
    Ok(())
}

fn declares_minimum_system(image: &Image) -> Result<()> {
    let declared = image.minimum_system.as_deref().context("it declares no minimum system")?;
    ensure!(declared == MINIMUM_SYSTEM, "it declares macOS {declared} as its minimum, not {MINIMUM_SYSTEM}");
    Ok(())
}
