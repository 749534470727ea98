// Runs one classic command buffer and then, where the device has Metal 4, three Metal 4 commits
// that it times with a counter heap.
#import "client.h"

enum { Commits = 3, Threads = 240000, TimeoutMS = 60000 };

static void count_feedback(void *count, id feedback) { __atomic_add_fetch((int *)count, 1, __ATOMIC_RELAXED); }

static id<MTLCounterSampleBuffer> make_heap(id<MTLDevice> device) {
    MTL4CounterHeapDescriptor *descriptor = FRESH(MTL4CounterHeapDescriptor);
    [descriptor setType:MTL4CounterHeapTypeTimestamp];
    [descriptor setCount:2 * Commits];
    return labelled([device newCounterHeapWithDescriptor:descriptor error:NULL], @"host heap");
}

static id encode(id<MTLDevice> device, id kernel, id heap, int index) {
    id<MTL4CommandBuffer> commands = labelled([device newCommandBuffer], TEXT(@"metal4 %d", index));
    [commands beginCommandBufferWithAllocator:[[device newCommandAllocator] autorelease]];
    [commands writeTimestampIntoHeap:heap atIndex:2 * index];
    id<MTLComputeCommandEncoder> encoder = [commands computeCommandEncoder];
    [encoder setLabel:@"metal4 compute"];
    [encoder setComputePipelineState:kernel];
    dispatch_threads(encoder, Threads);
    [encoder endEncoding];
    [commands writeTimestampIntoHeap:heap atIndex:2 * index + 1];
    [commands endCommandBuffer];
    return commands;
}

static void run_metal4(id<MTLDevice> device, id kernel) {
    id<MTL4CommandQueue> queue = labelled([device newMTL4CommandQueue], @"metal4 queue");
    id<MTLCounterSampleBuffer> heap = make_heap(device);
    int feedbacks = 0;
    MTL4CommitOptions *options = FRESH(MTL4CommitOptions);
    Handler handler = make_handler(count_feedback, &feedbacks);
    [options addFeedbackHandler:&handler.header];
    for (int i = 0; i < Commits; i++) {
        id commands = encode(device, kernel, heap, i);
        if (i == 0) [queue commit:&commands count:1 options:options];
        else [queue commit:&commands count:1];
    }
    id<MTLSharedEvent> done = labelled([device newSharedEvent], @"done");
    [queue signalEvent:done value:1];
    CHECK([done waitUntilSignaledValue:1 timeoutMS:TimeoutMS]);
    CHECK(__atomic_load_n(&feedbacks, __ATOMIC_RELAXED) == 1);

    const uint64_t *ticks = [[heap resolveCounterRange:NSMakeRange(0, 2 * Commits)] bytes];
    for (int i = 0; i < Commits; i++) {
        uint64_t ns = (ticks[2 * i + 1] - ticks[2 * i]) * 1000000000 / [device queryTimestampFrequency];
        CHECK(ns >= Threads && ns < 2 * Threads);
    }
}

int main(void) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    id<MTLDevice> device = default_device();
    id kernel = make_kernel(device, @"advance");
    id<MTLBuffer> state = make_buffer(device, @"state", 256);
    run(encode_step([[device newCommandQueue] autorelease], @"classic", kernel, state));
    CHECK(word_at(state, 0) == after_steps(1));

    BOOL supported = [device supportsFamily:MTLGPUFamilyMetal4];
    CHECK(supported == [device respondsToSelector:@selector(newMTL4CommandQueue)]);
    if (supported) run_metal4(device, kernel);
    printf("metal4: %d Metal 4 commits\n", supported ? Commits : 0);
    [pool release];
    return 0;
}
