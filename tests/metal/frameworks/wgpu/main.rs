//! A few frames on wgpu's Metal back end: unmeasured, measured by wgpu's own queries, or measured by gpuscope-wgpu.

mod scene;
mod timestamps;

use anyhow::{Context, Result, bail};
use gpuscope::Session;
use gpuscope_wgpu::v31::Profiler;

use scene::{BLUR, DRAW, SIMULATE, Scene};

const USAGE: &str =
    "usage: wgpu plain [FRAMES] | timestamps [FRAMES] | profiled CAPTURE_PATH [FRAMES] | many-passes [FRAMES]";
const PASSES_PER_SUBMIT: u32 = 1000;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.as_slice() {
        [mode, rest @ ..] if mode == "plain" => plain(frame_count(rest)?),
        [mode, rest @ ..] if mode == "timestamps" => timestamps::run(frame_count(rest)?),
        [mode, capture, rest @ ..] if mode == "profiled" => profiled(capture, frame_count(rest)?),
        [mode, rest @ ..] if mode == "many-passes" => many_passes(frame_count(rest)?),
        _ => bail!(USAGE),
    }
}

fn frame_count(arguments: &[String]) -> Result<u32> {
    match arguments {
        [] => Ok(5),
        [count] => count.parse().context(USAGE),
        _ => bail!(USAGE),
    }
}

fn plain(frames: u32) -> Result<()> {
    let scene = Scene::new(wgpu::Features::empty())?;
    for frame in 0..frames {
        scene.queue.submit([scene.encode_frame(frame, None)]);
    }
    scene.wait()
}

/// wgpu gives each pass a Metal command buffer of its own, and commits none of them before the submit.
fn many_passes(frames: u32) -> Result<()> {
    let scene = Scene::new(wgpu::Features::empty())?;
    for frame in 0..frames {
        let mut encoder = scene.frame_encoder(frame);
        for _ in 0..PASSES_PER_SUBMIT {
            let descriptor = wgpu::ComputePassDescriptor { label: Some(BLUR), timestamp_writes: None };
            scene.blur(&mut encoder.begin_compute_pass(&descriptor));
        }
        scene.queue.submit([encoder.finish()]);
        scene.wait()?;
    }
    Ok(())
}

fn profiled(capture: &str, frames: u32) -> Result<()> {
    let scene = Scene::new(wgpu::Features::TIMESTAMP_QUERY)?;
    let session = Session::to_file(capture)?;
    let profiler = Profiler::new(&session, &scene.device, &scene.queue);
    for frame in 0..frames {
        let mut encoder = scene.frame_encoder(frame);
        let mut recording = profiler.record();
        recording.scope(&mut encoder, "update", |recording, encoder| {
            scene.simulate(&mut recording.compute_pass(encoder, SIMULATE));
            scene.blur(&mut recording.compute_pass(encoder, BLUR));
        });
        let descriptor =
            wgpu::RenderPassDescriptor { color_attachments: &[Some(scene.target())], ..Default::default() };
        scene.draw(&mut recording.render_pass(&mut encoder, DRAW, &descriptor));
        scene.copy(&mut encoder);
        profiler.submit([encoder.finish()], [recording]);
        session.end_frame();
    }
    scene.wait()?;
    session.finish()?;
    Ok(())
}
