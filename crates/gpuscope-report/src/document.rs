//! Headings, lines and tables, rendered for a terminal, as Markdown or as HTML. All text is made inert here.

use std::io::{self, Write};

use serde::Serialize;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::inert;

const WIDEST_CELL: usize = 56;
const WIDEST_NOTE: usize = 116;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    Plain,
    Colour,
    Markdown,
}

#[derive(Debug, Serialize)]
pub struct Table {
    /// The first this many columns hold text and are aligned left.
    pub text_columns: usize,
    pub header: Vec<String>,
    /// A row of one cell, in a table of more columns, is a note on the row before. It may reach across the table.
    pub rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(text_columns: usize, header: impl IntoIterator<Item = impl ToString>) -> Self {
        Self { text_columns, header: header.into_iter().map(|title| title.to_string()).collect(), rows: Vec::new() }
    }
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "snake_case")]
enum Block {
    Heading(String),
    Line(String),
    Warning(String),
    Table(Table),
}

#[derive(Debug, Default, Serialize)]
pub struct Document(Vec<Block>);

impl Document {
    pub fn heading(&mut self, text: impl Into<String>) {
        self.0.push(Block::Heading(text.into()));
    }

    pub fn line(&mut self, text: impl Into<String>) {
        self.0.push(Block::Line(text.into()));
    }

    pub fn warning(&mut self, text: impl Into<String>) {
        self.0.push(Block::Warning(text.into()));
    }

    pub fn table(&mut self, table: Table) {
        self.0.push(Block::Table(table));
    }

    pub fn write(&self, style: Style, output: &mut dyn Write) -> io::Result<()> {
        if style == Style::Markdown {
            return self.write_markdown(output);
        }
        let paint = |code: &str, text: &str| match style {
            Style::Colour => format!("\x1b[{code}m{text}\x1b[0m"),
            _ => text.into(),
        };
        for (index, block) in self.0.iter().enumerate() {
            match block {
                Block::Heading(text) => {
                    writeln!(output, "{}{}", if index > 0 { "\n" } else { "" }, paint("1", &inert::line(text)))?
                }
                Block::Line(text) => writeln!(output, "  {}", inert::line(text))?,
                Block::Warning(text) => writeln!(output, "  {}", paint("33", &inert::line(text)))?,
                Block::Table(table) => {
                    for (index, line) in aligned(table).iter().enumerate() {
                        writeln!(output, "  {}", if index == 0 { paint("2", line) } else { line.clone() })?;
                    }
                }
            }
        }
        Ok(())
    }

    /// As elements for the body of a page.
    pub(crate) fn write_html(&self, output: &mut dyn Write) -> io::Result<()> {
        for block in &self.0 {
            match block {
                Block::Heading(text) => writeln!(output, "<h3>{}</h3>", inert::html(text))?,
                Block::Line(text) => writeln!(output, "<p>{}</p>", inert::html(text))?,
                Block::Warning(text) => writeln!(output, "<p class=\"warning\">{}</p>", inert::html(text))?,
                Block::Table(table) => {
                    writeln!(output, "<div class=\"scroller\"><table>")?;
                    for (tag, row) in
                        std::iter::once(("th", &table.header)).chain(table.rows.iter().map(|row| ("td", row)))
                    {
                        write!(output, "<tr>")?;
                        for (column, cell) in row.iter().enumerate() {
                            let class = if column < table.text_columns { "text" } else { "number" };
                            write!(output, "<{tag} class=\"{class}\">{}</{tag}>", inert::html(cell))?;
                        }
                        writeln!(output, "</tr>")?;
                    }
                    writeln!(output, "</table></div>")?;
                }
            }
        }
        Ok(())
    }

    fn write_markdown(&self, output: &mut dyn Write) -> io::Result<()> {
        let is_item = |block: &Block| matches!(block, Block::Line(_) | Block::Warning(_));
        for (index, block) in self.0.iter().enumerate() {
            if index > 0 && !(is_item(block) && is_item(&self.0[index - 1])) {
                writeln!(output)?;
            }
            match block {
                Block::Heading(text) => writeln!(output, "### {}", inert::markdown(text))?,
                Block::Line(text) | Block::Warning(text) => {
                    writeln!(output, "- {}", inert::markdown(text.trim_start()))?
                }
                Block::Table(table) => {
                    let cell = |text: &String| {
                        let content = text.trim_start_matches(' ');
                        "&nbsp;".repeat(text.len() - content.len()) + &inert::markdown(content)
                    };
                    let row =
                        |cells: &[String]| format!("| {} |", cells.iter().map(cell).collect::<Vec<_>>().join(" | "));
                    let rule =
                        (0..table.header.len()).map(|column| if column < table.text_columns { "|---" } else { "|--:" });
                    writeln!(output, "{}\n{}|", row(&table.header), rule.collect::<String>())?;
                    for cells in &table.rows {
                        let mut cells = cells.clone();
                        cells.resize(table.header.len(), String::new());
                        writeln!(output, "{}", row(&cells))?;
                    }
                }
            }
        }
        Ok(())
    }
}

fn aligned(table: &Table) -> Vec<String> {
    let rows = std::iter::once(&table.header).chain(&table.rows);
    let is_note = |row: &[String]| row.len() == 1 && table.header.len() > 1;
    let fitted = |row: &Vec<String>| {
        let widest = if is_note(row) { WIDEST_NOTE } else { WIDEST_CELL };
        row.iter().map(|cell| shortened(&inert::line(cell), widest)).collect()
    };
    let rows: Vec<Vec<String>> = rows.map(fitted).collect();
    let widest = |column: usize| {
        let cells = rows.iter().filter(|row| !is_note(row)).filter_map(|row| row.get(column));
        cells.map(|cell| cell.width()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..table.header.len()).map(widest).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).enumerate().map(|(column, (cell, width))| {
            let gap = " ".repeat(width.saturating_sub(cell.width()));
            if column < table.text_columns { format!("{cell}{gap}") } else { format!("{gap}{cell}") }
        });
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect()
}

/// Cuts out the middle, since long names tend to differ at their ends.
pub fn shortened(text: &str, widest: usize) -> String {
    fn take(characters: impl Iterator<Item = char>, widest: usize) -> Vec<char> {
        let mut width = 0;
        let fits = |character: &char| {
            width += character.width().unwrap_or(0);
            width < widest / 2
        };
        characters.take_while(fits).collect()
    }
    if text.width() <= widest {
        return text.into();
    }
    take(text.chars(), widest)
        .into_iter()
        .chain(['…'])
        .chain(take(text.chars().rev(), widest).into_iter().rev())
        .collect()
}
