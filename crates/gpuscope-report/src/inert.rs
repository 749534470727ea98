//! Keeps text from a capture as text, wherever it is shown.

use std::borrow::Cow;
use std::io::{self, Write};

use serde::Serialize;
use serde_json::ser::{Formatter, Serializer};

/// Characters that move a terminal's cursor, break a line, or reorder what follows.
fn is_active(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

fn escape_where(text: &str, escape: impl Fn(char) -> bool) -> Cow<'_, str> {
    if !text.chars().any(&escape) {
        return text.into();
    }
    text.chars().map(|c| if escape(c) { c.escape_default().to_string() } else { c.into() }).collect::<String>().into()
}

/// For one line of a terminal: active characters become escapes such as `\n` and `\u{1b}`.
pub fn line(text: &str) -> Cow<'_, str> {
    escape_where(text, is_active)
}

/// For a CSV cell. Quoting keeps newlines safe; an apostrophe keeps a spreadsheet from running a formula.
pub fn cell(text: &str) -> Cow<'_, str> {
    let text = escape_where(text, |character| character != '\n' && is_active(character));
    if text.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{text}").into() } else { text }
}

/// For a line or a table cell of Markdown.
pub fn markdown(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    let text = line(text);
    for (index, character) in text.char_indices() {
        // The last three would make a list, a link or a mention.
        let special = "\\`*_[]<>|&~#!$@".contains(character)
            || (index == 0 && "+-".contains(character) && !text[1..].starts_with(|c: char| c.is_ascii_digit()))
            || (character == ':' && text[index..].starts_with("://"))
            || (character == '.' && text[..index].ends_with("www"));
        escaped.extend(special.then_some('\\').into_iter().chain([character]));
    }
    escaped
}

/// For the text of an HTML or SVG element, or a quoted attribute.
pub fn html(text: &str) -> String {
    line(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// With the further characters to escape.
struct InertJson(&'static str);

impl Formatter for InertJson {
    fn write_string_fragment<W: ?Sized + Write>(&mut self, writer: &mut W, mut fragment: &str) -> io::Result<()> {
        while let Some((at, character)) = fragment.char_indices().find(|(_, c)| is_active(*c) || self.0.contains(*c)) {
            write!(writer, "{}\\u{:04x}", &fragment[..at], character as u32)?;
            fragment = &fragment[at + character.len_utf8()..];
        }
        writer.write_all(fragment.as_bytes())
    }
}

/// JSON that is also safe on a terminal. A parser gets the exact text back.
pub fn json(output: impl Write, value: &impl Serialize) -> io::Result<()> {
    Ok(value.serialize(&mut Serializer::with_formatter(output, InertJson("")))?)
}

/// The same, for the inside of an HTML `script` element.
pub fn json_in_html(output: impl Write, value: &impl Serialize) -> io::Result<()> {
    Ok(value.serialize(&mut Serializer::with_formatter(output, InertJson("<>&")))?)
}
