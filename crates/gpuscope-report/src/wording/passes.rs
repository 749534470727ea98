//! The lines beside a table of work: what a pass holds or a dispatch binds, what overlaps, and slow first uses.

use gpuscope::Kind;

use super::kernels::bound_lines;
use crate::tables::{Balance, PassFacts, SizeRow, WorkRow};
use crate::units::{count, counted, percent, time};

/// Beside others of its size, a pass needs this share of their time to be listed.
const SHARE_AMONG_PASSES: f64 = 0.15;
/// Overlap gets a line from this share of the busy time on.
const SHARE_OF_OVERLAP: f64 = 0.01;

/// Such as "in frame/main; B8G8R8A8_UNORM; 3 draws with sky, terrain". `None` if that says nothing new.
fn pass_facts(row: &WorkRow, facts: &PassFacts) -> Option<String> {
    let noun = match row.kind {
        Kind::Render => "draw",
        Kind::Compute => "dispatch",
        _ => "command",
    };
    let mut commands = counted(facts.max_commands.into(), noun);
    if facts.min_commands < facts.max_commands {
        commands = format!("{} to {commands}", count(facts.min_commands.into()));
    }
    if !facts.pipelines.is_empty() {
        commands +=
            &format!(" with {}{}", facts.pipelines.join(", "), if facts.has_more_pipelines { ", …" } else { "" });
    }
    let mut parts = Vec::new();
    if facts.has_own_label && facts.path != row.name {
        parts.push(format!("in {}", facts.path));
    }
    parts.extend(facts.formats.clone().filter(|formats| !row.name.ends_with(formats)));
    let is_one_dispatch = row.kind == Kind::Compute && facts.max_commands == 1 && parts.is_empty();
    if facts.max_commands > 0 && !is_one_dispatch {
        parts.push(commands);
    }
    (!parts.is_empty()).then(|| parts.join("; "))
}

/// A line for each of a size's leading passes, with its share if there are others.
pub fn pass_lines(row: &WorkRow, size: &SizeRow) -> Vec<String> {
    let mut lines = Vec::from_iter(size.bound.iter().flat_map(bound_lines));
    for facts in &size.passes {
        let Some(text) = pass_facts(row, facts) else { continue };
        match facts.share {
            _ if size.passes.len() == 1 => lines.push(text),
            Some(share) if std::ptr::eq(facts, &size.passes[0]) || share >= SHARE_AMONG_PASSES => {
                lines.push(format!("{}: {text}", percent(share)))
            }
            _ => {}
        }
    }
    lines
}

/// What the table cannot tell apart.
pub fn overlap_lines(balance: &Balance) -> Vec<String> {
    let mut lines = Vec::new();
    if balance.together_share >= SHARE_OF_OVERLAP {
        lines.push(format!(
            "{} is in commands that no barrier parts, so they run together and have one time. --per-dispatch times each \
             alone, which is intrusive.",
            percent(balance.together_share)
        ));
    }
    if balance.side_by_side_share >= SHARE_OF_OVERLAP {
        lines.push(format!(
            "The shares add up to {} more than the whole, since some work ran side by side. Each part may have slowed the other.",
            percent(balance.side_by_side_share)
        ));
    }
    lines
}

/// What the tree of labels lacks.
pub fn labels_in_groups(balance: &Balance) -> Option<&'static str> {
    (balance.together_share >= SHARE_OF_OVERLAP)
        .then_some("A label has the time of commands that ran together only if it holds them all.")
}

/// One line on first uses that were slow, if there are any.
pub fn first_uses(rows: &[WorkRow]) -> Option<String> {
    let slow = rows.iter().filter_map(|row| Some((row.times.first_use_extra_ns?, &row.title)));
    let (extra, work) = slow.clone().max()?;
    let others = slow.count() as u64 - 1;
    let others =
        if others > 0 { format!(", and {} began slowly too", counted(others, "other row")) } else { String::new() };
    Some(format!(
        "First use: {work} took {} longer than usual{others}. That is in total, not in share.",
        time(extra as f64)
    ))
}
