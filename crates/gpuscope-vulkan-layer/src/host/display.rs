//! Follows the program's swapchains: what each present shows, and which fences stand for the display.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use ash::vk;
use gpuscope::backend::{Present, PresentMode};
use gpuscope::clock::CpuTime;
use gpuscope_vulkan::chain;
use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::host::windows::WINDOWS;

#[derive(Clone, Copy)]
struct Swapchain {
    window: u32,
    mode: PresentMode,
    extent: vk::Extent2D,
}

/// One device's swapchains and display fences.
#[derive(Default)]
pub struct Display {
    swapchains: Mutex<FxHashMap<vk::SwapchainKHR, Swapchain>>,
    /// The fences whose latest signal comes from an acquire, a present or a refresh, and not from a submit.
    fences: Mutex<FxHashSet<vk::Fence>>,
    /// Spares programs without such fences the lock.
    has_had_fences: AtomicBool,
}

impl Display {
    pub fn add_swapchain(&self, handle: vk::SwapchainKHR, info: &vk::SwapchainCreateInfoKHR<'_>) {
        let window = WINDOWS.lock().number_of(info.surface);
        let swapchain = Swapchain { window, mode: present_mode(info.present_mode), extent: info.image_extent };
        self.swapchains.lock().insert(handle, swapchain);
    }

    pub fn forget_swapchain(&self, handle: vk::SwapchainKHR) {
        self.swapchains.lock().remove(&handle);
    }

    /// What a present shows in each window. Also notes the modes that it switches to, and its fences.
    ///
    /// # Safety
    /// `info` is valid for a present.
    pub unsafe fn follow_present(&self, info: &vk::PresentInfoKHR<'_>, time: CpuTime) -> Vec<Present> {
        // SAFETY: valid info has a valid chain, and each of its arrays has as many items as its count says.
        let (handles, modes, fences) = unsafe {
            let modes = chain::find::<vk::SwapchainPresentModeInfoEXT>(info.p_next);
            let fences = chain::find::<vk::SwapchainPresentFenceInfoEXT>(info.p_next);
            (
                chain::slice(info.p_swapchains, info.swapchain_count),
                modes.map_or(&[][..], |modes| chain::slice(modes.p_present_modes, modes.swapchain_count)),
                fences.map_or(&[][..], |fences| chain::slice(fences.p_fences, fences.swapchain_count)),
            )
        };
        for fence in fences {
            self.add_fence(*fence);
        }
        let mut swapchains = self.swapchains.lock();
        let mut presents = Vec::with_capacity(handles.len());
        for (index, handle) in handles.iter().enumerate() {
            let Some(swapchain) = swapchains.get_mut(handle) else { continue };
            // A switched mode also holds for later presents.
            if let Some(mode) = modes.get(index) {
                swapchain.mode = present_mode(*mode);
            }
            let Swapchain { window, mode, extent } = *swapchain;
            presents.push(Present { time, window, mode, width: extent.width, height: extent.height });
        }
        presents
    }

    /// Notes that the display will signal `fence`, which may be null.
    pub fn add_fence(&self, fence: vk::Fence) {
        if fence != vk::Fence::null() {
            self.has_had_fences.store(true, Relaxed);
            self.fences.lock().insert(fence);
        }
    }

    /// For a fence that is destroyed, or given to a submit.
    #[inline]
    pub fn forget_fence(&self, fence: vk::Fence) {
        if self.has_had_fences.load(Relaxed) {
            self.fences.lock().remove(&fence);
        }
    }

    /// Whether a wait for these fences is a wait for the display alone.
    #[inline]
    pub fn signals_all(&self, fences: &[vk::Fence]) -> bool {
        if !self.has_had_fences.load(Relaxed) {
            return false;
        }
        let known = self.fences.lock();
        !fences.is_empty() && fences.iter().all(|fence| known.contains(fence))
    }
}

fn present_mode(mode: vk::PresentModeKHR) -> PresentMode {
    /// Newer than `ash` 0.38. At each refresh it shows the newest image and drops the others, as a mailbox does.
    const FIFO_LATEST_READY: vk::PresentModeKHR = vk::PresentModeKHR::from_raw(1_000_361_000);
    match mode {
        vk::PresentModeKHR::IMMEDIATE => PresentMode::Immediate,
        vk::PresentModeKHR::MAILBOX | FIFO_LATEST_READY => PresentMode::Mailbox,
        vk::PresentModeKHR::FIFO => PresentMode::Fifo,
        vk::PresentModeKHR::FIFO_RELAXED => PresentMode::FifoRelaxed,
        _ => PresentMode::Unknown,
    }
}

#[cfg(test)]
mod tests {
    use ash::vk::Handle;

    use super::*;

    #[test]
    fn a_switched_mode_holds_and_a_presents_fence_is_the_displays_until_it_is_submitted() {
        let (display, swapchains) = (Display::default(), [vk::SwapchainKHR::from_raw(1)]);
        let fences = [2, 3].map(vk::Fence::from_raw);
        let info = vk::SwapchainCreateInfoKHR::default().present_mode(vk::PresentModeKHR::FIFO);
        display.add_swapchain(swapchains[0], &info);
        // SAFETY: each info below is valid.
        let mode_of = |info| unsafe { display.follow_present(&info, CpuTime::now()) }[0].mode;
        let plain = vk::PresentInfoKHR::default().swapchains(&swapchains);
        let mut switch = vk::SwapchainPresentModeInfoEXT::default().present_modes(&[vk::PresentModeKHR::IMMEDIATE]);
        let mut signal = vk::SwapchainPresentFenceInfoEXT::default().fences(&fences[..1]);
        let modes = [plain, plain.push_next(&mut switch).push_next(&mut signal), plain].map(mode_of);
        assert_eq!(modes, [PresentMode::Fifo, PresentMode::Immediate, PresentMode::Immediate]);

        assert!(display.signals_all(&fences[..1]) && !display.signals_all(&fences));
        display.forget_fence(fences[0]);
        assert!(!display.signals_all(&fences[..1]));
    }
}
