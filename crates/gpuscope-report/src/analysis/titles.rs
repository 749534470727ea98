//! Finds something better than a hash to lead a row with.

use std::collections::{BTreeMap, BTreeSet};

use gpuscope::Kind;
use gpuscope::backend::without_numbers;
use gpuscope::capture::Capture;

use super::shape::{Shape, Works};

const MAX_LABELS: usize = 2;
/// An entry point that has only these words says nothing that the kind does not.
const EMPTY_WORDS: [&str; 21] = [
    "main",
    "vs",
    "fs",
    "ps",
    "cs",
    "vert",
    "frag",
    "comp",
    "vertex",
    "fragment",
    "pixel",
    "compute",
    "kernel",
    "shader",
    "entry",
    "point",
    "entrypoint",
    "dawn",
    "tint",
    "symbol",
    "func",
];

/// Such as "compute 0123abcd".
pub fn is_hash(name: &str) -> bool {
    name.rsplit_once(' ').is_some_and(|(kind, hash)| {
        ["compute", "render", "ray tracing"].contains(&kind)
            && hash.len() == 8
            && hash.bytes().all(|digit| digit.is_ascii_hexdigit())
    })
}

fn is_telling(entry_point: &str) -> bool {
    let lower = entry_point.to_lowercase();
    let mut words = lower.split(|character: char| !character.is_alphabetic()).filter(|word| !word.is_empty());
    words.any(|word| {
        let rest = word.strip_suffix("main").or(word.strip_prefix("main")).filter(|rest| !rest.is_empty());
        !EMPTY_WORDS.contains(&rest.unwrap_or(word))
    })
}

/// A label tells what a work is only if the work never runs without it, and no other work of its kind runs right under it.
pub(super) fn give_titles(works: &mut Works, shapes: &[Shape], capture: &Capture) {
    if !works.all.iter().any(|work| is_hash(&work.name)) {
        return;
    }
    let labels = capture.labels();
    let mut of_works = vec![BTreeSet::new(); works.all.len()];
    let mut users = BTreeMap::<(Kind, &str), BTreeSet<usize>>::new();
    for (shape, work) in shapes.iter().zip(&works.of_shape).filter(|(shape, _)| shape.together.is_none()) {
        if let Some(work) = work {
            let is_named_after_work = labels.name(shape.label) == works.all[*work].name;
            let label = labels.name(if is_named_after_work { labels.parent(shape.label) } else { shape.label });
            of_works[*work].insert(label);
            users.entry((shape.kind, label)).or_default().insert(*work);
        }
    }
    let names = capture.processes().iter().flat_map(|process| &process.shaders.names);
    let entry_points = BTreeMap::from_iter(names.map(|name| (&name.work[..], &name.entry_point[..])));
    for (work, own) in works.all.iter_mut().zip(of_works).filter(|(work, _)| is_hash(&work.name)) {
        let is_its_own = |label: &&str| !label.is_empty() && users[&(work.kind, *label)].len() == 1;
        let told = match own.len() {
            0..=MAX_LABELS => own.iter().map(|label| (*label).to_owned()).collect(),
            _ => BTreeSet::from_iter(own.iter().map(|label| without_numbers(label))),
        };
        if own.iter().all(is_its_own) && (1..=MAX_LABELS).contains(&told.len()) {
            work.title = format!("{} ({})", Vec::from_iter(told).join(", "), work.name);
        } else if let Some(entry_point) = entry_points.get(&work.name[..]).filter(|name| is_telling(name)) {
            work.title = format!("{entry_point} ({})", work.name);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entry_points_that_name_only_their_stage_tell_nothing() {
        for name in ["", "main0", "fs_main", "PSMain", "mainCS", "dawn_entry_point", "tint_symbol_1", "computeMain"] {
            assert!(!is_telling(name), "{name}");
        }
        for name in ["blur", "cs_tonemap", "BlurMain", "domain", "maintain_lists"] {
            assert!(is_telling(name), "{name}");
        }
    }
}
