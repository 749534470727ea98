//! Finds an instruction's line in a code object's table.

use super::layout::LineTable;

/// How far the instruction's line lies after the code object's first. `None` if it has no line.
///
/// `instruction` is as a frame has it: in bytes for `Steps`, and else in words of two.
pub fn line_offset(form: LineTable, table: &[u8], instruction: i64) -> Option<i64> {
    if instruction < 0 {
        return Some(0);
    }
    let (mut reached, mut line) = (0, 0);
    match form {
        LineTable::Steps => {
            for [bytes, lines] in table.as_chunks().0 {
                reached += i64::from(*bytes);
                if reached > instruction {
                    break;
                }
                line += i64::from(lines.cast_signed());
            }
            Some(line)
        }
        LineTable::Ranges => {
            for [bytes, lines] in table.as_chunks().0 {
                let step = Some(lines.cast_signed()).filter(|step| *step != i8::MIN);
                line += i64::from(step.unwrap_or(0));
                reached += i64::from(*bytes);
                if reached > 2 * instruction {
                    return step.map(|_| line);
                }
            }
            None
        }
        LineTable::Locations => {
            // Only the first byte of an entry has its high bit set.
            for entry in table.chunk_by(|_, next| next & 0x80 == 0) {
                let step = match entry[0] >> 3 & 15 {
                    0..=9 => Some(0),
                    code @ 10..=12 => Some(i64::from(code) - 10),
                    13 | 14 => Some(signed_varint(&entry[1..])),
                    _ => None,
                };
                line += step.unwrap_or(0);
                reached += i64::from(entry[0] & 7) + 1;
                if reached > instruction {
                    return step.map(|_| line);
                }
            }
            None
        }
    }
}

fn signed_varint(bytes: &[u8]) -> i64 {
    let mut value = 0;
    for (index, byte) in bytes.iter().take(6).enumerate() {
        value |= i64::from(byte & 63) << (6 * index);
        if byte & 64 == 0 {
            break;
        }
    }
    if value & 1 == 1 { -(value >> 1) } else { value >> 1 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_go_forwards_and_backwards_and_can_be_missing() {
        let lines = |form, table: &[u8], instructions: [i64; 4]| instructions.map(|at| line_offset(form, table, at));
        assert_eq!(lines(LineTable::Steps, &[0, 1, 4, 3, 6, 254], [-1, 2, 4, 10]), [0, 1, 4, 2].map(Some));
        assert_eq!(lines(LineTable::Ranges, &[4, 1, 2, 128, 2, 255], [1, 2, 3, 4]), [Some(1), None, Some(0), None]);
        let locations = [0x80 | 11 << 3 | 1, 4, 9, 0x80 | 15 << 3, 0x80 | 13 << 3, 64 | 8, 3, 0x80 | 13 << 3, 5];
        assert_eq!(lines(LineTable::Locations, &locations, [1, 2, 3, 4]), [Some(1), None, Some(101), Some(99)]);
    }
}
