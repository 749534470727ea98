//! Lists the steps of each command buffer, and says what each costs. No command reaches the wrapped driver.
//!
//! A push of exactly one word multiplies the cost of later shaders, since the tests' own shaders loop that often.

use std::collections::BTreeMap;
use std::ffi::c_void;
use std::sync::{Arc, Mutex};

use ash::vk::{self, CommandBuffer, PipelineStageFlags2 as Stage};
use gpuscope_vulkan::chain::slice;

use super::effects::{Effect, Query, QueryCopy};
use super::objects::{self, address_of};
use super::pipe::{Step, Unit, Work};
use super::{performance, rules};

type Pointer = *const c_void;

/// The least time of a dispatch, a transfer or a pass.
const RAMP_NS: f64 = 20_000.0;
const WORKGROUP_NS: f64 = 100.0;
/// This many workgroups fill the GPU.
const FULL_GRID: f64 = 1024.0;
const PIXEL_NS: f64 = 1.0;
const BYTE_NS: f64 = 0.1;
const QUERY_COMMAND_NS: f64 = 3_000.0;

#[derive(Default)]
struct Recording {
    steps: Vec<Step>,
    compute_pipeline: vk::Pipeline,
    rounds: Option<u32>,
    pass: Option<Pass>,
    /// For each active query, the number of steps before it.
    queries: BTreeMap<Query, usize>,
}

struct Pass {
    pixels: f64,
    barrier_after: Option<Step>,
    put_off_stamps: Vec<Step>,
}

static BUFFERS: Mutex<BTreeMap<CommandBuffer, Recording>> = Mutex::new(BTreeMap::new());

pub fn steps_of(buffer: CommandBuffer) -> Vec<Step> {
    edit(buffer, |recording| recording.steps.clone())
}

fn edit<T>(buffer: CommandBuffer, change: impl FnOnce(&mut Recording) -> T) -> T {
    change(BUFFERS.lock().unwrap().entry(buffer).or_default())
}

fn add(buffer: CommandBuffer, step: Step) {
    edit(buffer, |recording| recording.steps.push(step));
}

pub fn find(name: &str) -> Option<*const ()> {
    Some(match name {
        "vkBeginCommandBuffer" => begin as _,
        "vkEndCommandBuffer" => end as _,
        "vkCmdExecuteCommands" => execute as _,
        "vkCmdBindPipeline" => bind_pipeline as _,
        "vkCmdPushConstants" => push_constants as _,
        "vkCmdDispatch" => dispatch as _,
        "vkCmdDispatchIndirect" => dispatch_indirect as _,
        "vkCmdBeginRenderPass" | "vkCmdBeginRenderPass2" => begin_pass as _,
        "vkCmdBeginRendering" => begin_rendering as _,
        "vkCmdEndRenderPass" | "vkCmdEndRenderPass2" | "vkCmdEndRendering" => end_pass as _,
        "vkCmdPipelineBarrier" => barrier as _,
        "vkCmdPipelineBarrier2" => barrier2 as _,
        "vkCmdWaitEvents" | "vkCmdWaitEvents2" => wait_events as _,
        "vkCmdSetEvent" | "vkCmdSetEvent2" => set_event as _,
        "vkCmdWriteTimestamp" => stamp as _,
        "vkCmdWriteTimestamp2" => stamp2 as _,
        "vkCmdBeginQuery" => begin_query as _,
        "vkCmdEndQuery" => end_query as _,
        "vkCmdResetQueryPool" => reset_queries as _,
        "vkCmdCopyQueryPoolResults" => copy_queries as _,
        "vkCmdUpdateBuffer" => update_buffer as _,
        "vkCmdCopyBuffer" => copy_buffer as _,
        "vkCmdFillBuffer" => fill_buffer as _,
        _ if name.starts_with("vkCmdDraw") => draw as _,
        _ if ["Copy", "Blit", "ResolveImage", "ClearColor", "ClearDepth"]
            .iter()
            .any(|start| name.strip_prefix("vkCmd").is_some_and(|command| command.starts_with(start))) =>
        {
            other_transfer as _
        }
        _ if name.starts_with("vkCmd") => ignore as _,
        _ => return None,
    })
}

/// A function may leave out the last parameters that its caller passes.
extern "system" fn ignore(_: CommandBuffer) {}

extern "system" fn begin(buffer: CommandBuffer) -> vk::Result {
    edit(buffer, |recording| *recording = Recording::default());
    vk::Result::SUCCESS
}

extern "system" fn end(_: CommandBuffer) -> vk::Result {
    vk::Result::SUCCESS
}

unsafe extern "system" fn execute(buffer: CommandBuffer, count: u32, secondaries: *const CommandBuffer) {
    // SAFETY: the caller gives that many handles.
    for secondary in unsafe { slice(secondaries, count) } {
        let steps = steps_of(*secondary);
        edit(buffer, |recording| recording.steps.extend(steps));
    }
}

extern "system" fn bind_pipeline(buffer: CommandBuffer, point: vk::PipelineBindPoint, pipeline: vk::Pipeline) {
    if point == vk::PipelineBindPoint::COMPUTE {
        edit(buffer, |recording| recording.compute_pipeline = pipeline);
    }
}

unsafe extern "system" fn push_constants(
    buffer: CommandBuffer,
    _layout: u64,
    _stages: u32,
    offset: u32,
    size: u32,
    values: *const u32,
) {
    // SAFETY: the caller gives `size` bytes.
    let rounds = ((offset, size) == (0, 4)).then(|| unsafe { values.read_unaligned() });
    edit(buffer, |recording| recording.rounds = rounds);
}

impl Recording {
    fn rounds(&self) -> f64 {
        self.rounds.unwrap_or(1).into()
    }

    fn begin_pass(&mut self, area: vk::Rect2D, barrier_after: Option<Step>) {
        let pixels = f64::from(area.extent.width) * f64::from(area.extent.height);
        let alone_ns = RAMP_NS + pixels * PIXEL_NS / 4.0;
        self.steps.push(Step::Work(Work { name: Some(Arc::default()), unit: Unit::Graphics, alone_ns, fill: 1.0 }));
        self.pass = Some(Pass { pixels, barrier_after, put_off_stamps: Vec::new() });
    }
}

extern "system" fn dispatch(buffer: CommandBuffer, x: u32, y: u32, z: u32) {
    let groups = f64::from(x) * f64::from(y) * f64::from(z);
    edit(buffer, |recording| {
        recording.steps.push(Step::Work(Work {
            name: Some(objects::name_of(recording.compute_pipeline)),
            unit: Unit::Compute,
            alone_ns: RAMP_NS + groups * WORKGROUP_NS * recording.rounds(),
            fill: (groups / FULL_GRID).clamp(0.25, 1.0),
        }));
    });
}

extern "system" fn dispatch_indirect(buffer: CommandBuffer) {
    dispatch(buffer, 64, 1, 1);
}

extern "system" fn begin_pass(buffer: CommandBuffer, info: &vk::RenderPassBeginInfo<'_>) {
    let dependencies = objects::dependencies_of(info.render_pass);
    let barrier = |from: vk::PipelineStageFlags| barrier_step(widen(from), Stage::ALL_COMMANDS, false);
    edit(buffer, |recording| {
        recording.steps.extend(dependencies.before.map(barrier));
        recording.begin_pass(info.render_area, dependencies.after.map(barrier));
    });
}

extern "system" fn begin_rendering(buffer: CommandBuffer, info: &vk::RenderingInfo<'_>) {
    edit(buffer, |recording| recording.begin_pass(info.render_area, None));
}

/// Every draw covers its target.
extern "system" fn draw(buffer: CommandBuffer) {
    edit(buffer, |recording| {
        let alone_ns = recording.pass.as_ref().map_or(RAMP_NS, |pass| pass.pixels * PIXEL_NS) * recording.rounds();
        recording.steps.push(Step::Work(Work { name: None, unit: Unit::Graphics, alone_ns, fill: 1.0 }));
    });
}

extern "system" fn end_pass(buffer: CommandBuffer) {
    edit(buffer, |recording| {
        let pass = recording.pass.take().expect("a pass is open");
        recording.steps.extend(pass.put_off_stamps.into_iter().chain(pass.barrier_after));
    });
}

fn widen(stages: vk::PipelineStageFlags) -> Stage {
    Stage::from_raw(stages.as_raw().into())
}

fn barrier_step(from: Stage, to: Stage, flushes: bool) -> Step {
    let all = Stage::ALL_COMMANDS | Stage::BOTTOM_OF_PIPE;
    let fragments = Stage::FRAGMENT_SHADER | Stage::LATE_FRAGMENT_TESTS | Stage::COLOR_ATTACHMENT_OUTPUT;
    let transfers = Stage::ALL_TRANSFER | Stage::COPY | Stage::BLIT | Stage::CLEAR | Stage::RESOLVE;
    let units = [
        (Unit::Graphics, all | Stage::ALL_GRAPHICS | fragments),
        (Unit::Compute, all | Stage::COMPUTE_SHADER),
        (Unit::Transfer, all | transfers),
    ];
    let holds_work_back = !(Stage::BOTTOM_OF_PIPE | Stage::HOST).contains(to);
    let waited = units.into_iter().filter(|(_, stages)| holds_work_back && from.intersects(*stages));
    Step::Barrier { waits_for: waited.map(|(unit, _)| unit).collect(), flushes }
}

unsafe extern "system" fn barrier(
    buffer: CommandBuffer,
    from: vk::PipelineStageFlags,
    to: vk::PipelineStageFlags,
    _flags: u32,
    memory_count: u32,
    memory: *const vk::MemoryBarrier<'_>,
    buffer_count: u32,
    _buffers: Pointer,
    image_count: u32,
) {
    // SAFETY: the caller gives that many barriers.
    let has_access = unsafe { slice(memory, memory_count) }.iter().any(|one| !one.src_access_mask.is_empty());
    add(buffer, barrier_step(widen(from), widen(to), has_access || buffer_count + image_count > 0));
}

unsafe extern "system" fn barrier2(buffer: CommandBuffer, info: &vk::DependencyInfo<'_>) {
    // SAFETY: a valid dependency has that many barriers of each sort.
    let (memory, buffers, images) = unsafe {
        (
            slice(info.p_memory_barriers, info.memory_barrier_count),
            slice(info.p_buffer_memory_barriers, info.buffer_memory_barrier_count),
            slice(info.p_image_memory_barriers, info.image_memory_barrier_count),
        )
    };
    let mut masks = Vec::from_iter(memory.iter().map(|one| (one.src_stage_mask, one.dst_stage_mask)));
    masks.extend(buffers.iter().map(|one| (one.src_stage_mask, one.dst_stage_mask)));
    masks.extend(images.iter().map(|one| (one.src_stage_mask, one.dst_stage_mask)));
    let (from, to) = masks.into_iter().fold((Stage::NONE, Stage::NONE), |all, one| (all.0 | one.0, all.1 | one.1));
    add(buffer, barrier_step(from, to, true));
}

extern "system" fn wait_events(buffer: CommandBuffer) {
    add(buffer, barrier_step(Stage::ALL_COMMANDS, Stage::ALL_COMMANDS, true));
}

extern "system" fn set_event(buffer: CommandBuffer, event: vk::Event) {
    add(buffer, Step::Effect { effect: Effect::SetEvent(event), cost_ns: 0.0 });
}

extern "system" fn stamp(buffer: CommandBuffer, stage: vk::PipelineStageFlags, pool: vk::QueryPool, index: u32) {
    stamp2(buffer, widen(stage), pool, index);
}

extern "system" fn stamp2(buffer: CommandBuffer, stage: Stage, pool: vk::QueryPool, index: u32) {
    let step = Step::Stamp { query: Query { pool, index }, is_at_top: Stage::TOP_OF_PIPE.contains(stage) };
    edit(buffer, |recording| match &mut recording.pass {
        Some(pass) if rules::get().is_tiled => pass.put_off_stamps.push(step),
        _ => recording.steps.push(step),
    });
}

extern "system" fn begin_query(buffer: CommandBuffer, pool: vk::QueryPool, index: u32) {
    edit(buffer, |recording| recording.queries.insert(Query { pool, index }, recording.steps.len()));
}

extern "system" fn end_query(buffer: CommandBuffer, pool: vk::QueryPool, index: u32) {
    let query = Query { pool, index };
    let value = edit(buffer, |recording| {
        let inside = &recording.steps[recording.queries.remove(&query).expect("the query has begun")..];
        let works = inside.iter().filter_map(|step| if let Step::Work(work) = step { Some(work) } else { None });
        performance::count(pool, &Vec::from_iter(works))
    });
    add(buffer, Step::Effect { effect: Effect::SetQuery { query, value }, cost_ns: 0.0 });
}

extern "system" fn reset_queries(buffer: CommandBuffer, pool: vk::QueryPool, first: u32, count: u32) {
    let effect = Effect::ResetQueries { pool, queries: first..first + count };
    add(buffer, Step::Effect { effect, cost_ns: QUERY_COMMAND_NS * f64::from(count) / 64.0 });
}

extern "system" fn copy_queries(
    buffer: CommandBuffer,
    pool: vk::QueryPool,
    first: u32,
    count: u32,
    target: vk::Buffer,
    offset: u64,
    stride: u64,
    flags: vk::QueryResultFlags,
) {
    assert!(!performance::is_of_counters(pool), "only the host can read performance queries");
    let (queries, address) = (first..first + count, address_of(target, offset));
    let effect = Effect::CopyQueries(QueryCopy { pool, queries, address, stride: stride as usize, flags });
    add(buffer, Step::Effect { effect, cost_ns: QUERY_COMMAND_NS });
}

fn transfer(buffer: CommandBuffer, name: &str, bytes: u64) {
    let alone_ns = RAMP_NS + bytes as f64 * BYTE_NS;
    add(buffer, Step::Work(Work { name: Some(name.into()), unit: Unit::Transfer, alone_ns, fill: 0.5 }));
}

unsafe extern "system" fn update_buffer(
    buffer: CommandBuffer,
    target: vk::Buffer,
    offset: u64,
    size: u64,
    data: *const u8,
) {
    // One word is written with no launch.
    if size > 8 {
        transfer(buffer, "update buffer", size);
    }
    // SAFETY: the caller gives that many bytes.
    let bytes = unsafe { slice(data, size as u32) }.to_vec();
    add(buffer, Step::Effect { effect: Effect::Write { address: address_of(target, offset), bytes }, cost_ns: 0.0 });
}

unsafe extern "system" fn copy_buffer(
    buffer: CommandBuffer,
    source: vk::Buffer,
    target: vk::Buffer,
    count: u32,
    regions: *const vk::BufferCopy,
) {
    // SAFETY: the caller gives that many regions.
    let regions = unsafe { slice(regions, count) };
    transfer(buffer, "copy buffer", regions.iter().map(|region| region.size).sum());
    for region in regions {
        let (from, to) = (address_of(source, region.src_offset), address_of(target, region.dst_offset));
        add(buffer, Step::Effect { effect: Effect::Copy { from, to, length: region.size as usize }, cost_ns: 0.0 });
    }
}

extern "system" fn fill_buffer(buffer: CommandBuffer) {
    transfer(buffer, "fill buffer", 0);
}

extern "system" fn other_transfer(buffer: CommandBuffer) {
    transfer(buffer, "", 1 << 19);
}
