//! Labels for text that the layer writes itself.

use std::io;

use gpuscope::backend::{Label, Labels};

/// The label for what `write` writes, without an allocation if it is known. `ROOT` if that is nothing, or too much.
pub fn label_of(labels: &Labels, write: impl FnOnce(&mut dyn io::Write) -> io::Result<()>) -> Label {
    let mut text = io::Cursor::new([0; 512]);
    if write(&mut text).is_err() || text.position() == 0 {
        return Label::ROOT;
    }
    let written = &text.get_ref()[..text.position() as usize];
    str::from_utf8(written).map_or(Label::ROOT, |text| labels.intern(Label::ROOT, text))
}
