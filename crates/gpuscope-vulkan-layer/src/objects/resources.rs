//! What is known of buffers, images and views: enough for the bytes of a transfer and the formats of a pass.

use std::hash::Hash;

use ash::vk;
use gpuscope::backend::{Label, Labels};
use parking_lot::{Mutex, RwLock};
use rustc_hash::FxHashMap;

use crate::objects::formats::{self, Format};

/// A fact about each live object of one type.
pub struct ByHandle<H, T>(RwLock<FxHashMap<H, T>>);

impl<H, T> Default for ByHandle<H, T> {
    fn default() -> Self {
        Self(RwLock::default())
    }
}

impl<H: Hash + Eq, T: Copy> ByHandle<H, T> {
    pub fn insert(&self, handle: H, fact: T) {
        self.0.write().insert(handle, fact);
    }

    pub fn get(&self, handle: H) -> Option<T> {
        self.0.read().get(&handle).copied()
    }

    pub fn forget(&self, handle: H) {
        self.0.write().remove(&handle);
    }
}

#[derive(Clone, Copy)]
pub struct Image {
    format: vk::Format,
    extent: vk::Extent3D,
    layers: u32,
    samples: u32,
    is_volume: bool,
}

impl Image {
    pub fn new(info: &vk::ImageCreateInfo<'_>) -> Self {
        let is_volume = info.image_type == vk::ImageType::TYPE_3D;
        Self {
            format: info.format,
            extent: info.extent,
            layers: info.array_layers,
            samples: info.samples.as_raw(),
            is_volume,
        }
    }

    /// The width, height and depth or layers of a view's largest level, and its bytes.
    pub fn first_level_of(self, range: vk::ImageSubresourceRange) -> ([u32; 3], Option<u64>) {
        let shrunk = |side: u32| side.checked_shr(range.base_mip_level).unwrap_or(0).max(1);
        let [width, height, depth] = [self.extent.width, self.extent.height, self.extent.depth].map(shrunk);
        let layer_count = range.layer_count.min(self.layers.saturating_sub(range.base_array_layer));
        let part = vk::ImageSubresourceLayers { aspect_mask: range.aspect_mask, layer_count, ..Default::default() };
        (
            [width, height, if self.is_volume { depth } else { layer_count }],
            self.bytes(part, vk::Extent3D { width, height, depth }),
        )
    }

    fn bytes(self, part: vk::ImageSubresourceLayers, extent: vk::Extent3D) -> Option<u64> {
        let format = Format::find(self.format)?;
        let [block_width, block_height, block_depth] = format.block_extent.map(u32::from);
        // A copy from layers to a volume gives their number twice, as the layer count and as the depth.
        let slices = if self.is_volume {
            extent.depth.div_ceil(block_depth)
        } else if part.layer_count == vk::REMAINING_ARRAY_LAYERS {
            self.layers.checked_sub(part.base_array_layer)?
        } else {
            part.layer_count
        };
        let mut bytes = u64::from(format.bytes_of(part.aspect_mask)?);
        for factor in [extent.width.div_ceil(block_width), extent.height.div_ceil(block_height), slices, self.samples] {
            bytes = bytes.checked_mul(factor.into())?;
        }
        Some(bytes)
    }
}

/// One region of a copy to or from an image.
pub trait ImageRegion {
    /// The part of the image. Between two images, that of the source, in whose texels the extent is.
    fn part(&self) -> vk::ImageSubresourceLayers;
    fn extent(&self) -> vk::Extent3D;
}

macro_rules! image_region {
    ($type:ty, $part:ident, $extent:ident) => {
        impl ImageRegion for $type {
            fn part(&self) -> vk::ImageSubresourceLayers {
                self.$part
            }

            fn extent(&self) -> vk::Extent3D {
                self.$extent
            }
        }
    };
}

image_region!(vk::BufferImageCopy, image_subresource, image_extent);
image_region!(vk::BufferImageCopy2<'_>, image_subresource, image_extent);
image_region!(vk::ImageCopy, src_subresource, extent);
image_region!(vk::ImageCopy2<'_>, src_subresource, extent);

struct Swapchain {
    image: Image,
    handles: Vec<vk::Image>,
}

#[derive(Default)]
pub struct Resources {
    pub buffer_sizes: ByHandle<vk::Buffer, u64>,
    pub images: ByHandle<vk::Image, Image>,
    pub view_formats: ByHandle<vk::ImageView, vk::Format>,
    swapchains: Mutex<FxHashMap<vk::SwapchainKHR, Swapchain>>,
}

impl Resources {
    pub fn add_swapchain(&self, handle: vk::SwapchainKHR, info: &vk::SwapchainCreateInfoKHR<'_>) {
        let image = Image {
            format: info.image_format,
            extent: info.image_extent.into(),
            layers: info.image_array_layers,
            samples: 1,
            is_volume: false,
        };
        self.swapchains.lock().insert(handle, Swapchain { image, handles: Vec::new() });
    }

    pub fn add_swapchain_images(&self, handle: vk::SwapchainKHR, images: &[vk::Image]) {
        let mut swapchains = self.swapchains.lock();
        let Some(swapchain) = swapchains.get_mut(&handle) else { return };
        for image in images {
            if !swapchain.handles.contains(image) {
                swapchain.handles.push(*image);
                self.images.insert(*image, swapchain.image);
            }
        }
    }

    pub fn forget_swapchain(&self, handle: vk::SwapchainKHR) {
        let Some(swapchain) = self.swapchains.lock().remove(&handle) else { return };
        for image in swapchain.handles {
            self.images.forget(image);
        }
    }

    pub fn filled_bytes(&self, buffer: vk::Buffer, offset: u64, size: u64) -> Option<u64> {
        if size != vk::WHOLE_SIZE {
            return Some(size);
        }
        // A fill writes whole words only.
        Some(self.buffer_sizes.get(buffer)?.checked_sub(offset)? / 4 * 4)
    }

    pub fn copied_bytes(&self, image: vk::Image, regions: &[impl ImageRegion]) -> Option<u64> {
        let image = self.images.get(image)?;
        let mut total = 0_u64;
        for region in regions {
            total = total.checked_add(image.bytes(region.part(), region.extent())?)?;
        }
        Some(total)
    }

    /// Those of the colour attachments, and then of depth and stencil.
    ///
    /// # Safety
    /// `info` is valid for `vkCmdBeginRendering`.
    pub unsafe fn rendering_formats(&self, labels: &Labels, info: &vk::RenderingInfo<'_>) -> Label {
        // SAFETY: a valid info has that many colour attachments, and the other two are null or readable.
        let (colors, depth, stencil) = unsafe {
            (
                gpuscope_vulkan::chain::slice(info.p_color_attachments, info.color_attachment_count),
                info.p_depth_attachment.as_ref(),
                info.p_stencil_attachment.as_ref(),
            )
        };
        let stencil = stencil.filter(|stencil| depth.is_none_or(|depth| depth.image_view != stencil.image_view));
        let views = colors.iter().chain(depth).chain(stencil).map(|attachment| attachment.image_view);
        let used = views.filter(|view| *view != vk::ImageView::null());
        formats::list(labels, used.map(|view| self.view_formats.get(view).unwrap_or_default()))
    }
}

#[cfg(test)]
mod tests {
    use ash::vk::{Format, Handle, ImageAspectFlags as Aspects};

    use super::*;

    fn bytes(image: Image, aspect_mask: Aspects, [width, height, depth]: [u32; 3], layer_count: u32) -> Option<u64> {
        let part = vk::ImageSubresourceLayers { aspect_mask, mip_level: 0, base_array_layer: 1, layer_count };
        image.bytes(part, vk::Extent3D { width, height, depth })
    }

    fn flat(format: Format) -> Image {
        Image { format, layers: 6, samples: 1, is_volume: false, extent: vk::Extent3D::default() }
    }

    #[test]
    fn a_copy_moves_whole_blocks_of_the_aspects_that_it_names() {
        for (format, aspects, expected) in [
            (Format::R16G16B16A16_SFLOAT, Aspects::COLOR, Some(60 * 8)),
            (Format::BC1_RGB_UNORM_BLOCK, Aspects::COLOR, Some(3 * 2 * 8)),
            (Format::ASTC_8X5_UNORM_BLOCK, Aspects::COLOR, Some(2 * 2 * 16)),
            (Format::D16_UNORM_S8_UINT, Aspects::DEPTH, Some(60 * 2)),
            (Format::D24_UNORM_S8_UINT, Aspects::DEPTH, Some(60 * 4)),
            (Format::D24_UNORM_S8_UINT, Aspects::STENCIL, Some(60)),
            (Format::D24_UNORM_S8_UINT, Aspects::DEPTH | Aspects::STENCIL, Some(60 * 4)),
            (Format::G8_B8R8_2PLANE_420_UNORM, Aspects::PLANE_1, Some(60 * 2)),
            (Format::R8_UNORM, Aspects::METADATA, None),
            (Format::UNDEFINED, Aspects::COLOR, None),
        ] {
            assert_eq!(bytes(flat(format), aspects, [10, 6, 1], 1), expected, "{}", format.as_raw());
        }
    }

    #[test]
    fn layers_slices_and_samples_each_count_once() {
        let image = flat(Format::R8_UNORM);
        assert_eq!(bytes(image, Aspects::COLOR, [2, 2, 3], 3), Some(12));
        assert_eq!(bytes(image, Aspects::COLOR, [2, 2, 1], vk::REMAINING_ARRAY_LAYERS), Some(20));
        assert_eq!(bytes(Image { is_volume: true, ..image }, Aspects::COLOR, [2, 2, 7], 1), Some(28));
        assert_eq!(bytes(Image { samples: 4, ..image }, Aspects::COLOR, [2, 2, 1], 1), Some(16));
    }

    #[test]
    fn a_swapchains_images_are_known_until_it_is_destroyed() {
        let (resources, swapchain, image) = (Resources::default(), Handle::from_raw(1), Handle::from_raw(2));
        resources.add_swapchain(swapchain, &vk::SwapchainCreateInfoKHR::default().image_format(Format::B8G8R8A8_SRGB));
        resources.add_swapchain_images(swapchain, &[image]);
        let part = vk::ImageSubresourceLayers::default().aspect_mask(Aspects::COLOR).layer_count(1);
        let extent = vk::Extent3D { width: 3, height: 2, depth: 1 };
        let regions = [vk::ImageCopy::default().src_subresource(part).extent(extent); 2];
        assert_eq!(resources.copied_bytes(image, &regions), Some(48));
        resources.forget_swapchain(swapchain);
        assert_eq!(resources.copied_bytes(image, &regions), None);
    }
}
