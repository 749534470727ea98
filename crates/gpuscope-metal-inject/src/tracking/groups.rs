//! A command buffer's debug groups, and the timed scopes that lie in each.
//!
//! MoltenVK and Dawn push and pop these while an encoder is open, so one encoder can hold work of several groups.

use std::ops::RangeInclusive;

use gpuscope::Kind;
use gpuscope::backend::model::ScopeId;
use gpuscope::backend::{Label, NoteCode};
use gpuscope_metal::CommandScopes;

use crate::profilers::note;

/// One push of a group. Each comes after the one around it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct GroupId(usize);

#[derive(Default)]
struct Group {
    label: Label,
    parent: GroupId,
    /// From the first scope that lies in it to the last.
    members: Option<RangeInclusive<ScopeId>>,
    /// Some of its work is timed together with work from outside it.
    shares_a_scope: bool,
}

/// Every group that has been pushed, as a tree.
pub struct Groups {
    /// The first node stands for work outside all groups.
    all: Vec<Group>,
    current: GroupId,
}

impl Default for Groups {
    fn default() -> Self {
        Self { all: vec![Group::default()], current: GroupId::default() }
    }
}

impl Groups {
    pub fn current(&self) -> GroupId {
        self.current
    }

    pub fn label(&self, group: GroupId) -> Label {
        self.all[group.0].label
    }

    pub fn push(&mut self, label: Label) {
        self.all.push(Group { label, parent: self.current, ..Group::default() });
        self.current = GroupId(self.all.len() - 1);
    }

    pub fn pop(&mut self) {
        self.current = self.all[self.current.0].parent;
    }

    /// Notes that a scope holds work from each of `groups`. Returns the innermost group that holds all of it.
    pub fn place(&mut self, scope: ScopeId, groups: &[GroupId]) -> GroupId {
        let mut common = groups.first().copied().unwrap_or_default();
        for group in groups {
            common = self.common_ancestor(common, *group);
        }
        self.all[common.0].include(scope);
        common
    }

    fn common_ancestor(&mut self, mut first: GroupId, mut second: GroupId) -> GroupId {
        while first != second {
            let inner = if first > second { &mut first } else { &mut second };
            self.all[inner.0].shares_a_scope = true;
            *inner = self.all[inner.0].parent;
        }
        first
    }

    /// Gives each group its span.
    pub fn finish(mut self, scopes: &mut CommandScopes) {
        for index in (1..self.all.len()).rev() {
            let parent = self.all[index].parent;
            if let Some(members) = self.all[index].members.clone() {
                self.all[parent.0].include(*members.start());
                self.all[parent.0].include(*members.end());
            }
        }
        for group in &self.all[1..] {
            if group.shares_a_scope {
                note(
                    NoteCode::Unsupported,
                    "Some debug groups were not timed, because they begin or end among the work of one encoder. For \
                     compute encoders, --per-dispatch times them.",
                );
                scopes.add(Kind::Scope, group.label);
            } else {
                scopes.add_group(group.members.clone(), group.label);
            }
        }
    }
}

impl Group {
    fn include(&mut self, scope: ScopeId) {
        self.members = Some(match &self.members {
            Some(members) => scope.min(*members.start())..=scope.max(*members.end()),
            None => scope..=scope,
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_from_two_groups_goes_to_the_one_around_both_and_leaves_them_untimed() {
        let mut groups = Groups::default();
        let mut push = |pops_first: usize| {
            for _ in 0..pops_first {
                groups.pop();
            }
            groups.push(Label::ROOT);
            groups.current()
        };
        let frame = push(0);
        let shadows = push(0);
        let lighting = push(1);
        let first = ScopeId::default();
        assert_eq!(groups.place(first, &[frame]), frame);
        assert_eq!(groups.place(first.next(), &[shadows, lighting]), frame);
        assert_eq!(groups.all[frame.0].members, Some(first..=first.next()));
        assert_eq!([frame, shadows, lighting].map(|group| groups.all[group.0].shares_a_scope), [false, true, true]);
    }
}
