// One encoder whose many dispatches each declare a resource of their own, as with argument buffers.
#import "client.h"

enum { Dispatches = 1500 };

int main(void) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    id<MTLDevice> device = default_device();
    id<MTLCommandBuffer> commands = [[[device newCommandQueue] autorelease] commandBuffer];
    id state = make_buffer(device, @"state", 16);
    id<MTLComputeCommandEncoder> encoder = [commands computeCommandEncoder];
    [encoder setLabel:@"bindless"];
    bind_in_place(encoder, make_kernel(device, @"advance"), state, 1);
    for (int i = 0; i < Dispatches; i++) {
        [encoder useResource:make_buffer(device, @"input", 16) usage:1];
        dispatch_threads(encoder, 64);
    }
    [encoder endEncoding];
    run(commands);
    CHECK(word_at(state, 0) == after_steps(Dispatches));
    [pool release];
    return 0;
}
