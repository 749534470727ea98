//! Frames that take their own pass timestamps, which a recorder must leave intact.

use anyhow::{Result, ensure};
use wgpu::BufferUsages;

use crate::scene::{Scene, TIMESTAMPS_PER_FRAME};

/// Fails if a timestamp is missing or out of order.
pub fn run(frames: u32) -> Result<()> {
    let scene = Scene::new(wgpu::Features::TIMESTAMP_QUERY)?;
    let queries = scene.device.create_query_set(&wgpu::QuerySetDescriptor {
        label: Some("pass times"),
        ty: wgpu::QueryType::Timestamp,
        count: TIMESTAMPS_PER_FRAME,
    });
    // A slot that is not rewritten keeps its value, so each frame must also lie after the one before.
    let mut previous_end = 0;
    for frame in 0..frames {
        scene.queue.submit([scene.encode_frame(frame, Some(&queries))]);
        // On Metal, a resolve sees every sample only once the work has completed.
        scene.wait()?;
        let times = read(&scene, &queries)?;
        println!("frame {frame}: {times:?}");
        ensure!(!times.contains(&0) && !times.contains(&u64::MAX), "frame {frame} lacks a timestamp: {times:?}");
        for pass in times.chunks(2) {
            let (start, end) = (pass[0], pass[1]);
            ensure!(previous_end <= start && start < end, "frame {frame} is out of order: {times:?}");
            previous_end = end;
        }
    }
    Ok(())
}

fn read(scene: &Scene, queries: &wgpu::QuerySet) -> Result<Vec<u64>> {
    let size = u64::from(TIMESTAMPS_PER_FRAME * wgpu::QUERY_SIZE);
    let buffer = |label, usage| {
        let descriptor = wgpu::BufferDescriptor { label: Some(label), size, usage, mapped_at_creation: false };
        scene.device.create_buffer(&descriptor)
    };
    let resolved = buffer("resolved times", BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC);
    let readable = buffer("readable times", BufferUsages::MAP_READ | BufferUsages::COPY_DST);
    let mut encoder = scene.device.create_command_encoder(&wgpu::CommandEncoderDescriptor { label: Some("resolve") });
    encoder.resolve_query_set(queries, 0..TIMESTAMPS_PER_FRAME, &resolved, 0);
    encoder.copy_buffer_to_buffer(&resolved, 0, &readable, 0, size);
    scene.queue.submit([encoder.finish()]);

    readable.map_async(wgpu::MapMode::Read, .., |result| result.expect("the times can be mapped"));
    scene.wait()?;
    let bytes = readable.get_mapped_range(..)?;
    Ok(bytes.as_chunks().0.iter().copied().map(u64::from_ne_bytes).collect())
}
