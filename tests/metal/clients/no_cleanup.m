// usage: no_cleanup [in-flight | abrupt]
// Exits without releasing anything. `in-flight` leaves a last command buffer running, and `abrupt`
// skips the exit handlers.
#import "client.h"
#include <unistd.h>

enum { Steps = 5 };

int main(int argc, char **argv) {
    BOOL inFlight = argc > 1 && !strcmp(argv[1], "in-flight"), abrupt = argc > 1 && !strcmp(argv[1], "abrupt");
    CHECK(argc == 1 || inFlight || abrupt);
    [NSAutoreleasePool new];
    id<MTLDevice> device = default_device();
    id<MTLCommandQueue> queue = [device newCommandQueue];
    id kernel = make_kernel(device, @"advance");
    id<MTLBuffer> state = make_buffer(device, @"state", 256);
    for (int i = 0; i < Steps; i++) run(encode_step(queue, @"step", kernel, state));
    CHECK(word_at(state, 0) == after_steps(Steps));

    if (inFlight) {
        id<MTLCommandBuffer> commands = [queue commandBuffer];
        id<MTLComputeCommandEncoder> encoder = [commands computeCommandEncoder];
        [encoder setLabel:@"unfinished"];
        [encoder setComputePipelineState:kernel];
        dispatch_threads(encoder, 60000000000); // a minute
        [encoder endEncoding];
        [commands commit];
    }
    printf("no_cleanup: %d steps\n", Steps);
    fflush(stdout);
    if (abrupt) _exit(0);
    exit(0);
}
