#import "command_buffer.h"

enum { DefaultMaxInFlight = 64 };

@implementation StandinQueue
- (id)makeCommandBufferRetaining:(BOOL)retaining {
    [engine waitForFewerInFlightThan:maxInFlight];
    StandinCommandBuffer *buffer = [[gpu classForRole:"CommandBuffer"] alloc];
    return [[buffer initWithQueue:self retaining:retaining] autorelease];
}
- (id)commandBuffer { return [self makeCommandBufferRetaining:YES]; }
- (id)commandBufferWithUnretainedReferences { return [self makeCommandBufferRetaining:NO]; }
- (id)commandBufferWithDescriptor:(MTLCommandBufferDescriptor *)descriptor {
    REQUIRE(descriptor, "the command buffer descriptor is nil");
    return [self makeCommandBufferRetaining:descriptor->retainedReferences];
}
- (void)dealloc {
    [engine stop];
    [engine release];
    [super dealloc];
}
@end

static id new_queue(StandinDevice *gpu, NSUInteger maxInFlight) {
    REQUIRE(maxInFlight > 0, "a queue needs room for at least one command buffer");
    StandinQueue *queue = [(StandinQueue *)[[gpu classForRole:"CommandQueue"] alloc] initInnerWithGPU:gpu];
    queue->engine = [Engine new];
    queue->maxInFlight = maxInFlight;
    return queue;
}

@implementation StandinDevice (Queues)
- (id)newCommandQueue { return new_queue(self, DefaultMaxInFlight); }
- (id)newCommandQueueWithMaxCommandBufferCount:(NSUInteger)count { return new_queue(self, count); }
@end
