// usage: sampling_host [private]
// Times its own passes. It holds 28 of the 32 sample buffers, uses attachment 0 or in-encoder
// sampling, and checks what comes back. Without a timestamp set it does the same work unsampled.
// The argument asks for private sample buffers on any device that allows them.
#import "client.h"

enum { Rounds = 28, Dispatches = 3, Threads = 32768, FillBytes = 65536 };
enum { ComputeStart, ComputeEnd, VertexStart, VertexEnd, FragmentStart, FragmentEnd, BlitStart, BlitEnd, SampleCount };

typedef struct {
    id<MTLDevice> device;
    id<MTLCommandQueue> queue;
    BOOL atStages, inEncoders, isPrivate;
    id kernel, mesh, target, scratch;
    id<MTLBuffer> state;
} Host;

static void sample_here(Host *host, id<MTLCommandEncoder> encoder, id samples, NSUInteger index) {
    if (host->inEncoders) [encoder sampleCountersInBuffer:samples atSampleIndex:index withBarrier:YES];
}

static void check_untouched(Host *host, id<MTLPassDescriptor> pass, id samples) {
    for (int i = 0; i < SampleAttachmentCount; i++)
        CHECK([sample_attachment(pass, i) sampleBuffer] == (host->atStages && i == 0 ? samples : nil));
}

static void encode_compute(Host *host, id<MTLCommandBuffer> commands, id samples) {
    MTLComputePassDescriptor *pass = FRESH(MTLComputePassDescriptor);
    if (host->atStages) sampling_ends(pass, samples, ComputeStart);
    id<MTLComputeCommandEncoder> encoder = [commands computeCommandEncoderWithDescriptor:pass];
    [encoder setLabel:@"host compute"];
    bind_in_place(encoder, host->kernel, host->state, 1);
    sample_here(host, encoder, samples, ComputeStart);
    for (int i = 0; i < Dispatches; i++) dispatch_threads(encoder, Threads);
    sample_here(host, encoder, samples, ComputeEnd);
    [encoder endEncoding];
    check_untouched(host, pass, samples);
}

static void encode_render(Host *host, id<MTLCommandBuffer> commands, id samples) {
    MTLRenderPassDescriptor *pass = pass_clearing(host->target);
    if (host->atStages) sampling_stages(pass, samples, VertexStart);
    id<MTLRenderCommandEncoder> encoder = [commands renderCommandEncoderWithDescriptor:pass];
    [encoder setLabel:@"host render"];
    sample_here(host, encoder, samples, VertexStart);
    draw(encoder, host->mesh, 600);
    sample_here(host, encoder, samples, FragmentEnd);
    [encoder endEncoding];
    check_untouched(host, pass, samples);
}

static void encode_blit(Host *host, id<MTLCommandBuffer> commands, id samples) {
    MTLBlitPassDescriptor *pass = FRESH(MTLBlitPassDescriptor);
    if (host->atStages) sampling_ends(pass, samples, BlitStart);
    id<MTLBlitCommandEncoder> encoder = [commands blitCommandEncoderWithDescriptor:pass];
    [encoder setLabel:@"host blit"];
    // Some AMD drivers crash on a sample that precedes all work.
    [encoder fillBuffer:host->scratch range:NSMakeRange(0, 4) value:0];
    sample_here(host, encoder, samples, BlitStart);
    [encoder fillBuffer:host->scratch range:NSMakeRange(0, FillBytes) value:1];
    sample_here(host, encoder, samples, BlitEnd);
    [encoder endEncoding];
    check_untouched(host, pass, samples);
}

static const uint64_t *resolve(Host *host, id<MTLCounterSampleBuffer> samples) {
    NSRange all = NSMakeRange(0, SampleCount);
    if (!host->isPrivate) return [[samples resolveCounterRange:all] bytes];
    id<MTLBuffer> results = make_buffer(host->device, @"results", SampleCount * sizeof(uint64_t));
    id<MTLCommandBuffer> commands = [host->queue commandBuffer];
    [commands setLabel:@"resolve"];
    id<MTLBlitCommandEncoder> encoder = [commands blitCommandEncoder];
    [encoder setLabel:@"host resolve"];
    [encoder resolveCounters:samples inRange:all destinationBuffer:results destinationOffset:0];
    [encoder endEncoding];
    run(commands);
    return [results contents];
}

static uint64_t gpu_now(Host *host) {
    uint64_t cpu, gpu;
    [host->device sampleTimestamps:&cpu gpuTimestamp:&gpu];
    return gpu;
}

static void check_samples(Host *host, const uint64_t *times, uint64_t before, uint64_t after) {
    for (int i = 0; i < SampleCount; i++) {
        if (host->inEncoders && (i == VertexEnd || i == FragmentStart)) CHECK(times[i] == 0);
        else CHECK(before <= times[i] && times[i] <= after);
    }
    CHECK(times[ComputeStart] < times[ComputeEnd]);
    CHECK(times[VertexStart] < times[FragmentEnd]);
    CHECK(times[BlitStart] < times[BlitEnd]);
    // Stage samples are in ns and a thread costs one, so this fails unless the pair spans every dispatch.
    if (host->atStages) CHECK(times[ComputeEnd] - times[ComputeStart] >= Dispatches * Threads);
}

int main(int argc, char **argv) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    id<MTLDevice> device = default_device();
    id set = set_named(counter_sets(device), MTLCommonCounterSetTimestamp);
    BOOL hasStages = [device supportsCounterSampling:MTLCounterSamplingPointAtStageBoundary];
    Host host = {
        .device = device,
        .queue = labelled([device newCommandQueue], @"host queue"),
        .atStages = set && hasStages,
        .inEncoders = set && !hasStages,
        .isPrivate = ![device hasUnifiedMemory] || (argc > 1 && hasStages),
        .kernel = make_kernel(device, @"simulate"),
        .mesh = make_render_pipeline(device, @"mesh_vertex", @"mesh"),
        .target = make_texture(device, @"target", 512),
        .scratch = make_buffer(device, @"scratch", FillBytes),
        .state = make_buffer(device, @"state", 256),
    };
    id samples[Rounds] = {nil};
    for (int round = 0; set && round < Rounds; round++)
        CHECK((samples[round] = make_samples_in(device, set, SampleCount, host.isPrivate)));

    for (int round = 0; round < Rounds; round++) {
        id<MTLCommandBuffer> commands = [host.queue commandBuffer];
        [commands setLabel:TEXT(@"round %d", round)];
        encode_compute(&host, commands, samples[round]);
        encode_render(&host, commands, samples[round]);
        encode_blit(&host, commands, samples[round]);
        uint64_t before = gpu_now(&host);
        run(commands);
        uint64_t after = gpu_now(&host);
        if (set) check_samples(&host, resolve(&host, samples[round]), before, after);
    }
    CHECK(word_at(host.state, 0) == after_steps(Rounds * Dispatches));
    printf("sampling_host: %d rounds, %s\n", Rounds, set ? "sampled" : "unsampled");
    [pool release];
    return 0;
}
