//! Makes one span of commands that ran together, and names it after all of them.

use gpuscope::backend::model::Stamp;
use gpuscope::backend::{Label, Labels, RawSpan, Recorder, Work};
use gpuscope::{Kind, Method, Size};

use super::unfinished::COMMAND_BUFFER;

/// A name lists this many different members.
const LISTED: usize = 16;

/// A dispatch, a transfer or a pass.
#[derive(Clone, Copy)]
pub(super) struct Command {
    pub kind: Kind,
    /// What it is called where no label encloses it.
    pub name: Label,
    pub work: Work,
    pub start: Stamp,
    pub end: Stamp,
}

impl Command {
    pub fn span(&self, label: Label) -> RawSpan {
        let mut span = RawSpan::new(label, self.kind, Method::InEncoder, self.start, self.end);
        span.set_work(self.work);
        span
    }

    /// The pipelines of a pass change with what is visible, and its attachments do not.
    fn work_name(&self, labels: &Labels) -> Label {
        if self.work.pipeline_count > 1 && self.work.formats != Label::ROOT {
            return labels.intern(Label::ROOT, &format!("pass to {}", labels.name(self.work.formats)));
        }
        self.work.name
    }
}

/// A command, with the path of the labels around it.
#[derive(Clone, Copy)]
pub(super) struct Member {
    pub command: Command,
    pub enclosing: Label,
}

/// The span of two or more members. Its names do not depend on their order.
pub(super) fn span_of(recorder: &Recorder, members: &[Member]) -> RawSpan {
    let labels = recorder.labels();
    let commands = || members.iter().map(|member| &member.command);
    let has = |kind: &Kind| commands().any(|command| command.kind == *kind);
    let mut bytes = Some(0u64);
    for command in commands() {
        bytes = match command.work.size {
            Some(Size::Bytes(more)) => bytes.map(|bytes| bytes.saturating_add(more)),
            _ => None,
        };
    }
    let works = sorted(labels, commands().map(|command| command.work_name(labels)));
    let name = list(labels, Label::ROOT, &works);
    let mut work = Work { commands: members.len() as u32, is_group: true, ..Work::new(name, bytes.map(Size::Bytes)) };
    work.stack =
        commands().fold(members[0].command.work.stack, |common, own| recorder.common_stack(common, own.work.stack));
    if works.len() > 1 && labels.is_under_half_full() {
        work.pipelines = works.iter().take(LISTED).fold(Label::ROOT, |path, member| labels.intern(path, member));
    }
    let group = Command {
        kind: [Kind::Render, Kind::Compute].into_iter().find(has).unwrap_or(Kind::Blit),
        name,
        work,
        start: members[0].command.start,
        end: members[members.len() - 1].command.end,
    };
    group.span(path_of(labels, members, name))
}

/// Under the labels that all members share, a list of what each is called there. No member's own label gets the time.
fn path_of(labels: &Labels, members: &[Member], work: Label) -> Label {
    let is_shared =
        |outer: &Label| members.iter().all(|member| outwards(labels, member.enclosing).any(|own| own == *outer));
    let shared = outwards(labels, members[0].enclosing).find(is_shared).unwrap_or(Label::ROOT);
    if members.iter().any(|member| member.enclosing != shared) {
        let called = |member: &Member| {
            let own = outwards(labels, member.enclosing).take_while(|own| *own != shared).last();
            own.unwrap_or(member.command.work_name(labels))
        };
        return list(labels, shared, &sorted(labels, members.iter().map(called)));
    }
    if shared != Label::ROOT {
        return shared;
    }
    labels.intern(Label::ROOT, &format!("{} (together)", labels.name(work)))
}

/// The label, and those around it.
fn outwards(labels: &Labels, label: Label) -> impl Iterator<Item = Label> {
    std::iter::successors(Some(label), |inner| Some(labels.parent(*inner))).take_while(|own| *own != Label::ROOT)
}

/// For command buffers that are one span. `names` has `ROOT` for one that has none.
pub(super) fn path_of_buffers(labels: &Labels, enclosing: Label, names: &[Label]) -> Label {
    match &sorted(labels, names.iter().map(|name| labels.innermost_or(*name, COMMAND_BUFFER)))[..] {
        [only] => labels.intern(enclosing, &format!("{only} (together)")),
        several => list(labels, enclosing, several),
    }
}

/// Each name once.
fn sorted(labels: &Labels, named: impl Iterator<Item = Label>) -> Vec<&str> {
    let mut names: Vec<&str> = named.map(|label| labels.name(label)).collect();
    names.sort_unstable();
    names.dedup();
    names
}

/// The names as one label under `parent`.
fn list(labels: &Labels, parent: Label, names: &[&str]) -> Label {
    // Lists that change with every frame must leave room for the program's own names.
    if names.len() > 1 && !labels.is_under_half_full() {
        return labels.intern(parent, "several commands");
    }
    let mut text = names[..names.len().min(LISTED)].join(" + ");
    if names.len() > LISTED {
        text += &format!(" + {} more", names.len() - LISTED);
    }
    labels.intern(parent, &text)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each member is a path and a kernel. Returns the group's path and work.
    fn names(members: &[(&str, &str)]) -> [String; 2] {
        let session = gpuscope::Session::new();
        let labels = session.recorder().labels();
        let member = |(path, kernel): &(&str, &str)| {
            let name = labels.intern(Label::ROOT, kernel);
            let command = Command { kind: Kind::Compute, name, work: Work::new(name, None), start: Ok(1), end: Ok(2) };
            Member {
                command,
                enclosing: path.split_terminator('/').fold(Label::ROOT, |outer, part| labels.intern(outer, part)),
            }
        };
        let span = span_of(session.recorder(), &Vec::from_iter(members.iter().map(member)));
        assert_eq!(span.work().commands as usize, members.len());
        [span.label, span.work().name].map(|label| labels.path(label).into())
    }

    #[test]
    fn a_group_is_never_called_what_one_member_is() {
        assert_eq!(names(&[("", "mul"), ("", "mul")]), ["mul (together)", "mul"]);
        assert_eq!(names(&[("layer", "rope"), ("layer", "mul")]), ["layer", "mul + rope"]);
        assert_eq!(
            names(&[("layer/v", "mul"), ("layer/q/x", "mul"), ("layer", "rope")]),
            ["layer/q + rope + v", "mul + rope"]
        );
    }

    #[test]
    fn the_order_of_its_members_changes_no_name() {
        let mut members = [("a", "1"), ("b", "2"), ("c", "3"), ("d", "4"), ("e", "5"), ("f", "5")];
        assert_eq!(names(&members), ["a + b + c + d + e + f", "1 + 2 + 3 + 4 + 5"]);
        let before = names(&members);
        members.reverse();
        assert_eq!(names(&members), before);
    }
}
