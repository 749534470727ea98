//! Says which code some weighted stacks are in.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::Serialize;

use crate::analysis::{Stack, Stacks};

/// A part with this share stands for the whole.
pub(crate) const NEARLY_ALL: f64 = 0.95;
const LISTED_PARTS: usize = 3;
/// How far up from a caller its stacks are searched for the place where they part.
const OUTER_LEVELS: usize = 4;

pub type Weighted = Vec<(Stack, u64)>;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct CodePart {
    pub name: String,
    pub share: f64,
}

impl CodePart {
    pub fn is_nearly_all(&self) -> bool {
        self.share >= NEARLY_ALL
    }
}

/// The leading names, with their shares of all the weight, also of that which has no name.
pub(crate) fn leading_parts(weights: impl IntoIterator<Item = (Option<String>, u64)>) -> Vec<CodePart> {
    let (mut totals, mut whole) = (BTreeMap::<String, u64>::new(), 0u64);
    for (name, weight) in weights {
        whole = whole.saturating_add(weight);
        if let Some(name) = name.filter(|_| weight > 0) {
            let total = totals.entry(name).or_default();
            *total = total.saturating_add(weight);
        }
    }
    let mut totals = Vec::from_iter(totals);
    totals.sort_by_key(|(_, total)| Reverse(*total));
    totals
        .into_iter()
        .take(LISTED_PARTS)
        .map(|(name, total)| CodePart { name, share: total as f64 / whole as f64 })
        .collect()
}

/// One line or function of the program. Shares are of its own time.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Code {
    /// `function (file:line)`, without the line if its time is spread over several. `None` for time with no caller.
    pub caller: Option<String>,
    pub function: Option<String>,
    /// The whole path.
    pub file: Option<String>,
    pub threads: Vec<CodePart>,
    pub lines: Vec<CodePart>,
    /// The nearest frames of the program's own above it that divide its time, if any do.
    pub called_from: Vec<CodePart>,
    /// The functions of libraries that it was in.
    pub calls: Vec<CodePart>,
}

impl Code {
    /// All of `weighted` have their callers in one function.
    pub(crate) fn of(stacks: &Stacks, weighted: &[(Stack, u64)]) -> Self {
        let parts = |name: &dyn Fn(Stack) -> Option<String>| {
            leading_parts(weighted.iter().map(|(stack, weight)| (name(*stack), *weight)))
        };
        let Some(frame) =
            weighted.first().and_then(|(stack, _)| stacks.caller(*stack)).map(|caller| stacks.frame(caller))
        else {
            return Self::default();
        };
        let lines = parts(&|stack| stacks.caller_name(Some(stack)));
        let outer_name = |stack, levels| {
            let mut outwards = std::iter::successors(stacks.caller(stack), |inner| stacks.outer_caller(*inner));
            Some(stacks.frame(outwards.nth(levels)?).name())
        };
        let mut by_level = (1..=OUTER_LEVELS).map(|levels| parts(&|stack| outer_name(stack, levels)));
        Self {
            caller: Some(
                lines
                    .first()
                    .filter(|line| line.is_nearly_all())
                    .map_or_else(|| frame.function_name(), |line| line.name.clone()),
            ),
            function: Some(frame.source.function.clone()),
            file: Some(frame.source.file.clone()).filter(|file| !file.is_empty()),
            threads: parts(&|stack| Some(stacks.thread_name(stack).into())),
            called_from: by_level.find(|outer| outer.len() > 1 && !outer[0].is_nearly_all()).unwrap_or_default(),
            calls: parts(&|stack| Some(stacks.callee(stack)?.function_name())),
            lines,
        }
    }
}
