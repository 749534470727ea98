// usage: late_waits [queues | barrier]
// Encodes as MLX does: untracked buffers, unretained command buffers, one concurrent encoder in each, and the wait for
// the previous encoder's fence after the dispatches. Its fence update and its residency call are out of place too.
// With `queues` the command buffers alternate between two queues; with `barrier` a queue barrier replaces the wait.
#import "client.h"

enum { Buffers = 12, DispatchesPerBuffer = 41, Threads = 4096 };

typedef struct {
    id kernels[3], state, table, fences[Buffers];
    BOOL usesBarrier;
} Model;

static void encode(Model *model, id<MTLCommandBuffer> commands, int index) {
    id<MTLComputeCommandEncoder> encoder = [commands computeCommandEncoderWithDispatchType:MTLDispatchTypeConcurrent];
    for (int i = 0; i < DispatchesPerBuffer; i++) {
        bind_in_place(encoder, model->kernels[i % 3], model->state, 1);
        if (i > 0) [encoder memoryBarrierWithScope:MTLBarrierScopeBuffers];
        dispatch_threads(encoder, Threads);
        if (i == DispatchesPerBuffer / 2) [encoder updateFence:model->fences[index]];
    }
    [encoder useResource:model->table usage:MTLResourceUsageRead];
    if (model->usesBarrier) [encoder barrierAfterQueueStages:NSUIntegerMax beforeStages:NSUIntegerMax];
    else if (index > 0) [encoder waitForFence:model->fences[index - 1]];
    [encoder endEncoding];
}

int main(int argc, char **argv) {
    const char *mode = argc > 1 ? argv[1] : "";
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    id<MTLDevice> device = default_device();
    id<MTLCommandQueue> queues[] = {[[device newCommandQueue] autorelease], [[device newCommandQueue] autorelease]};
    Model model = {
        .kernels = {make_kernel(device, @"rms"), make_kernel(device, @"qmv"), make_kernel(device, @"add")},
        .state = labelled([device newBufferWithLength:64 options:MTLResourceHazardTrackingModeUntracked], @"hidden"),
        .table = make_buffer(device, @"table", 64),
        .usesBarrier = !strcmp(mode, "barrier"),
    };
    // Nothing runs until all is committed, so that no command buffer is in order by luck.
    id<MTLSharedEvent> gate = labelled([device newSharedEvent], @"gate");
    id<MTLCommandBuffer> all[Buffers];
    for (int index = 0; index < Buffers; index++) {
        model.fences[index] = labelled([device newFence], TEXT(@"host fence %d", index));
        all[index] = [queues[strcmp(mode, "queues") ? 0 : index % 2] commandBufferWithUnretainedReferences];
        [all[index] setLabel:TEXT(@"buffer %d", index)];
        if (index == 0) [all[index] encodeWaitForEvent:gate value:1];
        encode(&model, all[index], index);
        [all[index] commit];
    }
    [gate setSignaledValue:1];
    for (int index = 0; index < Buffers; index++) await_success(all[index]);
    CHECK(word_at(model.state, 0) == after_steps(Buffers * DispatchesPerBuffer));
    [pool release];
    return 0;
}
