// Residency sets. All memory is always resident here, so a set only keeps its allocations alive.
#import "command_buffer.h"

@interface MTLResidencySetDescriptor : StandinDescriptor {
    NSUInteger initialCapacity;
}
@end
@implementation MTLResidencySetDescriptor
HELD_PROPERTY(label, setLabel, LabelSlot)
VALUE_PROPERTY(NSUInteger, initialCapacity, setInitialCapacity)
@end

@interface StandinResidencySet : StandinChild {
    pthread_mutex_t lock;
    NSMutableSet *allocations;
}
@end
@implementation StandinResidencySet
- (id)initWithGPU:(StandinDevice *)owner {
    self = [super initWithGPU:owner];
    pthread_mutex_init(&lock, NULL);
    allocations = [NSMutableSet new];
    return self;
}
- (void)addAllocation:(StandinChild *)allocation {
    REQUIRE(allocation && allocation->gpu == gpu, "the allocation is nil or belongs to another device");
    SCOPED_LOCK(&lock);
    [allocations addObject:allocation];
}
- (void)removeAllocation:(id)allocation {
    SCOPED_LOCK(&lock);
    [allocations removeObject:allocation];
}
- (void)removeAllAllocations {
    SCOPED_LOCK(&lock);
    [allocations removeAllObjects];
}
- (NSUInteger)allocationCount {
    SCOPED_LOCK(&lock);
    return [allocations count];
}
- (void)commit {}
- (void)requestResidency {}
- (void)endResidency {}
- (void)dealloc {
    [allocations release];
    [super dealloc];
}
@end

@implementation StandinDevice (Residency)
- (id)newResidencySetWithDescriptor:(MTLResidencySetDescriptor *)descriptor error:(NSError **)error {
    REQUIRE(descriptor, "the residency set descriptor is nil");
    // ggml reads the error even after a success.
    if (error) *error = nil;
    StandinResidencySet *set = [[StandinResidencySet alloc] initWithGPU:self];
    [set setLabel:[descriptor label]];
    return set;
}
@end

@implementation StandinQueue (Residency)
- (void)addResidencySet:(StandinResidencySet *)set {
    REQUIRE(set && set->gpu == gpu, "the residency set is nil or belongs to another device");
}
@end
