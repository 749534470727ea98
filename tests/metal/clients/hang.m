// Runs one command buffer, and then waits for ever for one whose event nobody signals.
#import "client.h"

int main(void) {
    [NSAutoreleasePool new];
    id<MTLDevice> device = default_device();
    id<MTLCommandQueue> queue = [[device newCommandQueue] autorelease];
    id kernel = make_kernel(device, @"advance");
    run(encode_step(queue, @"before", kernel, make_buffer(device, @"state", 16)));

    id<MTLCommandBuffer> commands = [queue commandBuffer];
    [commands encodeWaitForEvent:[[device newSharedEvent] autorelease] value:1];
    id<MTLComputeCommandEncoder> encoder = [commands computeCommandEncoder];
    [encoder setLabel:@"stuck"];
    [encoder setComputePipelineState:kernel];
    dispatch_threads(encoder, ThreadsPerGroup);
    [encoder endEncoding];
    run(commands);
    return 1;
}
