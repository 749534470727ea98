//! Numbers the program's surfaces, and decides which presents end a frame when there are several.

use ash::vk;
use parking_lot::Mutex;

/// Surfaces belong to instances and frames to the process, so this is not kept for each device.
pub static WINDOWS: Mutex<Windows> = Mutex::new(Windows::new());

pub struct Windows {
    /// By number. A destroyed surface leaves its number to the next, which is often for the same window.
    surfaces: Vec<Option<vk::SurfaceKHR>>,
    /// The window whose presents end frames.
    leader: Option<u32>,
    /// The other windows that have presented in the current frame.
    presented: Vec<u32>,
}

impl Windows {
    const fn new() -> Self {
        Self { surfaces: Vec::new(), leader: None, presented: Vec::new() }
    }

    pub fn number_of(&mut self, surface: vk::SurfaceKHR) -> u32 {
        let place_of = |wanted| self.surfaces.iter().position(|known| *known == wanted);
        let index = place_of(Some(surface)).or(place_of(None)).unwrap_or(self.surfaces.len());
        if index == self.surfaces.len() {
            self.surfaces.push(None);
        }
        self.surfaces[index] = Some(surface);
        index as u32
    }

    pub fn forget_surface(&mut self, surface: vk::SurfaceKHR) {
        if let Some(place) = self.surfaces.iter_mut().find(|known| **known == Some(surface)) {
            *place = None;
        }
    }

    /// Whether one present call to these windows ends a frame. The first window leads, until another presents twice
    /// in one of its frames. So a loop that presents to each window in turn counts once.
    pub fn ends_frame(&mut self, windows: &[u32]) -> bool {
        let Some(first) = windows.first() else { return true };
        let leader = *self.leader.get_or_insert(*first);
        if !windows.contains(&leader) {
            let Some(faster) = windows.iter().find(|window| self.presented.contains(window)) else {
                self.presented.extend(windows);
                return false;
            };
            self.leader = Some(*faster);
        }
        self.presented.clear();
        true
    }
}

#[cfg(test)]
mod tests {
    use ash::vk::Handle;

    use super::*;

    fn frames(calls: &[&[u32]]) -> usize {
        let mut windows = Windows::new();
        calls.iter().filter(|call| windows.ends_frame(call)).count()
    }

    #[test]
    fn frames_follow_the_fastest_window() {
        assert_eq!(frames(&[&[0][..], &[1], &[2]].repeat(10)), 10);
        assert_eq!(frames(&[&[0, 1, 2][..]].repeat(10)), 10);
        // The slow window presents first, and so has the first frame.
        assert_eq!(frames(&[&[0][..], &[1], &[1], &[1]].repeat(10)), 30);
        assert_eq!(frames(&[&[][..]].repeat(10)), 10);
    }

    #[test]
    fn a_surface_keeps_its_number_until_it_is_destroyed() {
        let mut windows = Windows::new();
        let [first, second, third] = [1, 2, 3].map(vk::SurfaceKHR::from_raw);
        assert_eq!([first, second, first].map(|surface| windows.number_of(surface)), [0, 1, 0]);
        windows.forget_surface(first);
        assert_eq!([second, third].map(|surface| windows.number_of(surface)), [1, 0]);
    }
}
