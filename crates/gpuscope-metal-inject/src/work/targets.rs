//! The size and the formats of what a render pass draws into.

use std::io::{Cursor, Write};

use gpuscope::Size;
use gpuscope::backend::{Label, Labels, Work};
use objc2::msg_send;
use objc2::rc::Retained;
use objc2::runtime::AnyObject;

use crate::intercept::runtime::Id;

const COLOR_ATTACHMENTS: usize = 8;
/// With depth and stencil.
const ATTACHMENTS: usize = COLOR_ATTACHMENTS + 2;
/// Room for any format's name or number, and for the sign before it.
const FORMAT_BYTES: usize = 32;

/// The values of `MTLPixelFormat` that can be drawn into.
#[rustfmt::skip]
const FORMATS: &[(usize, &str)] = &[
    (1, "A8Unorm"), (10, "R8Unorm"), (11, "R8Unorm_sRGB"), (12, "R8Snorm"), (13, "R8Uint"), (14, "R8Sint"),
    (20, "R16Unorm"), (22, "R16Snorm"), (23, "R16Uint"), (24, "R16Sint"), (25, "R16Float"), (30, "RG8Unorm"),
    (31, "RG8Unorm_sRGB"), (32, "RG8Snorm"), (33, "RG8Uint"), (34, "RG8Sint"), (40, "B5G6R5Unorm"),
    (41, "A1BGR5Unorm"), (42, "ABGR4Unorm"), (43, "BGR5A1Unorm"), (53, "R32Uint"), (54, "R32Sint"), (55, "R32Float"),
    (60, "RG16Unorm"), (62, "RG16Snorm"), (63, "RG16Uint"), (64, "RG16Sint"), (65, "RG16Float"), (70, "RGBA8Unorm"),
    (71, "RGBA8Unorm_sRGB"), (72, "RGBA8Snorm"), (73, "RGBA8Uint"), (74, "RGBA8Sint"), (80, "BGRA8Unorm"),
    (81, "BGRA8Unorm_sRGB"), (90, "RGB10A2Unorm"), (91, "RGB10A2Uint"), (92, "RG11B10Float"), (93, "RGB9E5Float"),
    (94, "BGR10A2Unorm"), (103, "RG32Uint"), (104, "RG32Sint"), (105, "RG32Float"), (110, "RGBA16Unorm"),
    (112, "RGBA16Snorm"), (113, "RGBA16Uint"), (114, "RGBA16Sint"), (115, "RGBA16Float"), (123, "RGBA32Uint"),
    (124, "RGBA32Sint"), (125, "RGBA32Float"), (250, "Depth16Unorm"), (252, "Depth32Float"), (253, "Stencil8"),
    (255, "Depth24Unorm_Stencil8"), (260, "Depth32Float_Stencil8"), (552, "BGRA10_XR"), (553, "BGRA10_XR_sRGB"),
    (554, "BGR10_XR"), (555, "BGR10_XR_sRGB"),
];

#[derive(Clone, Copy, PartialEq)]
struct Attachment {
    /// Its address.
    texture: usize,
    format: usize,
    /// Of the level that is drawn into.
    width: usize,
    height: usize,
}

impl Attachment {
    /// # Safety
    /// `attachment` is a render pass attachment descriptor.
    unsafe fn read(attachment: Option<Retained<AnyObject>>) -> Option<Self> {
        let attachment = attachment?;
        // SAFETY: every attachment descriptor has this property.
        let texture: Option<Retained<AnyObject>> = unsafe { msg_send![&attachment, texture] };
        let texture = texture?;
        // SAFETY: every attachment descriptor has this property.
        let level: usize = unsafe { msg_send![&attachment, level] };
        // SAFETY: every texture has these properties.
        let [format, width, height]: [usize; 3] =
            unsafe { [msg_send![&texture, pixelFormat], msg_send![&texture, width], msg_send![&texture, height]] };
        let at_level = |side: usize| (side >> level.min(usize::BITS as usize - 1)).max(1);
        let texture = Retained::as_ptr(&texture).addr();
        Some(Self { texture, format, width: at_level(width), height: at_level(height) })
    }
}

/// Work that has only a size and formats. Call it inside an autorelease pool.
///
/// # Safety
/// `descriptor` is nil or a live render pass descriptor, classic or Metal 4.
pub unsafe fn read(descriptor: Id, labels: &Labels) -> Option<Work> {
    // SAFETY: it is nil or alive, as this function requires.
    let descriptor = unsafe { descriptor.as_ref() }?;
    // SAFETY: both kinds of descriptor have this property.
    let colors: Option<Retained<AnyObject>> = unsafe { msg_send![descriptor, colorAttachments] };
    let colors = colors?;
    let mut attachments = [None; ATTACHMENTS];
    for (index, attachment) in attachments[..COLOR_ATTACHMENTS].iter_mut().enumerate() {
        // SAFETY: the array holds this many attachment descriptors on every device.
        *attachment = unsafe { Attachment::read(msg_send![&colors, objectAtIndexedSubscript: index]) };
    }
    // SAFETY: both kinds of descriptor have these attachment descriptors.
    let [depth, stencil] = unsafe {
        [msg_send![descriptor, depthAttachment], msg_send![descriptor, stencilAttachment]]
            .map(|one| Attachment::read(one))
    };
    attachments[COLOR_ATTACHMENTS] = depth;
    // One texture often serves as both depth and stencil.
    attachments[COLOR_ATTACHMENTS + 1] = stencil.filter(|_| stencil != depth);
    // SAFETY: both kinds of descriptor have these properties, the classic one since macOS 10.15.
    let [width, height]: [usize; 2] =
        unsafe { [msg_send![descriptor, renderTargetWidth], msg_send![descriptor, renderTargetHeight]] };
    Some(Work { size: size(width, height, &attachments), formats: formats(&attachments, labels), ..Work::default() })
}

/// A side that the descriptor leaves at 0 is that of the smallest attachment.
fn size(width: usize, height: usize, attachments: &[Option<Attachment>]) -> Option<Size> {
    let attached = attachments.iter().flatten();
    let width = if width > 0 { width } else { attached.clone().map(|attachment| attachment.width).min()? };
    let height = if height > 0 { height } else { attached.map(|attachment| attachment.height).min()? };
    Some(Size::Target { width: width.try_into().ok()?, height: height.try_into().ok()? })
}

fn formats(attachments: &[Option<Attachment>], labels: &Labels) -> Label {
    let mut text = Cursor::new([0; ATTACHMENTS * FORMAT_BYTES]);
    for attachment in attachments.iter().flatten() {
        let sign = if text.position() == 0 { "" } else { " + " };
        let _ = match FORMATS.iter().find(|(value, _)| *value == attachment.format) {
            Some((_, name)) => write!(text, "{sign}{name}"),
            None => write!(text, "{sign}format {}", attachment.format),
        };
    }
    match std::str::from_utf8(&text.get_ref()[..text.position() as usize]) {
        Ok("") | Err(_) => Label::ROOT,
        Ok(text) => labels.intern(Label::ROOT, text),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_target_is_its_smallest_attachment_unless_the_descriptor_says() {
        let session = gpuscope::Session::new();
        let labels = session.recorder().labels();
        let attachment = |format, width, height| Some(Attachment { texture: 0, format, width, height });
        let attachments = [attachment(115, 64, 16), None, attachment(999, 32, 48)];
        assert_eq!(size(0, 0, &attachments), Some(Size::Target { width: 32, height: 16 }));
        assert_eq!(size(8, 4, &attachments), Some(Size::Target { width: 8, height: 4 }));
        assert_eq!(labels.name(formats(&attachments, labels)), "RGBA16Float + format 999");
        assert_eq!((size(0, 0, &[]), formats(&[], labels)), (None, Label::ROOT));
    }
}
