// Two functions that launch kernels 3:1, in encoders of their own; or, with any argument, in one.
#import "client.h"

static id kernel, state;

__attribute__((noinline)) static void heavy(id<MTLComputeCommandEncoder> encoder) {
    bind_in_place(encoder, kernel, state, 1);
    [encoder dispatchThreads:(MTLSize){300000, 1, 1} threadsPerThreadgroup:(MTLSize){ThreadsPerGroup, 1, 1}];
}

__attribute__((noinline)) static void light(id<MTLComputeCommandEncoder> encoder) {
    bind_in_place(encoder, kernel, state, 1);
    [encoder dispatchThreads:(MTLSize){100000, 1, 1} threadsPerThreadgroup:(MTLSize){ThreadsPerGroup, 1, 1}];
}

__attribute__((noinline)) static void encode_both(id<MTLCommandBuffer> commands, BOOL shares) {
    id<MTLComputeCommandEncoder> encoder = [commands computeCommandEncoder];
    heavy(encoder);
    if (!shares) {
        [encoder endEncoding];
        encoder = [commands computeCommandEncoder];
    }
    light(encoder);
    [encoder endEncoding];
}

int main(int count, char **arguments) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    id<MTLDevice> device = default_device();
    id<MTLCommandQueue> queue = [[device newCommandQueue] autorelease];
    kernel = make_kernel(device, @"advance");
    state = make_buffer(device, @"state", 16);
    for (int step = 0; step < 10; step++) {
        id<MTLCommandBuffer> commands = [queue commandBuffer];
        encode_both(commands, count > 1);
        run(commands);
    }
    [pool release];
    return 0;
}
