//! Windows on the wrapper driver's display.

use anyhow::Result;
use ash::{ext, khr, vk};

use super::bench::Bench;
use crate::rig::Order;

pub struct Screen {
    pub bench: Bench,
    swapchains: khr::swapchain::Device,
    pub present_waits: khr::present_wait::Device,
}

pub struct Window {
    surface: vk::SurfaceKHR,
    width: u32,
    mode: vk::PresentModeKHR,
    pub swapchain: vk::SwapchainKHR,
}

impl Screen {
    pub fn new() -> Result<Self> {
        let bench = Bench::with(&Order {
            instance_extensions: &[ext::debug_utils::NAME, khr::surface::NAME, khr::xcb_surface::NAME],
            extensions: &[khr::swapchain::NAME, khr::present_wait::NAME],
            ..Order::default()
        })?;
        let (instance, device) = (&bench.rig.instance, &bench.rig.device);
        Ok(Self {
            swapchains: khr::swapchain::Device::new(instance, device),
            present_waits: khr::present_wait::Device::new(instance, device),
            bench,
        })
    }

    /// A square window.
    pub fn open(&self, width: u32, mode: vk::PresentModeKHR) -> Result<Window> {
        let surfaces = khr::xcb_surface::Instance::new(&self.bench.rig.loader, &self.bench.rig.instance);
        // SAFETY: the surface needs no connection, since the wrapper driver never shows it to lavapipe again.
        let surface = unsafe { surfaces.create_xcb_surface(&Default::default(), None) }?;
        let mut window = Window { surface, width, mode, swapchain: vk::SwapchainKHR::null() };
        self.reconfigure(&mut window)?;
        Ok(window)
    }

    /// Gives the window a new swapchain.
    pub fn reconfigure(&self, window: &mut Window) -> Result<()> {
        let old = window.swapchain;
        let info = vk::SwapchainCreateInfoKHR::default()
            .surface(window.surface)
            .image_extent(vk::Extent2D { width: window.width, height: window.width })
            .present_mode(window.mode)
            .old_swapchain(old);
        // SAFETY: the wrapper driver reads no more of the info, and the old swapchain is not used again.
        unsafe {
            window.swapchain = self.swapchains.create_swapchain(&info, None)?;
            self.swapchains.destroy_swapchain(old, None);
        }
        Ok(())
    }

    /// `fence` is null or unsignalled.
    pub fn acquire(&self, window: &Window, fence: vk::Fence) -> Result<()> {
        // SAFETY: the swapchain is alive.
        unsafe { self.swapchains.acquire_next_image(window.swapchain, u64::MAX, vk::Semaphore::null(), fence) }?;
        Ok(())
    }

    /// Acquires an image, and runs that many workgroups.
    pub fn draw(&self, window: &Window, groups: u32) -> Result<()> {
        self.acquire(window, vk::Fence::null())?;
        self.bench.run(&[(c"scene", groups)])
    }

    /// One present call for all of `windows`.
    pub fn present(&self, windows: &[&Window]) -> Result<()> {
        let swapchains: Vec<_> = windows.iter().map(|window| window.swapchain).collect();
        let indices = vec![0; windows.len()];
        let info = vk::PresentInfoKHR::default().swapchains(&swapchains).image_indices(&indices);
        // SAFETY: each window has acquired its only image, and only this thread uses the queue.
        unsafe { self.swapchains.queue_present(self.bench.rig.queues[0].raw, &info) }?;
        Ok(())
    }
}
