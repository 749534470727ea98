// Keeps its own sample buffer, and has gpuscope check and convert what it resolves. It prints its pass's times.
#import "../clients/client.h"
#include "gpuscope.h"

#define OK(call) CHECK((call) == GpuscopeResult_Ok)

int main(void) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    id<MTLDevice> device = default_device();
    bool hasTimestamps, hasFragments;
    OK(gpuscope_device_has_counter(device, "timestamp", "GPUTimestamp", &hasTimestamps));
    OK(gpuscope_device_has_counter(device, "statistic", "FragmentsPassed", &hasFragments));
    CHECK(hasTimestamps && !hasFragments);

    GpuscopeClock clock;
    OK(gpuscope_clock_create(device, &clock));
    id<MTLCounterSampleBuffer> samples = make_samples(device, set_named(counter_sets(device), @"timestamp"), 4);
    id<MTLCommandBuffer> commands = [[[device newCommandQueue] autorelease] commandBuffer];
    id<MTLComputeCommandEncoder> encoder =
        [commands computeCommandEncoderWithDescriptor:sampling_ends(FRESH(MTLComputePassDescriptor), samples, 0)];
    bind_in_place(encoder, make_kernel(device, @"advance"), make_buffer(device, @"state", 16), 1);
    dispatch_threads(encoder, 65536);
    [encoder endEncoding];

    GpuscopeValue values[3];
    const uint64_t early[3] = {1, 2, 3};
    CHECK(gpuscope_clock_check(clock, "timestamp", early, 3, commands, values) == GpuscopeResult_OutOfOrder);
    run(commands);
    CHECK(gpuscope_clock_check(clock, "statistic", early, 3, commands, values) == GpuscopeResult_InvalidArgument);
    NSData *data = [samples resolveCounterRange:NSMakeRange(0, 3)];
    OK(gpuscope_clock_check(clock, "timestamp", [data bytes], 3, commands, values));
    CHECK(!strcmp(values[2].status, "not_written") && values[2].value == GPUSCOPE_UNKNOWN);
    GpuscopeTime start, end;
    OK(gpuscope_clock_convert(clock, values[0].value, &start));
    OK(gpuscope_clock_convert(clock, values[1].value, &end));
    printf("{\"type\": \"span\", \"start_ns\": %lu, \"end_ns\": %lu, \"bound_ns\": %lu}\n", start.cpu_ns, end.cpu_ns, end.bound_ns);
    OK(gpuscope_clock_destroy(clock));
    [pool release];
    return 0;
}
