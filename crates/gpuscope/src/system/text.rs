//! A program's names as text.

use std::borrow::Cow;
use std::ffi::CStr;
use std::fmt::Write;

/// `None` if it is blank, as wgpu-py's default label is. Bytes that are not UTF-8 are written as `\xff`, so that
/// different names stay different.
pub fn readable(name: &CStr) -> Option<Cow<'_, str>> {
    if let Ok(text) = name.to_str() {
        return if text.trim().is_empty() { None } else { Some(text.into()) };
    }
    let mut text = String::new();
    for chunk in name.to_bytes().utf8_chunks() {
        text.push_str(chunk.valid());
        for byte in chunk.invalid() {
            let _ = write!(text, "\\x{byte:02x}");
        }
    }
    Some(text.into())
}

/// A name with `#` for each number, as `layer #` for `layer 12`.
pub fn without_numbers(name: &str) -> String {
    let mut pattern = String::new();
    for character in name.chars() {
        if !character.is_ascii_digit() {
            pattern.push(character);
        } else if !pattern.ends_with('#') {
            pattern.push('#');
        }
    }
    pattern
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blank_names_are_none_and_other_bytes_stay_distinct() {
        assert_eq!((readable(c""), readable(c" \t")), (None, None));
        assert_eq!(readable(c"é pass").unwrap(), "é pass");
        assert_eq!(readable(c"a\xff\xc3 b").unwrap(), "a\\xff\\xc3 b");
    }
}
