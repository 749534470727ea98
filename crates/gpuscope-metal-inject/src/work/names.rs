//! Names an encoder that is timed as a whole. It is never named after only a part of its work.

use std::collections::BTreeSet;
use std::sync::Arc;

use parking_lot::Mutex;

pub type Name = Arc<str>;

/// Up to this many names are listed in one.
const MAX_LISTED: usize = 3;
const MAX_OPERATION_LABELS: usize = 1024;

/// Labels that the program has put on a part of an encoder, as candle does for each operation. Such a label may also
/// be the only one that an encoder gets, and still stand only for its first operation.
static OPERATION_LABELS: Mutex<BTreeSet<Name>> = Mutex::new(BTreeSet::new());

/// The different values that work was encoded under, up to one more than can be listed.
#[derive(Default)]
struct Distinct(Vec<Option<Name>>);

impl Distinct {
    fn add(&mut self, value: Option<&Name>) {
        if self.0.len() <= MAX_LISTED && !self.0.iter().any(|known| known.as_ref() == value) {
            self.0.push(value.cloned());
        }
    }

    fn are_several(&self) -> bool {
        self.0.len() > 1
    }

    /// All of them in one name, if they are few and no work was without one.
    fn listed(&self) -> Option<String> {
        let mut names: Vec<&str> = self.0.iter().map(Option::as_deref).collect::<Option<_>>()?;
        names.sort_unstable();
        if (1..=MAX_LISTED).contains(&names.len()) { Some(names.join(" + ")) } else { None }
    }
}

/// What the program has called an encoder and its work so far.
#[derive(Default)]
pub struct Names {
    label: Option<Name>,
    groups: Vec<Name>,
    pipeline: Option<Name>,
    /// The label of the latest work, once there is any.
    latest_label: Option<Option<Name>>,
    labels: Distinct,
    outer_groups: Distinct,
    pipelines: Distinct,
    /// With or without work in them.
    pushed_groups: Distinct,
}

impl Names {
    pub fn set_label(&mut self, label: Option<Name>) {
        self.label = label;
    }

    pub fn set_pipeline(&mut self, pipeline: Option<Name>) {
        self.pipeline = pipeline;
    }

    pub fn push_group(&mut self, group: Name) {
        if self.groups.is_empty() {
            self.pushed_groups.add(Some(&group));
        }
        self.groups.push(group);
    }

    pub fn pop_group(&mut self) {
        self.groups.pop();
    }

    pub fn label(&self) -> Option<&Name> {
        self.label.as_ref()
    }

    /// The open groups, outermost first.
    pub fn groups(&self) -> &[Name] {
        &self.groups
    }

    pub fn pipeline(&self) -> Option<&Name> {
        self.pipeline.as_ref()
    }

    /// Notes a draw, dispatch or copy. `instead_of_pipeline` names one that does not run the bound pipeline.
    pub fn add_work(&mut self, instead_of_pipeline: Option<&Name>) {
        if self.latest_label.as_ref() != Some(&self.label)
            && let Some(previous) = self.latest_label.replace(self.label.clone())
        {
            let mut known = OPERATION_LABELS.lock();
            if known.len() < MAX_OPERATION_LABELS {
                known.extend(previous.into_iter().chain(self.label.clone()));
            }
        }
        self.labels.add(self.label.as_ref());
        self.outer_groups.add(self.groups.first().filter(|group| !group.is_empty()));
        self.pipelines.add(instead_of_pipeline.or(self.pipeline.as_ref()));
    }

    pub fn has_several_pipelines(&self) -> bool {
        self.pipelines.are_several()
    }

    /// The label, if it stands for all of the work.
    pub fn whole_label(&self) -> Option<&Name> {
        let label = self.label.as_ref().filter(|_| !self.labels.are_several())?;
        let is_for_one_operation = self.has_several_pipelines() && OPERATION_LABELS.lock().contains(label);
        if is_for_one_operation { None } else { Some(label) }
    }

    /// The program's own name for all of the work: the label, or else the debug groups that hold it.
    pub fn given(&self) -> Option<String> {
        if let Some(label) = self.whole_label() {
            return Some(label.to_string());
        }
        let groups = if self.latest_label.is_some() { &self.outer_groups } else { &self.pushed_groups };
        groups.listed().filter(|name| !name.is_empty())
    }

    /// A name from what ran. `pass` is such as "compute pass", and `parts` such as "kernels".
    pub fn derived(&self, pass: &str, parts: &str) -> String {
        match self.pipelines.listed() {
            Some(pipelines) => pipelines,
            None if self.has_several_pipelines() => format!("{pass} (several {parts})"),
            None => pass.into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `=x` labels, `(x` pushes a group, `)` pops one, and any other word dispatches that kernel.
    fn name_of(calls: &str) -> String {
        let mut names = Names::default();
        for call in calls.split_whitespace() {
            match call.split_at(1) {
                ("=", label) => names.set_label(Some(label.into())),
                ("(", group) => names.push_group(group.into()),
                (")", _) => names.pop_group(),
                _ => {
                    names.set_pipeline(Some(call.into()));
                    names.add_work(None);
                }
            }
        }
        names.given().unwrap_or_else(|| names.derived("pass", "kernels"))
    }

    #[test]
    fn a_name_stands_for_all_of_the_work() {
        for (calls, name) in [
            ("=cull a b", "cull"),
            ("a b =late", "late"),
            ("=default =cull a", "cull"),
            ("a =midway b", "a + b"),
            ("=x a =y a", "a"),
            ("=x a b =y c d", "pass (several kernels)"),
            ("(bloom (inner a ) b )", "bloom"),
            ("(sky a ) b", "a + b"),
            ("(two a ) (one b )", "one + two"),
            ("(1 a ) (2 a ) (3 a ) (4 a )", "a"),
            ("(clear )", "clear"),
            ("( a )", "a"),
            ("", "pass"),
        ] {
            assert_eq!(name_of(calls), name, "{calls}");
        }
    }

    #[test]
    fn a_label_that_was_seen_on_one_operation_names_only_that() {
        assert_eq!(name_of("=rope rope_f32 gemv"), "rope");
        assert_eq!(name_of("gemv =rope rope_f32"), "gemv + rope_f32");
        assert_eq!(name_of("=rope rope_f32 gemv"), "gemv + rope_f32");
        assert_eq!(name_of("=rope rope_f32"), "rope");
    }
}
