//! Numbers each `CAMetalLayer`, and knows its size and whether it waits for the display.

use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use gpuscope::backend::{Present, PresentMode};
use gpuscope::clock::CpuTime;
use gpuscope_metal::Tag;
use objc2::encode::{Encode, Encoding};
use objc2::runtime::AnyObject;
use objc2::{msg_send, sel};
use parking_lot::Mutex;

use crate::intercept::runtime::{Id, responds};

/// What a present on each layer would record, apart from its time.
static LAYERS: Tag<Mutex<Present>> = Tag::new();
static LAYER_COUNT: AtomicU32 = AtomicU32::new(0);

/// A `CGSize`.
#[repr(C)]
struct DrawableSize {
    width: f64,
    height: f64,
}

// SAFETY: the structure has the layout of `CGSize` on every 64-bit system.
unsafe impl Encode for DrawableSize {
    const ENCODING: Encoding = Encoding::Struct("CGSize", &[f64::ENCODING, f64::ENCODING]);
}

fn state_of(layer: &AnyObject) -> Arc<Mutex<Present>> {
    LAYERS.get(layer).unwrap_or_else(|| {
        let window = LAYER_COUNT.fetch_add(1, Relaxed);
        let unread = Present { time: CpuTime::default(), window, mode: PresentMode::Unknown, width: 0, height: 0 };
        LAYERS.get_or_insert(layer, Mutex::new(unread))
    })
}

/// Reads a layer's settings. Call this on the thread that asks for a drawable: a present can come from a handler, where
/// the program might not touch the layer.
///
/// # Safety
/// `layer` is a `CAMetalLayer`.
pub unsafe fn read_layer(layer: &AnyObject) {
    // SAFETY: every `CAMetalLayer` has this property.
    let size: DrawableSize = unsafe { msg_send![layer, drawableSize] };
    // Only macOS has the setting.
    let mode = if responds(layer, sel!(displaySyncEnabled)) {
        // SAFETY: the layer has this property, which is a `BOOL`.
        let waits_for_display: bool = unsafe { msg_send![layer, displaySyncEnabled] };
        if waits_for_display { PresentMode::Fifo } else { PresentMode::Immediate }
    } else {
        PresentMode::Unknown
    };
    let state = state_of(layer);
    let mut state = state.lock();
    *state = Present { mode, width: size.width as u32, height: size.height as u32, ..*state };
}

/// The record for presenting a drawable, without its time. `None` for a drawable that belongs to no layer.
///
/// # Safety
/// `drawable` is nil or a drawable that has not been presented.
pub unsafe fn present_of(drawable: Id) -> Option<Present> {
    // SAFETY: the drawable is nil or alive.
    let drawable = unsafe { drawable.as_ref() }.filter(|drawable| responds(drawable, sel!(layer)))?;
    // SAFETY: a drawable's `layer` is nil or a layer that outlives this call.
    let layer = unsafe {
        let layer: Id = msg_send![drawable, layer];
        layer.as_ref()
    }?;
    Some(*state_of(layer).lock())
}
