// Samples its passes in ways that leave a reader of its slots with another pass's times, or with half a pair.
#import "client.h"

static id kernel;

static void encode(id<MTLCommandBuffer> commands, id pass, NSString *label) {
    id<MTLComputeCommandEncoder> encoder = [commands computeCommandEncoderWithDescriptor:pass];
    [encoder setLabel:label];
    [encoder setComputePipelineState:kernel];
    dispatch_threads(encoder, 4096);
    [encoder endEncoding];
}

int main(void) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    id<MTLDevice> device = default_device();
    if (![device supportsCounterSampling:MTLCounterSamplingPointAtStageBoundary]) return 0;
    id<MTLCommandQueue> queue = [[device newCommandQueue] autorelease];
    id samples = make_samples(device, set_named(counter_sets(device), MTLCommonCounterSetTimestamp), 8);
    kernel = make_kernel(device, @"advance");

    id<MTLCommandBuffer> commands = [queue commandBuffer];
    [commands setLabel:@"first"];
    encode(commands, sampling_ends(FRESH(MTLComputePassDescriptor), samples, 0), @"overwritten");
    encode(commands, sampling_ends(FRESH(MTLComputePassDescriptor), samples, 0), @"overwrites");
    encode(commands, sampling_ends(FRESH(MTLComputePassDescriptor), samples, 2), @"own slots");
    id half = sampling_ends(FRESH(MTLComputePassDescriptor), samples, 4);
    [sample_attachment(half, 0) setStartOfEncoderSampleIndex:MTLCounterDontSample];
    encode(commands, half, @"end only");
    encode(commands, FRESH(MTLComputePassDescriptor), @"unsampled");
    run(commands);

    commands = [queue commandBuffer];
    [commands setLabel:@"second"];
    encode(commands, sampling_ends(FRESH(MTLComputePassDescriptor), samples, 0), @"after completion");
    run(commands);
    [pool release];
    return 0;
}
