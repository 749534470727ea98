// Command queues made from a descriptor.
#import "device.h"

@interface MTLCommandQueueDescriptor : StandinDescriptor {
    NSUInteger maxCommandBufferCount;
}
@end
@implementation MTLCommandQueueDescriptor
- (id)init {
    self = [super init];
    maxCommandBufferCount = 64;
    return self;
}
VALUE_PROPERTY(NSUInteger, maxCommandBufferCount, setMaxCommandBufferCount)
@end

@implementation StandinDevice (QueueDescriptor)
- (id)newCommandQueueWithDescriptor:(MTLCommandQueueDescriptor *)descriptor {
    REQUIRE(descriptor, "the command queue descriptor is nil");
    return [self newCommandQueueWithMaxCommandBufferCount:[descriptor maxCommandBufferCount]];
}
@end
