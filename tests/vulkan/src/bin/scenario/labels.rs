//! Labels and names as careless programs use them.

use std::ffi::{CStr, CString};

use anyhow::{Context, Result, bail};
use ash::vk::{self, SubpassContents};
use gpuscope::Kind;
use gpuscope_selftest::vulkan::Rendering;

use crate::stage::{Open, Stage};

/// More than the deepest nesting that is kept.
const FRAMES: usize = 2000;

fn tiny_dispatch(open: &mut Open<'_>, name: &str) {
    open.dispatch(name, 64, 1);
}

fn run_dispatch(stage: &Stage<'_>, name: &str) -> Result<()> {
    stage.run(&[&stage.record(|open| tiny_dispatch(open, name))?])
}

/// Each frame opens a label and never closes it.
pub fn unclosed(stage: &Stage<'_>, place: &str) -> Result<()> {
    for frame in 0..FRAMES {
        let buffer_label = match place {
            "buffer" => Some("frame".to_owned()),
            "numbered" => Some(format!("frame {frame}")),
            // As llama.cpp did for each graph.
            "queue" => {
                stage.push_queue_label(c"frame");
                None
            }
            _ => bail!("there is no place `{place}`"),
        };
        let done = stage.record(|open| {
            if let Some(label) = &buffer_label {
                stage.gpu.push_label(open.buffer, label.as_bytes());
            }
            tiny_dispatch(open, "shadows");
            tiny_dispatch(open, "lighting");
        })?;
        stage.run(&[&done])?;
        stage.gpu.free(done.0);
    }
    Ok(())
}

/// Queue labels and command-buffer labels that overlap without nesting, in both orders.
pub fn overlapping(stage: &Stage<'_>) -> Result<()> {
    let opening = |label: &[u8], work: &str| {
        stage.run(&[&stage.record(|open| {
            stage.gpu.push_label(open.buffer, label);
            tiny_dispatch(open, work);
        })?])
    };
    let closing = |work: &str| {
        stage.run(&[&stage.record(|open| {
            tiny_dispatch(open, work);
            stage.gpu.pop_label(open.buffer);
        })?])
    };
    stage.push_queue_label(c"load");
    opening(b"long", "a")?;
    stage.pop_queue_label();
    run_dispatch(stage, "b")?;
    stage.push_queue_label(c"play");
    closing("c")?;
    run_dispatch(stage, "d")?;
    stage.pop_queue_label();
    run_dispatch(stage, "e")
}

/// Submits `count` batches, each in a queue label, behind a semaphore that is signalled afterwards. Ten more follow,
/// in no label.
pub fn backlog(stage: &Stage<'_>, count: usize) -> Result<()> {
    let gate = stage.submit_gated(&[], vk::Fence::null())?;
    for _ in 0..count {
        let step = stage.record(|open| tiny_dispatch(open, "step"))?;
        stage.push_queue_label(c"upload");
        stage.submit(Default::default(), &[&step], vk::Fence::null())?;
        stage.pop_queue_label();
    }
    stage.open_gate_and_wait(gate)?;
    for _ in 0..10 {
        run_dispatch(stage, "after")?;
    }
    Ok(())
}

fn set_name(stage: &Stage<'_>, pipeline: vk::Pipeline, name: &CStr) -> Result<()> {
    let info = vk::DebugUtilsObjectNameInfoEXT::default().object_handle(pipeline).object_name(name);
    // SAFETY: the pipeline is alive.
    Ok(unsafe { stage.gpu.labels.as_ref().context("debug labels")?.set_debug_utils_object_name(&info) }?)
}

/// Work under empty and blank labels: alone, inside a real label and around one.
pub fn blank(stage: &Stage<'_>) -> Result<()> {
    set_name(stage, stage.commands.compute, c"spin")?;
    set_name(stage, stage.commands.target.pipeline, c"cover")?;
    for blank in ["", " \t"] {
        stage.push_queue_label(&CString::new(blank)?);
        stage.run(&[&stage.record(|open| {
            tiny_dispatch(open, blank);
            open.scope(Kind::Render, blank, |open| stage.commands.render_pass(open.buffer, 1));
            stage.commands.barrier(open.buffer);
            open.scope(Kind::Scope, "outer", |open| {
                tiny_dispatch(open, blank);
                // The blank label's end must not have closed the outer one.
                tiny_dispatch(open, "next");
            });
            open.scope(Kind::Scope, blank, |open| tiny_dispatch(open, "inner"));
        })?])?;
        stage.pop_queue_label();
    }
    Ok(())
}

/// Five unlabelled passes, which differ in what they bind and what they draw with.
pub fn passes(stage: &Stage<'_>) -> Result<()> {
    let commands = stage.commands;
    let device = &stage.gpu.device;
    let sky = commands.target;
    let ground = stage.scene.new_target(0, Rendering::PassObject)?;
    set_name(stage, sky.pipeline, c"sky")?;
    set_name(stage, ground.pipeline, c"ground")?;
    stage.run(&[&stage.record(|open| {
        let buffer = open.buffer;
        let pass = |record: &dyn Fn()| {
            commands.pass(buffer, sky, SubpassContents::INLINE, record);
            commands.barrier(buffer);
        };
        // SAFETY: the buffer is recording, and the pipeline is alive.
        let bind_sky = || unsafe { device.cmd_bind_pipeline(buffer, vk::PipelineBindPoint::GRAPHICS, sky.pipeline) };
        pass(&|| commands.draw(buffer, sky, 1));
        pass(&|| ());
        pass(&|| {
            bind_sky();
            commands.draw(buffer, ground, 1);
            commands.draw(buffer, sky, 1);
        });
        pass(&bind_sky);
        // SAFETY: the pipeline and the constants of the earlier passes are still bound.
        pass(&|| unsafe { device.cmd_draw(buffer, 3, 1, 0, 0) });
    })?])
}

/// A dispatch, a transfer and three passes, with labels outside, inside, into and out of a pass.
pub fn around_passes(stage: &Stage<'_>) -> Result<()> {
    let gpu = stage.gpu;
    let commands = stage.commands;
    stage.run(&[&stage.record(|open| {
        let buffer = open.buffer;
        let draw = || commands.draw(buffer, commands.target, 1);
        let pass = |record: &dyn Fn()| {
            commands.pass(buffer, commands.target, SubpassContents::INLINE, record);
            commands.barrier(buffer);
        };
        open.small_dispatch("simulate");
        // SAFETY: the buffer is recording outside a pass.
        gpu.labelled(buffer, b"upload", || unsafe { gpu.device.cmd_fill_buffer(buffer, commands.values, 0, 4096, 0) });
        commands.barrier(buffer);
        gpu.labelled(buffer, b"outside", || pass(&|| gpu.labelled(buffer, b"inside", draw)));
        gpu.push_label(buffer, b"into");
        pass(&|| {
            draw();
            gpu.pop_label(buffer);
        });
        pass(&|| {
            gpu.push_label(buffer, b"out of");
            draw();
        });
        gpu.pop_label(buffer);
    })?])
}
