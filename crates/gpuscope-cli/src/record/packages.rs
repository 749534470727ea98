//! Finds which files belong to installed Python packages, wherever those were installed.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};

#[derive(Default)]
pub struct Packages {
    /// For each folder that has been looked at, the names in it that an installer lists.
    listed: BTreeMap<PathBuf, BTreeSet<OsString>>,
    found: BTreeSet<PathBuf>,
}

impl Packages {
    /// The package that holds the file, unless there is none or it has been returned before.
    pub fn new_package_of(&mut self, file: &str) -> Option<String> {
        let path = Some(Path::new(file)).filter(|path| path.is_absolute())?;
        for candidate in path.ancestors() {
            let (folder, name) = candidate.parent().zip(candidate.file_name())?;
            if self.listed.entry(folder.into()).or_insert_with(|| installed_in(folder)).contains(name) {
                return self.found.insert(candidate.into()).then(|| candidate.to_string_lossy().into());
            }
        }
        None
    }
}

/// An installer lists each file of a package in `NAME.dist-info/RECORD` beside it.
fn installed_in(folder: &Path) -> BTreeSet<OsString> {
    let mut names = BTreeSet::new();
    for entry in std::fs::read_dir(folder).into_iter().flatten().flatten() {
        let record = entry.path().join("RECORD");
        if entry.file_name().to_string_lossy().ends_with(".dist-info") && record.is_file() {
            let text = std::fs::read_to_string(record).unwrap_or_default();
            names.extend(text.lines().filter_map(|line| line.split(['/', ',']).next()).map(OsString::from));
        }
    }
    names
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_script_beside_installed_packages_is_in_none() {
        let folder = tempfile::tempdir().unwrap();
        let path = |name: &str| folder.path().join(name).to_string_lossy().into_owned();
        std::fs::create_dir(path("numpy-2.0.dist-info")).unwrap();
        std::fs::write(path("numpy-2.0.dist-info/RECORD"), "numpy/core/a.py,sha256=1,2\nsix.py,,\n").unwrap();
        let mut packages = Packages::default();
        let found =
            ["numpy/core/a.py", "numpy/b.so", "six.py", "train.py"].map(|file| packages.new_package_of(&path(file)));
        assert_eq!(found, [Some(path("numpy")), None, Some(path("six.py")), None]);
    }
}
