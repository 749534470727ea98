//! Runs the scripts in `tests/tool/viewers` on pages, in a browser.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::{Scratch, repository, run};

#[derive(Clone, Copy)]
pub enum Browser {
    Chromium,
    Firefox,
}

impl Browser {
    /// `node SCRIPT PAGE`, still without the script's other arguments.
    pub fn script(self, name: &str, page: &Path) -> Command {
        let mut node = Command::new("node");
        node.arg(repository().join("tests/tool/viewers").join(name)).arg(page);
        node.env("TEST_BROWSER", if matches!(self, Self::Firefox) { "firefox" } else { "chromium" });
        node
    }
}

/// Writes a capture's page with these flags.
pub fn page_of(scratch: &Scratch, flags: &[&str]) -> PathBuf {
    let mut view = crate::gpuscope();
    run(view.arg("view").arg(&scratch.path).arg("--no-open").args(flags)).exits(0).says("my rün.html");
    scratch.beside("my rün.html")
}

/// Uses every part of a capture's page, and gives its text. With `SCREENSHOTS` set to a folder, pictures are left there.
pub fn browse(scratch: &Scratch, name: &str) -> String {
    let mut walk = Browser::Chromium.script("page.cjs", &page_of(scratch, &[]));
    run(walk.args(std::env::var("SCREENSHOTS").map(|folder| format!("{folder}/{name}")))).exits(0).stdout
}

/// What Chromium shows on the way to a page's slowest step, as `slowest.cjs` lists it.
pub fn inspect_slowest(page: &Path) -> serde_json::Value {
    run(&mut Browser::Chromium.script("slowest.cjs", page)).exits(0).json()
}
