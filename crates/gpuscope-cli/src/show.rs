//! `gpuscope show`: describes a capture's pipelines, and saves their code.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use gpuscope::backend::NoteCode;
use gpuscope_report::show::{CodeFile, Listing, describe};
use gpuscope_report::units::counted;
use gpuscope_report::{Analysis, Selection};

use crate::arguments::Show;
use crate::{input, terminal};

pub fn run(arguments: &Show) -> Result<()> {
    let path = arguments.file()?;
    let is_name = !input::is_standard(path) && !path.exists() && path.extension().is_none();
    ensure!(!is_name, "there is no file {0}. To choose a pipeline, write --name {0}", path.display());
    let capture = input::open(path)?;
    let analysis = Analysis::of(&capture)?;
    let listing = Listing::of(&Selection::all(&analysis), &arguments.names);
    for warning in capture.health().warnings() {
        terminal::say(warning);
    }
    if listing.all_pipelines == 0 {
        let is_whole = capture.health().is_complete() && !capture.devices().is_empty();
        ensure!(is_whole, "the capture holds no pipelines, and lacks some or all of its run. Record it again");
        bail!("the capture holds no pipelines. Record with `gpuscope record --shaders`");
    }
    if listing.pipelines.is_empty() {
        terminal::say(format!(
            "none of the capture's {} matches --name.",
            counted(listing.all_pipelines as u64, "pipeline")
        ));
    }
    if let Some(folder) = &arguments.save {
        save(folder, &listing.files)?;
    }
    terminal::show(arguments.form, &listing, || describe(&listing, arguments.save.is_some()))?;
    for note in capture.notes().iter().filter(|note| note.code == NoteCode::PartialShaders) {
        terminal::say(&note.text);
    }
    Ok(())
}

/// A file with other contents may be an edited copy, so nothing is written if one is in the way.
fn save(folder: &Path, files: &[CodeFile<'_>]) -> Result<()> {
    std::fs::create_dir_all(folder)
        .with_context(|| format!("cannot make the folder {}. Choose another with --save", folder.display()))?;
    for CodeFile { name, bytes } in files {
        let path = folder.join(name);
        let is_free = !path.exists() || (path.is_file() && std::fs::read(&path).is_ok_and(|earlier| earlier == *bytes));
        ensure!(
            is_free,
            "{} is there already, with other contents. Remove it, or choose another folder",
            path.display()
        );
    }
    for CodeFile { name, bytes } in files {
        terminal::save(&folder.join(name), |output| Ok(output.write_all(bytes)?))?;
    }
    terminal::say(format!("wrote {} to {}", counted(files.len() as u64, "file"), folder.display()));
    Ok(())
}
