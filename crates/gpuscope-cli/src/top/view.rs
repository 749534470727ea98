//! What the user has chosen to see, and what each key does to that.

use super::keys::Key;
use super::rows::{COLUMNS, Column, Order};

const MAX_FILTER_BYTES: usize = 512;

pub const HELP: [(&str, &str); 13] = [
    ("s, left, right", "sort by another column"),
    ("r", "reverse the order"),
    ("/", "filter the rows; Enter keeps the filter, Esc clears it"),
    ("v, Tab", "rows by work, by size or by path"),
    ("up, down", "scroll; also Page Up, Page Down, Home and End"),
    ("+, -", "double or halve the window"),
    ("Space", "freeze the display; the recording goes on"),
    ("p", "pause or resume the recording"),
    ("o", "the program's output: small, large or hidden"),
    ("i", "type to the program, until Esc"),
    ("q", "close the table; a program runs on and is still recorded"),
    ("Ctrl-C", "interrupt the program; without one, quit"),
    ("Ctrl-Z, Ctrl-L", "suspend; draw the screen again"),
];

/// Where keys go.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Focus {
    #[default]
    Table,
    Filter,
    Help,
    Program,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Pane {
    #[default]
    Small,
    Large,
    Hidden,
}

/// What a key asks of more than the view.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Request {
    Close,
    Interrupt,
    /// Ctrl-\.
    Abort,
    Suspend,
    Redraw,
    Freeze,
    Pause,
    ScaleWindow(f64),
    TypeToProgram,
}

#[derive(Default)]
pub struct View {
    pub order: Order,
    pub focus: Focus,
    pub pane: Pane,
    /// The first line of the table that is shown, and how many fit. Drawing keeps both true.
    pub scroll: usize,
    pub page: usize,
    /// The answer to the last key.
    pub message: Option<String>,
}

impl View {
    pub fn press(&mut self, key: Key) -> Option<Request> {
        self.message = None;
        match (key, self.focus) {
            (Key::Control('c'), _) => return Some(Request::Interrupt),
            (Key::Control('\\'), _) => return Some(Request::Abort),
            (Key::Control('z'), _) => return Some(Request::Suspend),
            (Key::Control('l'), _) => return Some(Request::Redraw),
            (_, Focus::Filter) => self.edit_filter(key),
            (_, Focus::Help) => self.focus = Focus::Table,
            _ => return self.command(key),
        }
        None
    }

    fn edit_filter(&mut self, key: Key) {
        let filter = &mut self.order.filter;
        match key {
            Key::Char(character) if filter.len() < MAX_FILTER_BYTES => filter.push(character),
            Key::Backspace => drop(filter.pop()),
            Key::Control('u') | Key::Escape => filter.clear(),
            _ => {}
        }
        if matches!(key, Key::Enter | Key::Escape) {
            self.focus = Focus::Table;
        }
        self.scroll = 0;
    }

    fn command(&mut self, key: Key) -> Option<Request> {
        match key {
            Key::Char('q') => return Some(Request::Close),
            Key::Char(' ') => return Some(Request::Freeze),
            Key::Char('p') => return Some(Request::Pause),
            Key::Char('i') => return Some(Request::TypeToProgram),
            Key::Char('+' | '=') => return Some(Request::ScaleWindow(2.0)),
            Key::Char('-') => return Some(Request::ScaleWindow(0.5)),
            Key::Char('s' | '>') | Key::Right => self.sort_by_next(COLUMNS.into_iter()),
            Key::Char('<') | Key::Left => self.sort_by_next(COLUMNS.into_iter().rev()),
            Key::Char('r') => self.order.is_reversed = !self.order.is_reversed,
            Key::Char('/') => self.focus = Focus::Filter,
            Key::Escape => self.order.filter.clear(),
            Key::Char('?' | 'h') => self.focus = Focus::Help,
            Key::Char('v') | Key::Tab => self.next_grouping(),
            Key::Char('o') => {
                self.pane = match self.pane {
                    Pane::Small => Pane::Large,
                    Pane::Large => Pane::Hidden,
                    Pane::Hidden => Pane::Small,
                }
            }
            Key::Char('k') | Key::Up => self.scroll = self.scroll.saturating_sub(1),
            Key::Char('j') | Key::Down => self.scroll = self.scroll.saturating_add(1),
            Key::PageUp => self.scroll = self.scroll.saturating_sub(self.page),
            Key::PageDown => self.scroll = self.scroll.saturating_add(self.page),
            Key::Home => self.scroll = 0,
            Key::End => self.scroll = usize::MAX,
            _ => {}
        }
        None
    }

    fn sort_by_next(&mut self, columns: impl Iterator<Item = Column> + Clone) {
        let Order { by, column, .. } = self.order;
        let mut later = columns.cycle().skip_while(|other| *other != column).skip(1);
        self.order.column = later.find(|other| by.has(*other)).unwrap_or_default();
        self.order.is_reversed = false;
        self.scroll = 0;
    }

    fn next_grouping(&mut self) {
        self.order.by = self.order.by.next();
        if !self.order.by.has(self.order.column) {
            self.order.column = Column::default();
        }
        self.scroll = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::super::keys::keys;
    use super::*;

    fn requests(view: &mut View, typed: &str) -> Vec<Request> {
        keys(typed.as_bytes()).filter_map(|(key, _)| view.press(key?)).collect()
    }

    #[test]
    fn a_filter_takes_the_letters_of_commands_but_not_ctrl_c() {
        let mut view = View::default();
        assert_eq!(requests(&mut view, "/q px\x7f\x03\rq"), [Request::Interrupt, Request::Close]);
        assert_eq!(view.order.filter, "q p");
    }

    #[test]
    fn sorting_goes_round_the_columns_that_the_rows_have() {
        let mut view = View::default();
        for (typed, column) in
            [("s", Column::PerStep), ("vv", Column::Share), ("s", Column::Name), ("<", Column::Share)]
        {
            requests(&mut view, typed);
            assert_eq!(view.order.column, column, "{typed}");
        }
    }
}
