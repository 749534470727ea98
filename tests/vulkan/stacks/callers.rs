//! Planted callers in Rust. The test builds it with `rustc -O`.

use std::time::{Duration, Instant};

/// A `VkCommandBuffer`.
#[derive(Clone, Copy)]
#[repr(transparent)]
struct Commands(*mut u8);

unsafe extern "C" {
    safe fn planted_begin() -> Commands;
    safe fn planted_barrier(commands: Commands);
    safe fn planted_run(commands: Commands);
    safe fn vkCmdDispatch(commands: Commands, x: u32, y: u32, z: u32);
}

fn heavy(commands: Commands) {
    let start = Instant::now();
    while start.elapsed() < Duration::from_millis(120) {} // heavy idle
    for _ in 0..3 {
        vkCmdDispatch(commands, 64, 1, 1); // heavy work
        planted_barrier(commands);
    }
}

fn light(commands: Commands) {
    let start = Instant::now();
    while start.elapsed() < Duration::from_millis(40) {} // light idle
    vkCmdDispatch(commands, 64, 1, 1); // light work
    planted_barrier(commands);
}

fn main() {
    for _ in 0..30 {
        let commands = planted_begin();
        heavy(commands);
        light(commands);
        planted_run(commands);
    }
}
