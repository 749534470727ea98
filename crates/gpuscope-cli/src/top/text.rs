//! Other people's text, made safe for the screen and fitted to it.

use anstyle_parse::{DefaultCharAccumulator, Parser, Perform};
use gpuscope_report::inert;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// Breaks a sentence between words, and inside one that is wider than a line.
pub fn wrapped(sentence: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in inert::line(sentence).split(' ') {
        match lines.last_mut() {
            Some(line) if line.width() + 1 + word.width() <= width => line.extend([" ", word]),
            _ => lines.extend(broken(word, width)),
        }
    }
    lines
}

/// Breaks a line wherever it is full, as a terminal does.
fn broken(text: &str, width: usize) -> Vec<String> {
    let (mut lines, mut line, mut used) = (Vec::new(), String::new(), 0);
    for character in text.chars() {
        let columns = character.width().unwrap_or(0);
        if used > 0 && used + columns > width {
            lines.push(std::mem::take(&mut line));
            used = 0;
        }
        line.push(character);
        used += columns;
    }
    lines.push(line);
    lines
}

/// The last `count` lines of a program's output, without its colours and other escape sequences.
pub fn last_lines(output: &[u8], width: usize, count: usize) -> Vec<String> {
    let (mut parser, mut page) = (Parser::<DefaultCharAccumulator>::new(), Page::default());
    for byte in output {
        parser.advance(&mut page, *byte);
    }
    if !page.line.is_empty() {
        page.execute(b'\n');
    }
    let newest = &page.lines[page.lines.len().saturating_sub(count)..];
    let mut lines: Vec<String> = newest.iter().flat_map(|line| broken(&inert::line(line), width)).collect();
    lines.split_off(lines.len().saturating_sub(count))
}

/// Follows the cursor along one line, so that a progress bar shows its newest state.
#[derive(Default)]
struct Page {
    lines: Vec<String>,
    line: Vec<char>,
    column: usize,
}

impl Perform for Page {
    fn print(&mut self, character: char) {
        match self.line.get_mut(self.column) {
            Some(old) => *old = character,
            None => self.line.push(character),
        }
        self.column += 1;
    }

    fn execute(&mut self, byte: u8) {
        match byte {
            b'\n' => {
                self.lines.push(self.line.drain(..).collect());
                self.column = 0;
            }
            b'\r' => self.column = 0,
            b'\x08' => self.column = self.column.saturating_sub(1),
            b'\t' => {
                for _ in self.column % 8..8 {
                    self.print(' ');
                }
            }
            _ => {}
        }
    }

    fn csi_dispatch(&mut self, _: &anstyle_parse::Params, _: &[u8], _: bool, action: u8) {
        if action == b'K' {
            self.line.truncate(self.column);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn output_is_shown_as_inert_text() {
        let output =
            "gone\n\x1b]0;title\x07\x1b[31mred\x1b[2J\ta\u{202e}\r\n10% done\r\x1b[K99%\n測定測定測定測定測定x";
        assert_eq!(last_lines(output.as_bytes(), 20, 4), ["red     a\\u{202e}", "99%", "測定測定測定測定測定", "x"]);
    }

    #[test]
    fn sentences_break_between_words() {
        assert_eq!(wrapped("Look at a_long_name\n, now", 8), ["Look at", "a_long_n", "ame\\n,", "now"]);
    }
}
