//! Says where a work comes from.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::code::{CodePart, leading_parts};
use crate::analysis::{Analysis, Stack, Stacks};

/// A function that launches this many different works says little about any of them.
const WORKS_OF_A_HELPER: usize = 4;

/// Shares are of the work's own time.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Launchers {
    pub callers: Vec<CodePart>,
    /// If its leading caller is a helper that launches much other work too: who calls that.
    pub called_from: Vec<CodePart>,
    /// The library's call that encoded most of it, if that is later than the program asked for it.
    pub encoded_in: Option<String>,
}

/// Knows which functions are helpers.
pub(crate) struct LauncherFinder<'a> {
    stacks: &'a Stacks,
    helpers: BTreeSet<String>,
}

impl<'a> LauncherFinder<'a> {
    pub fn new(analysis: &'a Analysis<'a>) -> Self {
        let stacks = &analysis.stacks;
        let mut works = BTreeMap::<String, BTreeSet<usize>>::new();
        for (shape, work) in analysis.spans.shapes().iter().zip(&analysis.works.of_shape) {
            if let Some((caller, work)) = shape.stack.and_then(|stack| stacks.caller(stack)).zip(*work) {
                works.entry(helper_key(stacks, caller)).or_default().insert(work);
            }
        }
        works.retain(|_, own| own.len() >= WORKS_OF_A_HELPER);
        Self { stacks, helpers: works.into_keys().collect() }
    }

    pub fn of(&self, weighted: &[(Option<Stack>, u64)]) -> Launchers {
        let stacks = self.stacks;
        let parts = |name: &dyn Fn(Stack) -> Option<String>| {
            leading_parts(weighted.iter().map(|(stack, weight)| (stack.and_then(name), *weight)))
        };
        let outer_of_helper = |stack| {
            let caller = stacks.caller(stack).filter(|caller| self.helpers.contains(&helper_key(stacks, *caller)))?;
            Some(stacks.frame(stacks.outer_caller(caller)?).name())
        };
        let late = parts(&|stack| Some(stacks.late_encoding(stack)?.source.function.clone()));
        Launchers {
            callers: parts(&|stack| stacks.caller_name(Some(stack))),
            called_from: parts(&outer_of_helper),
            encoded_in: late.into_iter().next().filter(|call| call.share > 0.5).map(|call| call.name),
        }
    }
}

/// The copies of a template are one helper.
fn helper_key(stacks: &Stacks, caller: Stack) -> String {
    let name = stacks.frame(caller).name();
    name.split('<').next().filter(|plain| !plain.is_empty()).unwrap_or(&name).into()
}
