// Checks the quirks, limits and controls that the README promises.
#import "fixture.h"
#include <sched.h>

static const uint64_t *read_samples(Fixture *f) {
    return [[f->samples resolveCounterRange:NSMakeRange(0, FixtureSamples)] bytes];
}

static const uint64_t *run_compute(Fixture *f, NSUInteger threads) {
    id<MTLCommandBuffer> commands = [f->queue commandBuffer];
    encode_compute(f, commands, 0, threads);
    run(commands);
    return read_samples(f);
}

static void encode_render(Fixture *f, id<MTLCommandBuffer> commands, NSUInteger first, NSUInteger vertices) {
    id pass = sampling_stages(pass_clearing(f->target), f->samples, first);
    id<MTLRenderCommandEncoder> encoder = [commands renderCommandEncoderWithDescriptor:pass];
    if (vertices) draw(encoder, f->mesh, vertices);
    [encoder endEncoding];
}

static id<MTLCommandBuffer> resolving(Fixture *f, id samples) {
    id<MTLCommandBuffer> commands = [f->queue commandBuffer];
    id<MTLBlitCommandEncoder> encoder = [commands blitCommandEncoder];
    [encoder resolveCounters:samples inRange:NSMakeRange(0, 4) destinationBuffer:f->buffer destinationOffset:0];
    [encoder endEncoding];
    return commands;
}

static void cost_follows_size(Fixture *f) {
    const uint64_t *times = run_compute(f, 100000);
    CHECK(llabs((int64_t)(times[1] - times[0]) - 100500) <= 42);
}

static void empty_pass_keeps_old_values(Fixture *f) {
    CHECK(run_compute(f, 0)[1] == 0);
    uint64_t end = run_compute(f, 64)[1];
    CHECK(end && run_compute(f, 0)[1] == end);
}

static void clear_only_pass_has_no_end(Fixture *f) {
    id<MTLCommandBuffer> commands = [f->queue commandBuffer];
    encode_render(f, commands, 0, 0);
    run(commands);
    CHECK(read_samples(f)[0] && !read_samples(f)[3]);
}

static void early_blit_resolve_misses_the_last_pass(Fixture *f) {
    id<MTLCommandBuffer> commands = [f->queue commandBuffer];
    encode_compute(f, commands, 0, 64);
    encode_compute(f, commands, 2, 64);
    [commands commit];
    run(resolving(f, f->samples));
    const uint64_t *times = [f->buffer contents];
    CHECK(times[1] && !times[2] && !times[3]);
    run(resolving(f, f->samples));
    CHECK(times[3] > times[2]);
}

static void early_read_can_be_plausible(Fixture *f) {
    standin_set_short_early_end(f->device, true);
    standin_hold_completions(f->device, true);
    id<MTLCommandBuffer> commands = [f->queue commandBuffer];
    encode_compute(f, commands, 0, 100000);
    [commands commit];
    standin_wait_idle(f->device);
    const uint64_t *early = read_samples(f);
    CHECK([commands status] == MTLCommandBufferStatusScheduled && standin_held_completions(f->device) == 1);
    standin_release_completions(f->device);
    CHECK([commands status] == MTLCommandBufferStatusCompleted);
    CHECK(early[0] < early[1] && early[1] < read_samples(f)[1]);
}

static void passes_overlap_and_markers_run_early(Fixture *f) {
    id<MTLCommandBuffer> commands = [f->queue commandBuffer];
    encode_render(f, commands, 0, 3);
    encode_render(f, commands, 4, 3);
    id<MTLBlitCommandEncoder> marker =
        [commands blitCommandEncoderWithDescriptor:sampling_ends(FRESH(MTLBlitPassDescriptor), f->samples, 8)];
    [marker fillBuffer:f->buffer range:NSMakeRange(0, 1) value:0];
    [marker endEncoding];
    run(commands);
    const uint64_t *times = read_samples(f);
    CHECK(times[4] < times[3] && times[3] < times[6]);
    CHECK(times[9] && times[9] < times[3]);
}

static void limits_hold(Fixture *f) {
    CHECK(!make_samples(f->device, f->timestamps, 0) && !make_samples(f->device, f->timestamps, 4097));
    for (int live = 1; live < 32; live++) CHECK(make_samples(f->device, f->timestamps, 4096));
    CHECK(!make_samples(f->device, f->timestamps, 1) && standin_live_sample_buffers(f->device) == 32);
}

static void faults_can_be_injected(Fixture *f) {
    standin_drop_sample(f->device, 1);
    standin_corrupt_sample(f->device, 2);
    const uint64_t *times = run_compute(f, 64);
    CHECK(times[0] == 0 && times[1] == MTLCounterErrorValue);
    standin_set_zero_samples(f->device, true);
    CHECK(run_compute(f, 64)[1] == 0);

    standin_fail_next_command_buffer(f->device, 2);
    id<MTLCommandBuffer> commands = [f->queue commandBuffer];
    [commands commit];
    [commands waitUntilCompleted];
    CHECK([commands status] == MTLCommandBufferStatusError);
}

static void scripts_replay(Fixture *f) {
    standin_script_command_buffer(f->device, (uint64_t[]){11, STANDIN_SKIP_WRITE}, 2, 1.5, 2.5);
    id<MTLCommandBuffer> commands = [f->queue commandBuffer];
    encode_compute(f, commands, 0, 64);
    run(commands);
    CHECK(read_samples(f)[0] == 11 && read_samples(f)[1] == 0);
    CHECK([commands GPUStartTime] == 1.5 && [commands GPUEndTime] == 2.5);

    standin_script_clock_pairs(f->device, (uint64_t[]){1, 2, 3, 4}, 2);
    for (int call = 0; call < 3; call++) {
        uint64_t cpu, gpu;
        [f->device sampleTimestamps:&cpu gpuTimestamp:&gpu];
        CHECK(cpu == (call ? 3 : 1) && gpu == cpu + 1);
    }
}

static void statistics_are_running_totals(Fixture *f) {
    enum { Fields = 8, FragmentsPassed = 6, KernelInvocations = 7 };
    id set = set_named(f->sets, @"statistic");
    CHECK(!make_samples(f->device, set, 513));
    id samples = make_samples(f->device, set, 512);
    id<MTLCommandBuffer> commands = [f->queue commandBuffer];
    id<MTLComputeCommandEncoder> encoder = [commands computeCommandEncoder];
    [encoder setComputePipelineState:f->kernel];
    [encoder sampleCountersInBuffer:samples atSampleIndex:0 withBarrier:YES];
    dispatch_threads(encoder, 640);
    [encoder sampleCountersInBuffer:samples atSampleIndex:1 withBarrier:YES];
    [encoder endEncoding];
    run(commands);
    run(resolving(f, samples));
    const uint64_t *start = [f->buffer contents], *end = start + Fields;
    CHECK(start[KernelInvocations] && end[KernelInvocations] - start[KernelInvocations] == 640);
    CHECK(end[FragmentsPassed] == MTLCounterErrorValue);
}

static void kept_counter_sets_can_be_read_again(Fixture *f) { CHECK([f->device counterSets] == f->sets); }

static void keep_pipeline(void *place, id pipeline) {
    __atomic_store_n((id *)place, [pipeline retain], __ATOMIC_RELEASE);
}

static void pipelines_arrive_by_handler(Fixture *f) {
    id<MTLLabelled> pipeline = nil;
    Handler handler = make_handler(keep_pipeline, &pipeline);
    [f->device newComputePipelineStateWithFunction:make_function(f->device, @"late") completionHandler:&handler.header];
    while (!__atomic_load_n(&pipeline, __ATOMIC_ACQUIRE)) sched_yield();
    CHECK([[pipeline autorelease] device] == f->device);
}

static void objects_do_not_pile_up(Fixture *f) {
    int64_t before = standin_live_objects();
    for (int i = 0; i < 1000; i++) {
        NSAutoreleasePool *pool = [NSAutoreleasePool new];
        run_compute(f, 64);
        [pool release];
    }
    standin_wait_idle(f->device);
    CHECK(standin_live_objects() == before);
}

// The `state` of the second of two dependent dispatches, in one encoder or split into two.
static NSString *dependent_state(Fixture *f, BOOL split, BOOL ordered) {
    standin_clear_truth(f->device);
    id state = labelled([f->device newBufferWithLength:4 options:MTLResourceHazardTrackingModeUntracked], @"state");
    id fence = [[f->device newFence] autorelease];
    id<MTLCommandBuffer> commands = [f->queue commandBuffer];
    id<MTLComputeCommandEncoder> encoder = [commands computeCommandEncoderWithDispatchType:MTLDispatchTypeConcurrent];
    bind_in_place(encoder, f->kernel, state, 1);
    dispatch_threads(encoder, 64);
    if (split) {
        [encoder updateFence:fence];
        [encoder endEncoding];
        encoder = [commands computeCommandEncoder];
        if (ordered) [encoder waitForFence:fence];
        bind_in_place(encoder, f->kernel, state, 1);
    } else if (ordered) {
        [encoder memoryBarrierWithScope:MTLBarrierScopeBuffers];
    }
    dispatch_threads(encoder, 64);
    [encoder endEncoding];
    run(commands);

    char *log = standin_truth(f->device);
    NSArray *lines = [[NSString stringWithUTF8String:log] componentsSeparatedByString:@"\n"];
    free(log);
    NSData *line = [[lines objectAtIndex:split ? 3 : 2] dataUsingEncoding:NSUTF8StringEncoding];
    return [[NSJSONSerialization JSONObjectWithData:line options:0 error:NULL] objectForKey:@"state"];
}

static void state_survives_only_a_correct_split(Fixture *f) {
    NSString *whole = dependent_state(f, NO, YES);
    CHECK([whole rangeOfString:@"after=0; races=;"].length);
    CHECK([whole isEqual:dependent_state(f, YES, YES)]);
    CHECK([dependent_state(f, YES, NO) rangeOfString:@"after=; races=0;"].length);
}

// What the second of two kernels computes, each in an encoder of its own over an untracked buffer.
static uint32_t result_of_two_steps(Fixture *f, BOOL waits) {
    id state = labelled([f->device newBufferWithLength:4 options:MTLResourceHazardTrackingModeUntracked], @"state");
    id fence = [[f->device newFence] autorelease];
    id<MTLCommandBuffer> commands = [f->queue commandBuffer];
    for (int step = 0; step < 2; step++) {
        id<MTLComputeCommandEncoder> encoder = [commands computeCommandEncoder];
        if (step == 0) [encoder updateFence:fence];
        bind_in_place(encoder, f->kernel, state, 1);
        dispatch_threads(encoder, 64);
        if (step == 1 && waits) [encoder waitForFence:fence];
        [encoder endEncoding];
    }
    run(commands);
    return word_at(state, 0);
}

static void unordered_work_reads_old_values(Fixture *f) {
    CHECK(result_of_two_steps(f, YES) == after_steps(2));
    CHECK(result_of_two_steps(f, NO) == after_steps(1));
}

static void only_the_last_sample_buffer_is_written(Fixture *f) {
    id<MTLCounterSampleBuffer> second = make_samples(f->device, f->timestamps, 2);
    id pass = sampling_ends(FRESH(MTLComputePassDescriptor), f->samples, 0);
    [sample_attachment(pass, 1) setSampleBuffer:second];
    [sample_attachment(pass, 1) setEndOfEncoderSampleIndex:0];
    id<MTLCommandBuffer> commands = [f->queue commandBuffer];
    id<MTLComputeCommandEncoder> encoder = [commands computeCommandEncoderWithDescriptor:pass];
    [encoder setComputePipelineState:f->kernel];
    dispatch_threads(encoder, 64);
    [encoder endEncoding];
    run(commands);
    CHECK(read_samples(f)[1] == 0 && *(const uint64_t *)[[second resolveCounterRange:NSMakeRange(0, 1)] bytes]);
}

int main(void) {
    static const struct {
        const char *device;
        void (*body)(Fixture *);
    } checks[] = {
        {"apple", objects_do_not_pile_up},
        {"apple", cost_follows_size},
        {"apple", empty_pass_keeps_old_values},
        {"apple", clear_only_pass_has_no_end},
        {"apple", early_blit_resolve_misses_the_last_pass},
        {"apple", early_read_can_be_plausible},
        {"apple", passes_overlap_and_markers_run_early},
        {"apple", limits_hold},
        {"apple", faults_can_be_injected},
        {"apple", scripts_replay},
        {"apple", pipelines_arrive_by_handler},
        {"apple", state_survives_only_a_correct_split},
        {"apple", unordered_work_reads_old_values},
        {"apple", only_the_last_sample_buffer_is_written},
        {"intel", kept_counter_sets_can_be_read_again},
        {"discrete", statistics_are_running_totals},
    };
    for (size_t i = 0; i < sizeof checks / sizeof *checks; i++) {
        NSAutoreleasePool *pool = [NSAutoreleasePool new];
        Fixture fixture = make_fixture(checks[i].device);
        checks[i].body(&fixture);
        [pool release];
    }
    return 0;
}
