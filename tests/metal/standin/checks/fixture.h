// A device with what the checks need to make sampled work.
#pragma once
#import "../../clients/client.h"
#import "../standin.h"

typedef struct {
    id<MTLDevice> device;
    id<MTLCommandQueue> queue;
    NSArray *sets;
    id timestamps, kernel, mesh, target;
    id<MTLCounterSampleBuffer> samples;
    id<MTLBuffer> buffer;
} Fixture;

enum { FixtureSamples = 16 };

static inline Fixture make_fixture(const char *kind) {
    id<MTLDevice> device = [standin_new_device(kind) autorelease];
    NSArray *sets = [counter_sets(device) autorelease];
    id timestamps = set_named(sets, MTLCommonCounterSetTimestamp);
    return (Fixture){
        .device = device,
        .queue = [[device newCommandQueue] autorelease],
        .sets = sets,
        .timestamps = timestamps,
        .kernel = make_kernel(device, @"kernel"),
        .mesh = make_render_pipeline(device, @"vertex", nil),
        .target = make_texture(device, @"target", 1024),
        .samples = make_samples(device, timestamps, FixtureSamples),
        .buffer = make_buffer(device, @"buffer", 4096),
    };
}

// A pass sampled at `first` and the index after it. Zero threads leaves it empty.
static inline void encode_compute(Fixture *f, id<MTLCommandBuffer> commands, NSUInteger first, NSUInteger threads) {
    id pass = sampling_ends(FRESH(MTLComputePassDescriptor), f->samples, first);
    id<MTLComputeCommandEncoder> encoder = [commands computeCommandEncoderWithDescriptor:pass];
    [encoder setComputePipelineState:f->kernel];
    if (threads) dispatch_threads(encoder, threads);
    [encoder endEncoding];
}
