//! Work of known kinds and sizes.

use anyhow::Result;
use ash::vk::{self, ImageAspectFlags as Aspect, RenderingFlags, SubpassContents};
use gpuscope::{Kind, Size};
use gpuscope_selftest::checks::{SIZES, THREADS};
use gpuscope_selftest::vulkan::{Rendering, Target};

use crate::objects::{EXTENT, Objects, set_name};
use crate::stage::{Done, Stage};

const GENERAL: vk::ImageLayout = vk::ImageLayout::GENERAL;
const COLOR: vk::Format = vk::Format::B8G8R8A8_UNORM;
const DEPTH: vk::Format = vk::Format::D32_SFLOAT;

/// Runs what `record` adds, under one label.
fn run_labelled(stage: &Stage<'_>, record: impl FnOnce(vk::CommandBuffer)) -> Result<()> {
    stage.run(&[&stage.record(|open| stage.gpu.labelled(open.buffer, b"all", || record(open.buffer)))?])
}

/// A buffer of zeros, which are arguments for an indirect command that does nothing.
fn zeros(stage: &Stage<'_>, objects: &mut Objects<'_>) -> Result<vk::Buffer> {
    let zeros = objects.buffer(64)?;
    stage.run(&[&stage.record(|open| {
        // SAFETY: the buffer is recording outside a pass.
        unsafe { stage.gpu.device.cmd_fill_buffer(open.buffer, zeros, 0, 64, 0) };
        stage.commands.barrier(open.buffer);
    })?])?;
    Ok(zeros)
}

pub fn dispatches(stage: &Stage<'_>) -> Result<()> {
    let (device, mut objects) = (&stage.gpu.device, Objects::new(stage.gpu));
    let arguments = zeros(stage, &mut objects)?;
    run_labelled(stage, |buffer| stage.commands.dispatch(buffer, 128, 1))?;
    set_name(stage.gpu, stage.commands.compute, "spin")?;
    run_labelled(stage, |buffer| {
        stage.commands.dispatch(buffer, 64, 1);
        // SAFETY: the buffer is recording outside a pass, and the first dispatch bound all that these need.
        unsafe {
            device.cmd_dispatch(buffer, 5, 3, 2);
            device.cmd_dispatch_base(buffer, 0, 0, 0, 7, 1, 4);
            device.cmd_dispatch_indirect(buffer, arguments, 0);
        }
    })
}

pub fn transfers(stage: &Stage<'_>) -> Result<()> {
    let (device, mut objects) = (&stage.gpu.device, Objects::new(stage.gpu));
    let (source, target) = (objects.buffer(8192)?, objects.buffer(8195)?);
    let (first, second) = (objects.image(COLOR, Aspect::COLOR)?.handle, objects.image(COLOR, Aspect::COLOR)?.handle);
    let part = vk::ImageSubresourceLayers::default().aspect_mask(Aspect::COLOR).layer_count(1);
    let rows = |height| vk::Extent3D { width: 10, height, depth: 1 };
    let whole = vk::ImageSubresourceRange::default().aspect_mask(Aspect::COLOR).level_count(1).layer_count(1);

    let ranges = [vk::BufferCopy::default().size(100), vk::BufferCopy::default().dst_offset(200).size(11)];
    let texels = |height| [vk::BufferImageCopy::default().image_subresource(part).image_extent(rows(height))];
    let between = [vk::ImageCopy::default().src_subresource(part).dst_subresource(part).extent(rows(3))];
    let ranges2 = [vk::BufferCopy2::default().size(222)];
    let texels2 =
        [4, 5].map(|height| [vk::BufferImageCopy2::default().image_subresource(part).image_extent(rows(height))]);
    let between2 = [vk::ImageCopy2::default().src_subresource(part).dst_subresource(part).extent(rows(6))];
    let copy2 = vk::CopyBufferInfo2::default().src_buffer(source).dst_buffer(target).regions(&ranges2);
    let upload2 = vk::CopyBufferToImageInfo2::default().src_buffer(source).dst_image(first).dst_image_layout(GENERAL);
    let download2 = vk::CopyImageToBufferInfo2::default().src_image(first).src_image_layout(GENERAL).dst_buffer(target);
    let image2 = vk::CopyImageInfo2::default().src_image(first).src_image_layout(GENERAL).dst_image(second);
    run_labelled(stage, |buffer| {
        let barrier = || stage.commands.barrier(buffer);
        // SAFETY: the buffer is recording outside a pass, and each region lies within its buffers and images.
        unsafe {
            device.cmd_fill_buffer(buffer, target, 16, vk::WHOLE_SIZE, 0);
            barrier();
            device.cmd_fill_buffer(buffer, source, 16, 64, 0);
            barrier();
            device.cmd_update_buffer(buffer, source, 0, &[0; 12]);
            barrier();
            device.cmd_copy_buffer(buffer, source, target, &ranges);
            barrier();
            device.cmd_copy_buffer_to_image(buffer, source, first, GENERAL, &texels(1));
            barrier();
            device.cmd_copy_image_to_buffer(buffer, first, GENERAL, target, &texels(2));
            barrier();
            device.cmd_copy_image(buffer, first, GENERAL, second, GENERAL, &between);
            barrier();
            device.cmd_copy_buffer2(buffer, &copy2);
            barrier();
            device.cmd_copy_buffer_to_image2(buffer, &upload2.regions(&texels2[0]));
            barrier();
            device.cmd_copy_image_to_buffer2(buffer, &download2.regions(&texels2[1]));
            barrier();
            device.cmd_copy_image2(buffer, &image2.dst_image_layout(GENERAL).regions(&between2));
            barrier();
            device.cmd_clear_color_image(buffer, first, GENERAL, &Default::default(), &[whole]);
            barrier();
        }
    })
}

/// A target, and the same with another pipeline. Their pipelines are called `sky` and `trees`.
fn two_pipelines(stage: &Stage<'_>, rendering: Rendering) -> Result<[Target; 2]> {
    let sky = stage.scene.new_target(0, rendering)?;
    let trees = Target { pipeline: stage.scene.new_target(0, rendering)?.pipeline, ..sky };
    set_name(stage.gpu, sky.pipeline, "sky")?;
    set_name(stage.gpu, trees.pipeline, "trees")?;
    Ok([sky, trees])
}

/// Passes with one pipeline, with two, with two secondaries, and in two parts over two command buffers.
pub fn passes(stage: &Stage<'_>) -> Result<()> {
    let (commands, device, mut objects) = (stage.commands, &stage.gpu.device, Objects::new(stage.gpu));
    let zeros = zeros(stage, &mut objects)?;
    let [sky, trees] = two_pipelines(stage, Rendering::PassObject)?;
    run_labelled(stage, |buffer| {
        commands.pass(buffer, sky, SubpassContents::INLINE, || {
            commands.draw(buffer, sky, 1);
            // SAFETY: the first draw bound the pipeline, and zeros are valid both as indices and as arguments.
            unsafe {
                device.cmd_bind_index_buffer(buffer, zeros, 0, vk::IndexType::UINT16);
                device.cmd_draw_indexed(buffer, 6, 5, 0, 0, 0);
                device.cmd_draw_indirect(buffer, zeros, 0, 1, 16);
            }
        });
        commands.barrier(buffer);
        commands.pass(buffer, sky, SubpassContents::INLINE, || {
            for target in [trees, sky, trees, trees] {
                commands.draw(buffer, target, 1);
            }
        });
        commands.barrier(buffer);
    })?;

    let inside = vk::CommandBufferInheritanceInfo::default().render_pass(sky.pass);
    let flags = vk::CommandBufferUsageFlags::RENDER_PASS_CONTINUE;
    let info = vk::CommandBufferBeginInfo::default().flags(flags).inheritance_info(&inside);
    let secondary = |target| stage.record_with(stage.gpu.pool, &info, |open| commands.draw(open.buffer, target, 1));
    let (first, second) = (secondary(sky)?, secondary(trees)?);
    stage.run(&[&stage.record_with(stage.gpu.pool, &Default::default(), |open| {
        commands
            .pass(open.buffer, sky, SubpassContents::SECONDARY_COMMAND_BUFFERS, || open.execute(&[&first, &second]));
    })?])?;

    let [sky, trees] = two_pipelines(stage, Rendering::Dynamic)?;
    let part = |target, flags| {
        stage.record_with(stage.gpu.pool, &Default::default(), |open| commands.rendering(open.buffer, target, flags, 1))
    };
    stage.run(&[&part(trees, RenderingFlags::SUSPENDING)?, &part(sky, RenderingFlags::RESUMING)?])
}

/// A classic and a dynamic pass with colour and depth, which draw nothing to a part of their attachments.
pub fn attachments(stage: &Stage<'_>) -> Result<()> {
    let (device, mut objects) = (&stage.gpu.device, Objects::new(stage.gpu));
    let views = [objects.image(DEPTH, Aspect::DEPTH)?.view, objects.image(COLOR, Aspect::COLOR)?.view];
    let attachment = vk::AttachmentDescription::default().samples(vk::SampleCountFlags::TYPE_1);
    let attachments =
        [DEPTH, COLOR].map(|format| attachment.format(format).initial_layout(GENERAL).final_layout(GENERAL));
    let [depth, colors @ ..] =
        [0, vk::ATTACHMENT_UNUSED, 1].map(|attachment| vk::AttachmentReference { attachment, layout: GENERAL });
    let subpasses = [vk::SubpassDescription::default().color_attachments(&colors).depth_stencil_attachment(&depth)];
    let info = vk::RenderPassCreateInfo::default().attachments(&attachments).subpasses(&subpasses);
    // SAFETY: the create info is complete.
    let pass = unsafe { device.create_render_pass(&info, None) }?;
    let info = vk::FramebufferCreateInfo::default().render_pass(pass).attachments(&views).layers(1);
    // SAFETY: the views have the pass's formats and this size.
    let framebuffer = unsafe { device.create_framebuffer(&info.width(EXTENT.width).height(EXTENT.height), None) }?;

    let area = vk::Rect2D { offset: vk::Offset2D { x: 2, y: 1 }, extent: vk::Extent2D { width: 32, height: 24 } };
    let classic = vk::RenderPassBeginInfo::default().render_pass(pass).framebuffer(framebuffer).render_area(area);
    let [depth, colors @ ..] =
        views.map(|view| vk::RenderingAttachmentInfo::default().image_view(view).image_layout(GENERAL));
    let dynamic = vk::RenderingInfo::default().render_area(area).layer_count(1);
    run_labelled(stage, |buffer| {
        // SAFETY: the buffer is recording outside a pass, and the area lies within the attachments.
        unsafe {
            device.cmd_begin_render_pass(buffer, &classic, SubpassContents::INLINE);
            device.cmd_end_render_pass(buffer);
            stage.commands.barrier(buffer);
            device.cmd_begin_rendering(buffer, &dynamic.color_attachments(&colors).depth_attachment(&depth));
            device.cmd_end_rendering(buffer);
        }
    })?;
    // SAFETY: their work has finished.
    unsafe {
        device.destroy_framebuffer(framebuffer, None);
        device.destroy_render_pass(pass, None);
    }
    Ok(())
}

/// Three draws in one pass, sized 1:4:2, each with a pipeline that is named after its size.
pub fn sized_draws(stage: &Stage<'_>, unit: u32) -> Result<()> {
    let (commands, target) = (stage.commands, stage.commands.target);
    let mut draws = Vec::new();
    for (size, name) in SIZES {
        let pipeline = stage.scene.new_target(0, Rendering::PassObject)?.pipeline;
        set_name(stage.gpu, pipeline, name)?;
        draws.push((Target { pipeline, ..target }, size * unit));
    }
    let done = stage.record(|open| {
        commands.pass(open.buffer, target, SubpassContents::INLINE, || {
            for (target, steps) in &draws {
                commands.draw(open.buffer, *target, *steps);
            }
        });
        commands.barrier(open.buffer);
    })?;
    stage.run_warm(&[&done])
}

/// A pass, and then dispatches sized 1:4:2 with no barrier before them, each in a label and a buffer of that name.
pub fn sized_buffers(stage: &Stage<'_>, unit: u32) -> Result<()> {
    let mut buffers = vec![stage.record(|open| stage.commands.render_pass(open.buffer, 1))?];
    for (size, name) in SIZES {
        let buffer = stage.gpu.begin(Default::default())?;
        set_name(stage.gpu, buffer, name)?;
        stage.gpu.labelled(buffer, name.as_bytes(), || stage.commands.dispatch(buffer, THREADS / 4, size * unit));
        buffers.push(Done(stage.gpu.end(buffer)?, None));
    }
    buffers.push(stage.record(|open| stage.commands.barrier(open.buffer))?);
    stage.run_warm(&Vec::from_iter(&buffers))
}

/// For the library: a description belongs to the scope that is innermost when it is given.
pub fn described(stage: &Stage<'_>) -> Result<()> {
    stage.run(&[&stage.record(|open| {
        let (buffer, recording) = (open.buffer, open.recording.as_mut().unwrap());
        recording.describe("nothing is open", None);
        recording.scope(Kind::Scope, "outer", |recording| {
            recording.scope(Kind::Compute, "inner", |recording| {
                recording.describe("spin", Some(Size::Grid([2, 1, 1])));
                stage.commands.dispatch(buffer, 128, 1);
            });
            recording.scope(Kind::Compute, "plain", |_| stage.commands.dispatch(buffer, 64, 1));
            recording.describe("layer", None);
        });
    })?])
}
