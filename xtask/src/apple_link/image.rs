//! A linked Mach-O file, as `llvm-objdump` describes it.

use std::collections::BTreeMap;
use std::fs;
use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result};

use crate::shell::{Run, command};

pub struct Image {
    pub bytes: Vec<u8>,
    /// Such as `11.0`.
    pub minimum_system: Option<String>,
    sections: Vec<Section>,
    /// By the address that dyld writes each to.
    imports: BTreeMap<u64, Import>,
}

pub struct Section {
    name: String,
    /// Such as `S_REGULAR`.
    pub kind: String,
    pub addresses: Range<u64>,
    file_offset: usize,
}

#[derive(Debug, PartialEq)]
pub struct Import {
    pub library: String,
    pub symbol: String,
}

/// What a pointer in the file holds once it is loaded.
#[derive(Debug)]
pub enum Pointer<'a> {
    Local(u64),
    Imported(&'a Import),
}

impl Image {
    pub fn read(path: &Path) -> Result<Self> {
        let listing = |option: &str| command("llvm-objdump", "--macho").arg(option).arg(path).text();
        let headers = listing("--private-headers")?;
        // Before macOS 10.14, the minimum has another load command.
        let older_minimum = || field(headers.split_once("LC_VERSION_MIN_MACOSX")?.1, "version").ok();
        Ok(Self {
            bytes: fs::read(path)?,
            minimum_system: field(&headers, "minos").ok().or_else(older_minimum).map(String::from),
            sections: headers.split("\nSection\n").skip(1).map(parse_section).collect::<Result<_>>()?,
            imports: parse_imports(&listing("--bind")?)?,
        })
    }

    pub fn section(&self, name: &str) -> Result<&Section> {
        self.sections.iter().find(|section| section.name == name).with_context(|| format!("there is no {name} section"))
    }

    pub fn pointers(&self, section: &Section) -> Result<Vec<Pointer<'_>>> {
        let mut pointers = Vec::new();
        for (index, address) in section.addresses.clone().step_by(8).enumerate() {
            let bytes = self.bytes.get(section.file_offset + 8 * index..).and_then(<[u8]>::first_chunk);
            let stored = u64::from_le_bytes(*bytes.context("a section lies outside the file")?);
            pointers.push(self.imports.get(&address).map_or(Pointer::Local(stored), Pointer::Imported));
        }
        Ok(pointers)
    }
}

/// The value on the first line of the form `NAME VALUE`.
fn field<'a>(text: &'a str, name: &str) -> Result<&'a str> {
    let value = text.lines().find_map(|line| line.trim().strip_prefix(name)?.strip_prefix(' '));
    value.map(str::trim).with_context(|| format!("llvm-objdump gave no {name}"))
}

fn hexadecimal(text: &str) -> Result<u64> {
    u64::from_str_radix(text.trim_start_matches("0x"), 16).with_context(|| format!("{text} is not an address"))
}

fn parse_section(text: &str) -> Result<Section> {
    let start = hexadecimal(field(text, "addr")?)?;
    Ok(Section {
        name: field(text, "sectname")?.into(),
        kind: field(text, "type")?.into(),
        addresses: start..start + hexadecimal(field(text, "size")?)?,
        file_offset: field(text, "offset")?.parse()?,
    })
}

fn parse_imports(table: &str) -> Result<BTreeMap<u64, Import>> {
    let mut imports = BTreeMap::new();
    for line in table.lines() {
        let columns: Vec<&str> = line.split_whitespace().collect();
        if let [_segment, _section, address, "pointer", "0", library, symbol, ..] = columns[..] {
            imports.insert(hexadecimal(address)?, Import { library: library.into(), symbol: symbol.into() });
        }
    }
    Ok(imports)
}
