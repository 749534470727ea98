//! Follows each path, through `use` items and re-exports, to the file that defines what it names.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use super::modules::{Module, ModuleId, ROOT};

/// For each file, the other files that it imports, and the names that it takes from each.
pub type Imports = BTreeMap<PathBuf, BTreeMap<PathBuf, BTreeSet<String>>>;

pub fn imports(modules: &[Module]) -> Imports {
    let mut resolver = Resolver { modules, open_lookups: Vec::new() };
    let mut imports = Imports::new();
    for (id, module) in modules.iter().enumerate() {
        let mut add = |owner: ModuleId, name: String| {
            let other = &modules[owner].file;
            if *other != module.file {
                imports.entry(module.file.clone()).or_default().entry(other.clone()).or_default().insert(name);
            }
        };
        for path in &module.paths {
            for target in resolver.resolve(id, path) {
                if let Target::Item { owner, name } = target {
                    add(owner, name);
                }
            }
        }
        let passes_items_on = module.file == modules[ROOT].file || module.file.ends_with("mod.rs");
        for used in module.uses.iter().filter(|used| !(used.is_reexport && passes_items_on)) {
            for target in resolver.resolve(id, &used.path) {
                match target {
                    Target::Item { owner, name } => add(owner, name),
                    Target::Module(owner) if used.name.is_none() => add(owner, "*".into()),
                    // Naming a module takes nothing from it yet. The paths that start with it do.
                    Target::Module(_) | Target::OtherCrate => {}
                }
            }
        }
    }
    imports
}

/// What a path names. It can be several things: one for each platform, or a module and a function of one name.
enum Target {
    Module(ModuleId),
    Item { owner: ModuleId, name: String },
    OtherCrate,
}

struct Resolver<'a> {
    modules: &'a [Module],
    /// The names that are being looked up, each with its module. Globs may lead back to one of them.
    open_lookups: Vec<(ModuleId, String)>,
}

impl Resolver<'_> {
    fn resolve(&mut self, from: ModuleId, path: &[String]) -> Vec<Target> {
        let Some((first, rest)) = path.split_first() else { return Vec::new() };
        let mut targets = self.look_up(from, first);
        if targets.is_empty() {
            return vec![Target::OtherCrate];
        }
        for name in rest {
            let mut inside = Vec::new();
            for target in &targets {
                let Target::Module(module) = *target else { continue };
                let found = self.look_up(module, name);
                if found.is_empty() {
                    // The crate compiles, so a macro defines it there.
                    inside.push(Target::Item { owner: module, name: name.clone() });
                }
                inside.extend(found);
            }
            if inside.is_empty() {
                // The rest of the path names a variant or an associated item.
                break;
            }
            targets = inside;
        }
        targets
    }

    fn look_up(&mut self, module: ModuleId, name: &str) -> Vec<Target> {
        match name {
            "crate" => return vec![Target::Module(ROOT)],
            "self" => return vec![Target::Module(module)],
            "super" => return self.modules[module].parent.into_iter().map(Target::Module).collect(),
            _ => {}
        }
        let mut targets = Vec::new();
        for (id, other) in self.modules.iter().enumerate() {
            if other.parent == Some(module) && other.name == name {
                targets.push(Target::Module(id));
            }
        }
        if self.modules[module].defined.contains(name) {
            targets.push(Target::Item { owner: module, name: name.to_owned() });
        }
        let lookup = (module, name.to_owned());
        if !self.open_lookups.contains(&lookup) {
            self.open_lookups.push(lookup);
            targets.extend(self.look_up_in_uses(module, name));
            if targets.is_empty() {
                targets = self.look_up_in_globs(module, name);
            }
            self.open_lookups.pop();
        }
        targets
    }

    fn look_up_in_uses(&mut self, module: ModuleId, name: &str) -> Vec<Target> {
        let uses = self.modules[module].uses.iter().filter(|used| used.name.as_deref() == Some(name));
        uses.flat_map(|used| self.resolve(module, &used.path)).collect()
    }

    fn look_up_in_globs(&mut self, module: ModuleId, name: &str) -> Vec<Target> {
        let mut targets = Vec::new();
        for glob in self.modules[module].uses.iter().filter(|used| used.name.is_none()) {
            for source in self.resolve(module, &glob.path) {
                if let Target::Module(source) = source {
                    targets.extend(self.look_up(source, name));
                }
            }
        }
        targets
    }
}
