//! Lays out the screen. The verdict and the table come first, and the rest gives way on a small terminal.

mod table;

use gpuscope_report::document::{self, shortened};
use gpuscope_report::inert;
use gpuscope_report::units::rate;
use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::{Color, Modifier, Style};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Paragraph, Sparkline};
use unicode_width::UnicodeWidthStr;

use super::snapshot::Snapshot;
use super::text::{last_lines, wrapped};
use super::view::{Focus, HELP, Pane, View};
use super::watch::Activity;

const BOLD: Style = Style::new().add_modifier(Modifier::BOLD);
const DIM: Style = Style::new().add_modifier(Modifier::DIM);
/// The table keeps this many lines before anything optional gets one.
const LEAST_TABLE_LINES: u16 = 6;

/// All that is shown.
pub struct Scene<'a> {
    pub file: &'a str,
    pub snapshot: Option<&'a Snapshot>,
    pub activity: Activity,
    pub is_frozen: bool,
    /// The end of the program's output, if `top` started one.
    pub output: Option<&'a [u8]>,
    pub style: document::Style,
}

impl Scene<'_> {
    fn coloured(&self, colour: Color) -> Style {
        if self.style == document::Style::Colour { Style::new().fg(colour) } else { Style::new() }
    }
}

/// The lines that are still free.
struct Room(Rect);

impl Room {
    fn top(&mut self, lines: u16) -> Rect {
        let taken = Rect { height: lines.min(self.0.height), ..self.0 };
        self.0 = Rect { y: taken.bottom(), height: self.0.height - taken.height, ..self.0 };
        taken
    }

    fn bottom(&mut self, lines: u16) -> Rect {
        let height = lines.min(self.0.height);
        self.0.height -= height;
        Rect { y: self.0.bottom(), height, ..self.0 }
    }

    fn spare(&self) -> u16 {
        self.0.height.saturating_sub(LEAST_TABLE_LINES)
    }
}

pub fn draw(frame: &mut Frame<'_>, scene: &Scene<'_>, view: &mut View) {
    let screen = frame.area();
    let (mut room, width) = (Room(screen), usize::from(screen.width));
    frame.render_widget(title(scene, width), room.top(1));
    let footer = footer(scene, view, width);
    let area = room.bottom(footer.len() as u16);
    frame.render_widget(Paragraph::new(footer), area);
    if view.focus == Focus::Help {
        let lines = HELP.map(|(keys, does)| Line::from(vec![Span::styled(format!("{keys:>14}  "), BOLD), does.into()]));
        return frame.render_widget(Paragraph::new(Vec::from(lines)), room.0);
    }
    let shown = scene.snapshot.filter(|snapshot| snapshot.summary.spans > 0);
    let extent = scene.snapshot.map_or("Nothing has been recorded yet.", |snapshot| &snapshot.extent);
    frame.render_widget(Line::styled(extent, DIM), room.top(1));
    if let Some(snapshot) = shown {
        // A line more than is usual, so that the table stays put when the wording changes.
        let lines: Vec<Line<'_>> =
            snapshot.verdict().iter().flat_map(|it| wrapped(it, width)).map(Line::from).collect();
        let height = (lines.len() as u16).max(if width < 120 { 5 } else { 3 }.min(room.spare()));
        frame.render_widget(Paragraph::new(lines), room.top(height));
    }
    if let Some(output) = scene.output.filter(|output| !output.is_empty() || view.focus == Focus::Program) {
        let height = match view.pane {
            _ if shown.is_none() => room.0.height.saturating_sub(3),
            Pane::Large => room.spare(),
            Pane::Hidden if view.focus != Focus::Program => 0,
            _ => (screen.height / 6).max(2).min(room.spare()),
        };
        draw_output(frame, room.bottom(height), output);
    }
    let Some(snapshot) = scene.snapshot else { return };
    let warnings = notes(snapshot.warnings(), scene.coloured(Color::Yellow), width, (screen.height / 10).max(1));
    let area = room.bottom(warnings.len() as u16);
    frame.render_widget(Paragraph::new(warnings), area);
    if shown.is_none() {
        return;
    }
    let height = (screen.height / 10 + 1).clamp(2, 6).min(room.spare());
    if height >= 2 && !snapshot.history.rates(1).is_empty() {
        draw_history(frame, room.top(height), snapshot, scene.coloured(Color::Cyan));
    }
    let table = table::WorkList::new(snapshot, &view.order);
    let unused = room.0.height.saturating_sub(table.height());
    let hints = notes(&snapshot.hints(), DIM, width, unused.max((screen.height / 12).min(room.spare())));
    let area = room.bottom(hints.len() as u16);
    frame.render_widget(Paragraph::new(hints), area);
    table.draw(frame, room.0, view);
}

fn title(scene: &Scene<'_>, width: usize) -> Line<'static> {
    let (mut state, colour) = match scene.activity {
        Activity::Recording => ("recording".into(), Color::Green),
        Activity::Paused => ("recording paused".into(), Color::Yellow),
        Activity::StandingBy => ("standing by".into(), Color::Yellow),
        Activity::Quiet(seconds) => (format!("nothing new for {seconds} s"), Color::Yellow),
        Activity::Finished => ("finished".into(), Color::Cyan),
        Activity::Abandoned => ("ended without closing".into(), Color::Red),
    };
    if scene.is_frozen {
        state = format!("display frozen, {state}");
    }
    let subject = scene.snapshot.map(|snapshot| &snapshot.subject[..]).filter(|subject| !subject.is_empty());
    let room = width.saturating_sub(state.width() + 2);
    let subject = shortened(&inert::line(subject.unwrap_or(scene.file)), room);
    let gap = " ".repeat(width.saturating_sub(subject.width() + state.width()));
    Line::from(vec![Span::styled(subject, BOLD), gap.into(), Span::styled(state, scene.coloured(colour).patch(BOLD))])
}

fn footer(scene: &Scene<'_>, view: &View, width: usize) -> Vec<Line<'static>> {
    if let Some(message) = &view.message {
        return wrapped(message, width).into_iter().map(|line| Line::styled(line, BOLD)).collect();
    }
    let filter = inert::line(&view.order.filter);
    let (lead, keys) = match view.focus {
        Focus::Filter => (format!("filter: {filter}_  "), "Enter keep  Esc clear".into()),
        Focus::Help => (String::new(), "Any key goes back.".into()),
        Focus::Program => ("Typing to the program.  ".into(), "Esc back to the table".into()),
        Focus::Table => {
            let ending = if scene.output.is_some() { "q close  ^C stop" } else { "q quit" };
            let lead = if filter.is_empty() { String::new() } else { format!("filter: {filter}  ") };
            (lead, format!("? keys  {ending}  s sort  / filter  v view  Space freeze  p pause"))
        }
    };
    vec![Line::from(vec![Span::styled(lead, BOLD), Span::styled(keys, DIM)])]
}

/// As much of some sentences as fits. An ellipsis says that there is more.
fn notes(sentences: &[String], style: Style, width: usize, most: u16) -> Vec<Line<'static>> {
    let mut lines: Vec<String> = sentences.iter().flat_map(|it| wrapped(it, width.saturating_sub(2))).collect();
    if lines.len() > most.into() {
        lines.truncate(most.into());
        if let Some(last) = lines.last_mut() {
            last.push_str(" …");
        }
    }
    lines.into_iter().map(|line| Line::styled(line, style)).collect()
}

fn rule(text: &str, width: u16) -> Line<'static> {
    Line::styled(format!("{:─<1$}", format!("── {text} "), width.into()), DIM)
}

fn draw_output(frame: &mut Frame<'_>, area: Rect, output: &[u8]) {
    let mut lines = vec![rule("Output", area.width)];
    lines.extend(
        last_lines(output, area.width.into(), area.height.saturating_sub(1).into()).into_iter().map(Line::from),
    );
    frame.render_widget(Paragraph::new(lines), area);
}

fn draw_history(frame: &mut Frame<'_>, area: Rect, snapshot: &Snapshot, style: Style) {
    const FULL: u64 = 1000;
    let rates = snapshot.history.rates(area.width.into());
    let known = || rates.iter().flatten().copied();
    let (least, most) = (known().fold(f64::INFINITY, f64::min), known().fold(0.0, f64::max));
    let caption = format!(
        "{}s a second over {} s: least {}, most {}, newest {}",
        snapshot.step_noun(),
        rates.len(),
        rate(least),
        rate(most),
        known().next_back().map_or("-".into(), rate)
    );
    let mut room = Room(area);
    frame.render_widget(rule(&caption, area.width), room.top(1));
    // The lowest bar that can be seen, so that a slow second differs from one without steps.
    let lowest = FULL.div_ceil(8 * u64::from(room.0.height));
    let bars = rates.iter().map(|rate| rate.map(|rate| ((rate / most * FULL as f64) as u64).max(lowest)));
    frame.render_widget(Sparkline::default().data(bars).max(FULL).style(style), room.0);
}
