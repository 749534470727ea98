// As MLX does, makes each command buffer just after the commit before it. It resumes before the last is encoded.
#import "client.h"
#include "../../../include/gpuscope_marks.h"

enum { WarmUpSteps = 40 };

int main(void) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    id<MTLDevice> device = default_device();
    id<MTLCommandQueue> queue = [[device newCommandQueue] autorelease];
    id kernel = make_kernel(device, @"advance"), state = make_buffer(device, @"state", 16);
    id<MTLCommandBuffer> commands = [queue commandBuffer];
    for (int step = 0; step <= WarmUpSteps; step++) {
        if (step == WarmUpSteps) gpuscope_mark_resume();
        id<MTLComputeCommandEncoder> encoder = [commands computeCommandEncoder];
        bind_in_place(encoder, kernel, state, 1);
        for (int i = 0; i < 2; i++) dispatch_threads(encoder, 64);
        [encoder endEncoding];
        run(commands);
        commands = [queue commandBuffer];
    }
    [pool release];
    return 0;
}
