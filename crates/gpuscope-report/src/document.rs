//! Headings, lines and tables, rendered for a terminal or as Markdown. All text is made inert here.

use std::io::{self, Write};

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::inert;

const WIDEST_CELL: usize = 56;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    Plain,
    Colour,
    Markdown,
}

#[derive(Debug)]
pub struct Table {
    /// The first this many columns hold text and are aligned left.
    pub text_columns: usize,
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(text_columns: usize, header: impl IntoIterator<Item = impl ToString>) -> Self {
        Self { text_columns, header: header.into_iter().map(|title| title.to_string()).collect(), rows: Vec::new() }
    }
}

#[derive(Debug)]
enum Block {
    Heading(String),
    Line(String),
    Warning(String),
    Table(Table),
}

#[derive(Debug, Default)]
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
                    table.rows.iter().try_for_each(|cells| writeln!(output, "{}", row(cells)))?;
                }
            }
        }
        Ok(())
    }
}

fn aligned(table: &Table) -> Vec<String> {
    let rows = std::iter::once(&table.header).chain(&table.rows);
    let rows: Vec<Vec<String>> =
        rows.map(|row| row.iter().map(|cell| shortened(&inert::line(cell))).collect()).collect();
    let widest =
        |column: usize| rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.width()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..table.header.len()).map(widest).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).enumerate().map(|(column, (cell, width))| {
            let gap = " ".repeat(width - cell.width());
            if column < table.text_columns { format!("{cell}{gap}") } else { format!("{gap}{cell}") }
        });
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect()
}

/// Cuts out the middle, since long names tend to differ at their ends.
fn shortened(text: &str) -> String {
    fn take(characters: impl Iterator<Item = char>) -> Vec<char> {
        let mut width = 0;
        let fits = |character: &char| {
            width += character.width().unwrap_or(0);
            width < WIDEST_CELL / 2
        };
        characters.take_while(fits).collect()
    }
    if text.width() <= WIDEST_CELL {
        return text.into();
    }
    take(text.chars()).into_iter().chain(['…']).chain(take(text.chars().rev()).into_iter().rev()).collect()
}
