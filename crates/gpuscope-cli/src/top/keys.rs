//! Turns the bytes that a terminal sends into keys.

use anstyle_parse::{DefaultCharAccumulator, Params, Parser, Perform};

const ESCAPE: u8 = 0x1b;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Key {
    Char(char),
    /// With Ctrl; the letter is a small one.
    Control(char),
    Enter,
    Tab,
    Escape,
    Backspace,
    Up,
    Down,
    Left,
    Right,
    PageUp,
    PageDown,
    Home,
    End,
}

/// The keys in what one read gave, each with its bytes. A sequence that is no known key has none.
pub fn keys(mut typed: &[u8]) -> impl Iterator<Item = (Option<Key>, &[u8])> {
    std::iter::from_fn(move || {
        let (key, length) = first_key(typed)?;
        let bytes;
        (bytes, typed) = typed.split_at(length);
        Some((key, bytes))
    })
}

/// A terminal sends a key's sequence at once, so an escape that begins none is that key.
fn first_key(typed: &[u8]) -> Option<(Option<Key>, usize)> {
    match typed {
        [] => return None,
        [ESCAPE, b'O', letter, ..] => return Some((cursor_key(char::from(*letter)), 3)),
        [ESCAPE, b'[', ..] => {}
        [ESCAPE, ..] => return Some((Some(Key::Escape), 1)),
        [0x7f, ..] => return Some((Some(Key::Backspace), 1)),
        _ => {}
    }
    let (mut parser, mut found) = (Parser::<DefaultCharAccumulator>::new(), Found::default());
    for (index, byte) in typed.iter().enumerate() {
        parser.advance(&mut found, *byte);
        if found.is_complete {
            return Some((found.key, index + 1));
        }
    }
    Some((None, typed.len()))
}

#[derive(Default)]
struct Found {
    key: Option<Key>,
    is_complete: bool,
}

impl Found {
    fn complete(&mut self, key: Option<Key>) {
        *self = Self { key, is_complete: true };
    }
}

fn cursor_key(letter: char) -> Option<Key> {
    match letter {
        'A' => Some(Key::Up),
        'B' => Some(Key::Down),
        'C' => Some(Key::Right),
        'D' => Some(Key::Left),
        'H' => Some(Key::Home),
        'F' => Some(Key::End),
        _ => None,
    }
}

impl Perform for Found {
    fn print(&mut self, character: char) {
        self.complete(Some(Key::Char(character)));
    }

    fn execute(&mut self, byte: u8) {
        self.complete(Some(match byte {
            b'\r' | b'\n' => Key::Enter,
            b'\t' => Key::Tab,
            0x08 => Key::Backspace,
            _ => Key::Control(char::from(byte | 0x40).to_ascii_lowercase()),
        }));
    }

    fn csi_dispatch(&mut self, parameters: &Params, _: &[u8], _: bool, action: u8) {
        self.complete(match (action, parameters.iter().next()) {
            (b'~', Some([1 | 7])) => Some(Key::Home),
            (b'~', Some([4 | 8])) => Some(Key::End),
            (b'~', Some([5])) => Some(Key::PageUp),
            (b'~', Some([6])) => Some(Key::PageDown),
            _ => cursor_key(action.into()),
        });
    }
}

#[cfg(test)]
mod tests {
    use super::Key::*;
    use super::*;

    #[test]
    fn sequences_are_keys_and_unknown_ones_are_nothing() {
        let typed = "é\x1b[A\x1bOB\x1b[6~\x1b[15~\x1bOP\x7f\x03\x1c\x1bq\r\x1b";
        let expected =
            [Char('é'), Up, Down, PageDown, Backspace, Control('c'), Control('\\'), Escape, Char('q'), Enter, Escape];
        let (found, bytes): (Vec<_>, Vec<_>) = keys(typed.as_bytes()).unzip();
        assert_eq!(Vec::from_iter(found.into_iter().flatten()), expected);
        assert_eq!(bytes.concat(), typed.as_bytes());
    }
}
