//! What lets wgpu's Metal back end build on Linux, without surfaces.

use crate::patch::{Edit, HIDE_WARNINGS, Patch};

pub const PATCHES: &[Patch] = &[
    Patch {
        package: "wgpu",
        edits: &[
            ENABLE_METAL,
            // gpuscope-wgpu asks for Vulkan too, which is slow to build and would not be used.
            Edit::Replace { file: "Cargo.toml", old: "vulkan = [\"wgpu-core?/vulkan\"]", new: "vulkan = []" },
            Edit::Replace { file: "build.rs", old: "feature = \"vulkan\")", new: "feature = \"vulkan-portability\")" },
        ],
    },
    Patch { package: "wgpu-core", edits: &[ENABLE_METAL, USE_APPLE_DEPENDENCIES] },
    Patch { package: "wgpu-core-deps-apple", edits: &[USE_APPLE_DEPENDENCIES] },
    Patch {
        package: "wgpu-hal",
        edits: &[
            HIDE_WARNINGS,
            ENABLE_METAL,
            USE_APPLE_DEPENDENCIES,
            // The stand-in has the two functions of libdispatch that this file calls.
            Edit::Remove { file: "src/metal/library_from_metallib.rs", text: "#[link(name = \"System\")]" },
        ],
    },
    Patch { package: "wgpu-hal", edits: REMOVE_SURFACES },
];

const ENABLE_METAL: Edit =
    Edit::Replace { file: "build.rs", old: "metal: { all(target_vendor = \"apple\", ", new: "metal: { all(" };

const USE_APPLE_DEPENDENCIES: Edit =
    Edit::Replace { file: "Cargo.toml", old: "'cfg(target_vendor = \"apple\")'", new: "'cfg(target_os = \"linux\")'" };

/// Surfaces need Core Animation and Core Graphics. With these edits, a request for one is refused.
const REMOVE_SURFACES: &[Edit] = &[
    Edit::Remove { file: "Cargo.toml", text: "    \"dep:objc2-core-foundation\",\n" },
    Edit::Remove { file: "Cargo.toml", text: "    \"dep:objc2-core-graphics\",\n" },
    Edit::Remove { file: "Cargo.toml", text: "    \"dep:objc2-quartz-core\",\n" },
    Edit::Remove { file: "Cargo.toml", text: "    \"dep:raw-window-metal\",\n" },
    Edit::Replace {
        file: "src/metal/mod.rs",
        old: "use objc2_quartz_core::CAMetalLayer;",
        new: "use objc2::runtime::NSObject as CAMetalLayer;",
    },
    Edit::Replace {
        file: "src/metal/mod.rs",
        old: "Surface::from_layer(layer)",
        new: "panic!(\"the stand-in has no surfaces\")",
    },
    Edit::Replace {
        file: "src/metal/mod.rs",
        old: "        let layer = match (display_handle, window_handle) {",
        new: "        return Err(crate::InstanceError::new(\"the stand-in has no surfaces\".into()));\n\
              #[cfg(any())] { let layer = match (display_handle, window_handle) {",
    },
    Edit::Replace { file: "src/metal/mod.rs", old: "Ok(Surface::new(layer))", new: "Ok(Surface::new(layer)) }" },
    Edit::Overwrite { file: "src/metal/surface.rs", contents: SURFACE },
];

/// No surface can be made, so none of this runs.
const SURFACE: &str = "
use super::{Api, Device, Fence, Surface, SurfaceTexture};
use crate::{AcquiredSurfaceTexture, SurfaceConfiguration, SurfaceError};

impl Surface {
    pub(super) fn display_hdr_info(&self) -> Option<wgt::DisplayHdrInfo> { unreachable!() }
    pub(super) fn dimensions(&self) -> wgt::Extent3d { unreachable!() }
}

impl crate::Surface for Surface {
    type A = Api;
    unsafe fn configure(&self, _: &Device, _: &SurfaceConfiguration) -> Result<(), SurfaceError> { unreachable!() }
    unsafe fn unconfigure(&self, _: &Device) { unreachable!() }
    unsafe fn acquire_texture(&self, _: Option<core::time::Duration>, _: &Fence)
        -> Result<AcquiredSurfaceTexture<Api>, SurfaceError> { unreachable!() }
    unsafe fn discard_texture(&self, _: SurfaceTexture) { unreachable!() }
}
";
