// Many small compute encoders in a row, which Apple's driver merges unless they are sampled.
#import "client.h"

enum { Passes = 100 };

int main(void) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    id<MTLDevice> device = default_device();
    id kernel = make_kernel(device, @"advance"), state = make_buffer(device, @"state", 16);
    id<MTLCommandBuffer> commands = [[[device newCommandQueue] autorelease] commandBuffer];
    for (int i = 0; i < Passes; i++) {
        id<MTLComputeCommandEncoder> encoder = [commands computeCommandEncoder];
        bind_in_place(encoder, kernel, state, 1);
        dispatch_threads(encoder, 2048);
        [encoder endEncoding];
    }
    run(commands);
    CHECK(word_at(state, 0) == after_steps(Passes));
    [pool release];
    return 0;
}
