//! A command buffer's debug groups, and the timed items that lie in each.
//!
//! MoltenVK and Dawn push and pop these while an encoder is open, so one encoder can hold work of several groups.

use gpuscope::Kind;
use gpuscope::backend::Label;
use gpuscope_metal::{Journal, Opened};

use crate::profilers::note;

/// One push of a group. Each comes after the one around it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct GroupId(usize);

#[derive(Default)]
struct Group {
    label: Label,
    parent: GroupId,
    first_item: Option<Opened>,
    last_item: Option<Opened>,
    /// Some of its work is timed together with work from outside it.
    shares_an_item: bool,
}

pub struct Groups {
    /// The first stands for no group.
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

    /// Notes that an item holds work from each of `groups`. Returns the innermost group that holds all of it.
    pub fn place(&mut self, item: Opened, groups: &[GroupId]) -> GroupId {
        let mut common = groups.first().copied().unwrap_or_default();
        for group in groups {
            common = self.common_ancestor(common, *group);
        }
        self.all[common.0].include(item);
        common
    }

    fn common_ancestor(&mut self, mut first: GroupId, mut second: GroupId) -> GroupId {
        while first != second {
            let inner = if first > second { &mut first } else { &mut second };
            self.all[inner.0].shares_an_item = true;
            *inner = self.all[inner.0].parent;
        }
        first
    }

    /// Gives each group its span.
    pub fn finish(mut self, journal: &mut Journal) {
        for index in (1..self.all.len()).rev() {
            let Group { parent, first_item, last_item, .. } = self.all[index];
            for item in [first_item, last_item].into_iter().flatten() {
                self.all[parent.0].include(item);
            }
        }
        for group in &self.all[1..] {
            if group.shares_an_item {
                note(
                    "Some debug groups were not timed, because they begin or end among the work of one encoder. For \
                     compute encoders, --per-dispatch times them.",
                );
                journal.open(Kind::Scope, group.label);
            } else {
                journal.add_scope_around(group.first_item.zip(group.last_item), group.label);
            }
        }
    }
}

impl Group {
    fn include(&mut self, item: Opened) {
        self.first_item = Some(self.first_item.map_or(item, |first| first.min(item)));
        self.last_item = self.last_item.max(Some(item));
    }
}
