//! Programs that present. Each prints `frame_ns N` for every frame, by its own clock.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use anyhow::Result;
use ash::vk::{self, PresentModeKHR as Mode};

use super::bench::work_until;
use super::window::Screen;

const FRAMES: u32 = 60;
/// The frame time of the programs that limit their own rate.
const PERIOD: Duration = Duration::from_millis(20);

/// Runs `frame`, which is told when a frame of [`PERIOD`] would end.
fn repeat(mut frame: impl FnMut(u32, Instant) -> Result<()>) -> Result<()> {
    let mut times = Vec::new();
    for number in 0..FRAMES {
        let start = Instant::now();
        frame(number, start + PERIOD)?;
        times.push(start.elapsed());
    }
    for time in times {
        println!("frame_ns {}", time.as_nanos());
    }
    Ok(())
}

fn sleep_until(end: Instant) {
    std::thread::sleep(end.saturating_duration_since(Instant::now()));
}

/// A 50 Hz loop draws to three windows, of which the second is the largest.
pub fn windows(in_one_call: bool) -> Result<()> {
    let screen = Screen::new()?;
    let open = |width| screen.open(width, Mode::IMMEDIATE);
    let windows = [&open(100)?, &open(400)?, &open(200)?];
    repeat(|_, end| {
        for window in windows {
            screen.draw(window, 10)?;
        }
        for some in windows.chunks(if in_one_call { 3 } else { 1 }) {
            screen.present(some)?;
        }
        sleep_until(end);
        Ok(())
    })
}

/// Frames with vertical sync and 2 ms of GPU work, or 8 ms with `heavy`.
///
/// With `fence` the program waits for its acquire's fence, and with `wait` for each present. With `thread` another thread
/// waits for the presents, and the submitting one waits for that thread, as in DXVK.
pub fn display(style: &str) -> Result<()> {
    let screen = Screen::new()?;
    let window = screen.open(128, Mode::FIFO)?;
    let fence = screen.bench.fence()?;
    screen.bench.wait_and_reset(fence)?;
    // SAFETY: the swapchain is alive.
    let wait_for_present =
        |id: u32| unsafe { screen.present_waits.wait_for_present(window.swapchain, id.into(), u64::MAX) };
    let ((send_presented, presented), (send_shown, shown)) = (mpsc::channel(), mpsc::channel());
    std::thread::scope(|scope| {
        scope.spawn(move || {
            for id in presented {
                send_shown.send(wait_for_present(id)).unwrap();
            }
        });
        let (screen, window) = (&screen, &window);
        repeat(move |number, _| {
            screen.acquire(window, if style == "fence" { fence } else { vk::Fence::null() })?;
            if style == "fence" {
                screen.bench.wait_and_reset(fence)?;
            }
            // The one fence serves both purposes in turn.
            screen.bench.submit(&[(c"scene", if style == "heavy" { 160 } else { 40 })], fence)?;
            screen.bench.wait_and_reset(fence)?;
            screen.present(&[window])?;
            if style == "wait" {
                wait_for_present(number)?;
            } else if style == "thread" {
                send_presented.send(number)?;
                shown.recv()??;
            }
            Ok(())
        })
    })
}

/// 50 frames a second with little GPU work, because the program sleeps or because it works.
pub fn limiter(sleeps: bool) -> Result<()> {
    let screen = Screen::new()?;
    let window = screen.open(128, Mode::IMMEDIATE)?;
    repeat(|_, end| {
        screen.draw(&window, 10)?;
        screen.present(&[&window])?;
        let pass_time = if sleeps { sleep_until } else { work_until };
        pass_time(end);
        Ok(())
    })
}

/// Makes the swapchain anew in every frame, or else 30 times in one frame out of `interval`.
pub fn reconfigure(interval: u32) -> Result<()> {
    let screen = Screen::new()?;
    let mut window = screen.open(128, Mode::IMMEDIATE)?;
    repeat(|number, _| {
        if (number + 1) % interval == 0 {
            for _ in 0..if interval == 1 { 1 } else { 30 } {
                screen.reconfigure(&mut window)?;
            }
        }
        screen.draw(&window, 20)?;
        screen.present(&[&window])
    })
}

/// Light frames without vertical sync, as fast as they go.
pub fn unpaced() -> Result<()> {
    let screen = Screen::new()?;
    let window = screen.open(128, Mode::IMMEDIATE)?;
    repeat(|_, _| {
        screen.draw(&window, 10)?;
        screen.present(&[&window])
    })
}
