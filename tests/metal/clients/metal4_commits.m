// Commits Metal 4 work in the less usual ways: several command buffers at once, one options object for many commits,
// and a render pass that one command buffer suspends and the next resumes.
#import "client.h"

enum { Rounds = 5, TimeoutMS = 60000 };

static id<MTLDevice> device;
static id<MTL4CommandQueue> queue;
static id<MTLSharedEvent> done;

static void count_feedback(void *count, id feedback) { __atomic_add_fetch((int *)count, 1, __ATOMIC_RELAXED); }

static id begin(id<MTL4CommandBuffer> commands, NSString *label) {
    [commands beginCommandBufferWithAllocator:[[device newCommandAllocator] autorelease]];
    [commands setLabel:label];
    return commands;
}

static void encode_kernels(id<MTL4CommandBuffer> commands, NSString *label, NSUInteger threads) {
    id<MTLComputeCommandEncoder> encoder = [commands computeCommandEncoder];
    [encoder setLabel:label];
    for (NSString *name in [@"scan reduce" componentsSeparatedByString:@" "]) {
        [encoder setComputePipelineState:make_kernel(device, name)];
        dispatch_threads(encoder, threads);
    }
    [encoder endEncoding];
    [commands endCommandBuffer];
}

static void encode_draw(id<MTL4CommandBuffer> commands, NSString *label, NSUInteger options) {
    MTL4RenderPassDescriptor *pass = FRESH(MTL4RenderPassDescriptor);
    [[[pass colorAttachments] objectAtIndexedSubscript:0] setTexture:make_texture(device, @"target", 256)];
    id<MTLRenderCommandEncoder> encoder = [commands renderCommandEncoderWithDescriptor:pass options:options];
    [encoder setLabel:label];
    draw(encoder, make_render_pipeline(device, @"vertex", nil), 3);
    [encoder endEncoding];
    [commands endCommandBuffer];
}

static void await_queue(void) {
    static uint64_t value;
    [queue signalEvent:done value:++value];
    CHECK([done waitUntilSignaledValue:value timeoutMS:TimeoutMS]);
}

int main(void) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    device = default_device();
    if (![device supportsFamily:MTLGPUFamilyMetal4]) return 0;
    queue = labelled([device newMTL4CommandQueue], @"queue");
    done = labelled([device newSharedEvent], @"done");
    id buffers[] = {[[device newCommandBuffer] autorelease], [[device newCommandBuffer] autorelease]};

    int feedbacks = 0;
    MTL4CommitOptions *options = FRESH(MTL4CommitOptions);
    Handler handler = make_handler(count_feedback, &feedbacks);
    [options addFeedbackHandler:&handler.header];
    for (int round = 0; round < Rounds; round++) {
        encode_kernels(begin(buffers[0], TEXT(@"small %d", round)), @"small", 4096);
        encode_kernels(begin(buffers[1], TEXT(@"large %d", round)), @"large", 65536);
        [queue commit:buffers count:2 options:options];
        await_queue();
    }
    CHECK(__atomic_load_n(&feedbacks, __ATOMIC_RELAXED) == Rounds);

    encode_kernels(begin(buffers[0], @"never committed"), @"never committed", 64);
    encode_draw(begin(buffers[0], @"whole pass"), @"whole", 0);
    [queue commit:buffers count:1];
    await_queue();

    encode_draw(begin(buffers[0], @"suspends"), @"first half", MTL4RenderEncoderOptionSuspending);
    encode_draw(begin(buffers[1], @"resumes"), @"second half", MTL4RenderEncoderOptionResuming);
    [queue commit:buffers count:2];
    await_queue();
    [pool release];
    return 0;
}
