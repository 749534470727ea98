//! Names the files that code is saved as.

use std::collections::{BTreeMap, BTreeSet};

use gpuscope::backend::{Language, ShaderCode};

const MAX_STEM_CHARS: usize = 100;

pub struct CodeFile<'c> {
    /// It holds only letters, digits, `_`, `-` and one dot, so it stays in any folder.
    pub name: String,
    pub bytes: &'c [u8],
}

/// Code that several pipelines share is saved once, under the name of the first.
#[derive(Default)]
pub(super) struct Files<'c> {
    pub all: Vec<CodeFile<'c>>,
    places: BTreeMap<u64, usize>,
    /// In lower case, since some file systems ignore case.
    taken: BTreeSet<String>,
}

impl<'c> Files<'c> {
    pub fn name_for(&mut self, code: &'c ShaderCode, parts: &[&str]) -> String {
        if let Some(place) = self.places.get(&code.id) {
            return self.all[*place].name.clone();
        }
        let words = parts.iter().flat_map(|part| part.split(|it: char| !it.is_ascii_alphanumeric() && it != '_'));
        let mut stem = Vec::from_iter(words.filter(|word| !word.is_empty())).join("-");
        stem.truncate(MAX_STEM_CHARS);
        let ending = match code.language() {
            Language::Spirv => "spv",
            Language::Metal => "metal",
            Language::Text => "txt",
        };
        let mut name = format!("{stem}.{ending}");
        if stem.is_empty() || !self.taken.insert(name.to_lowercase()) {
            name = format!("{stem}_{:016x}.{ending}", code.id);
        }
        self.places.insert(code.id, self.all.len());
        self.all.push(CodeFile { name: name.clone(), bytes: &code.bytes });
        name
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_no_path_and_no_two_codes_share_one() {
        let codes = [1, 2].map(|id| ShaderCode { id, language: Language::Spirv.into(), bytes: Vec::new() });
        let mut files = Files::default();
        assert_eq!(files.name_for(&codes[0], &["../../.ssh/a b", "compute"]), "ssh-a-b-compute.spv");
        assert_eq!(files.name_for(&codes[1], &["/SSH/a;b", "compute"]), "SSH-a-b-compute_0000000000000002.spv");
        assert_eq!(files.name_for(&codes[0], &["other"]), "ssh-a-b-compute.spv");
    }
}
