// Debug wrappers of devices, queues and command buffers.
#import "debug_wrapper.h"

static MTLToolsObject *new_wrapper(const char *role, int layer, id object, StandinDevice *gpu) {
    char className[96];
    stpcpy(stpcpy(className, layer == 1 ? "MTLDebug" : "MTLGPUDebug"), role);
    MTLToolsObject *wrapper = [objc_getRequiredClass(className) new];
    wrapper->inner = [object retain];
    wrapper->layer = layer;
    wrapper->gpu = gpu;
    return wrapper;
}

id wrap_device(StandinDevice *device, int depth) {
    id outermost = device;
    for (int layer = 1; layer <= depth; layer++) {
        device->outermostWrapper = new_wrapper("Device", layer, outermost, device);
        [outermost release];
        outermost = device->outermostWrapper;
    }
    return outermost;
}

id unwrap_once(id object) {
    return [object isKindOfClass:[MTLToolsObject class]] ? ((MTLToolsObject *)object)->inner : object;
}

id unwrap_fully(id object) {
    id inner = unwrap_once(object);
    return inner == object ? object : unwrap_fully(inner);
}

StandinDevice *unwrap_device(id device) {
    if ([device isKindOfClass:[MTLToolsObject class]]) return ((MTLToolsObject *)device)->gpu;
    REQUIRE([device isKindOfClass:[StandinDevice class]], "a %s was passed as a device", object_getClassName(device));
    return device;
}

@implementation MTLToolsObject
- (id)newWrapper:(const char *)role around:(id)object {
    if (!object) return nil;
    MTLToolsObject *wrapper = new_wrapper(role, layer, object, gpu);
    wrapper->parent = [self retain];
    __atomic_add_fetch(&gpu->liveChildren, 1, __ATOMIC_RELAXED);
    return wrapper;
}
- (id)adopt:(const char *)role around:(id)object {
    id wrapper = [self newWrapper:role around:object];
    [object release];
    return wrapper;
}
- (void)dealloc {
    if (parent) __atomic_sub_fetch(&gpu->liveChildren, 1, __ATOMIC_RELAXED);
    else if (gpu->outermostWrapper == self) gpu->outermostWrapper = nil;
    [inner release];
    [parent release];
    [super dealloc];
}
@end

#define INNER (StandinChild *)inner
@implementation MTLToolsChild
GET0(NSString *, label)
SEND1(setLabel, NSString *)
- (id)device {
    MTLToolsObject *root = parent;
    while (root->parent) root = root->parent;
    return root;
}
@end
#undef INNER

#define INNER (StandinMetal4Device *)inner
@implementation MTLToolsDevice
// The class has the Metal 4 methods whatever it wraps, so the driver decides.
- (BOOL)respondsToSelector:(SEL)selector {
    BOOL forwarded = class_respondsToSelector([StandinMetal4Device class], selector);
    return [super respondsToSelector:selector] && (!forwarded || [inner respondsToSelector:selector]);
}
- (id)newCommandQueue { return [self adopt:"CommandQueue" around:[INNER newCommandQueue]]; }
- (id)newCommandQueueWithMaxCommandBufferCount:(NSUInteger)count {
    return [self adopt:"CommandQueue" around:[INNER newCommandQueueWithMaxCommandBufferCount:count]];
}
GET0(NSString *, name)
GET0(uint64_t, registryID)
GET1(BOOL, supportsFamily, NSInteger)
GET0(BOOL, hasUnifiedMemory)
GET0(BOOL, isLowPower)
GET0(BOOL, isHeadless)
GET0(BOOL, isRemovable)
GET0(MTLSize, maxThreadsPerThreadgroup)
GET0(NSUInteger, currentAllocatedSize)
- (uint64_t)recommendedMaxWorkingSetSize { return 16ul << 30; }
GET0(NSArray *, counterSets)
GET1(BOOL, supportsCounterSampling, NSUInteger)
SEND2(sampleTimestamps, uint64_t *, gpuTimestamp, uint64_t *)
GET2(id, newCounterSampleBufferWithDescriptor, id, error, NSError **)
GET2(id, newBufferWithLength, NSUInteger, options, NSUInteger)
GET3(id, newBufferWithBytes, const void *, length, NSUInteger, options, NSUInteger)
GET1(id, newTextureWithDescriptor, id)
GET1(id, newSamplerStateWithDescriptor, id)
GET1(id, newHeapWithDescriptor, id)
GET1(id, newAccelerationStructureWithSize, NSUInteger)
GET3(id, newIndirectCommandBufferWithDescriptor, id, maxCommandCount, NSUInteger, options, NSUInteger)
GET0(id, newFence)
GET0(id, newEvent)
GET0(id, newSharedEvent)
GET3(id, newLibraryWithSource, NSString *, options, id, error, NSError **)
SEND3(newLibraryWithSource, NSString *, options, id, completionHandler, BlockHeader *)
GET2(id, newLibraryWithURL, id, error, NSError **)
GET0(id, newMTL4CommandQueue)
GET0(id, newCommandBuffer)
GET0(id, newCommandAllocator)
GET2(id, newCounterHeapWithDescriptor, id, error, NSError **)
GET1(NSUInteger, sizeOfCounterHeapEntry, NSInteger)
GET0(uint64_t, queryTimestampFrequency)
@end
LAYER_CLASSES(Device)
#undef INNER

#define INNER (StandinQueue *)inner
@interface MTLToolsCommandQueue : MTLToolsChild
@end
@implementation MTLToolsCommandQueue
WRAP0("CommandBuffer", commandBuffer)
WRAP0("CommandBuffer", commandBufferWithUnretainedReferences)
WRAP1("CommandBuffer", commandBufferWithDescriptor, id)
@end
LAYER_CLASSES(CommandQueue)
#undef INNER

// A block that calls the program's handler with the wrapper in place of the inner command buffer.
typedef struct {
    BlockHeader header;
    BlockHeader *handler;
    id wrapper; // kept alive from commit on, so an abandoned command buffer has no cycle
} Relay;

static void relay_invoke(Relay *relay, id innerBuffer) { call_block(relay->handler, relay->wrapper); }
static void relay_copy(void *destination, void *source) {
    ((Relay *)destination)->handler = _Block_copy(((Relay *)source)->handler);
}
static void relay_dispose(void *relay) { _Block_release(((Relay *)relay)->handler); }

static Relay make_relay(BlockHeader *handler, id wrapper) {
    static const struct BlockDescriptor descriptor = {0, sizeof(Relay), relay_copy, relay_dispose};
    REQUIRE(handler, "the handler is nil");
    return (Relay){
        {_NSConcreteStackBlock, BlockHasCopyDispose, 0, (void (*)(void))relay_invoke, &descriptor}, handler, wrapper};
}

#define INNER (StandinCommandBuffer *)inner
@interface MTLToolsCommandBuffer : MTLToolsChild
@end
@implementation MTLToolsCommandBuffer
- (id)commandQueue { return parent; }
- (void)addScheduledHandler:(BlockHeader *)handler {
    Relay relay = make_relay(handler, self);
    [INNER addScheduledHandler:&relay.header];
}
- (void)addCompletedHandler:(BlockHeader *)handler {
    Relay relay = make_relay(handler, self);
    [INNER addCompletedHandler:&relay.header];
}
- (void)commit {
    [INNER keepUntilDone:self];
    [INNER commit];
}
SEND1(keepUntilDone, id)
GET0(BOOL, retainedReferences)
GET0(NSUInteger, status)
GET0(NSError *, error)
GET0(double, kernelStartTime)
GET0(double, kernelEndTime)
GET0(double, GPUStartTime)
GET0(double, GPUEndTime)
SEND0(enqueue)
SEND0(waitUntilScheduled)
SEND0(waitUntilCompleted)
SEND1(pushDebugGroup, NSString *)
SEND0(popDebugGroup)
SEND1(presentDrawable, id)
SEND2(presentDrawable, id, atTime, double)
SEND2(presentDrawable, id, afterMinimumDuration, double)
SEND2(encodeSignalEvent, id, value, uint64_t)
SEND2(encodeWaitForEvent, id, value, uint64_t)
WRAP1("RenderCommandEncoder", renderCommandEncoderWithDescriptor, id)
WRAP1("ParallelRenderCommandEncoder", parallelRenderCommandEncoderWithDescriptor, id)
WRAP0("ComputeCommandEncoder", computeCommandEncoder)
WRAP1("ComputeCommandEncoder", computeCommandEncoderWithDispatchType, NSUInteger)
WRAP1("ComputeCommandEncoder", computeCommandEncoderWithDescriptor, id)
WRAP0("BlitCommandEncoder", blitCommandEncoder)
WRAP1("BlitCommandEncoder", blitCommandEncoderWithDescriptor, id)
WRAP0("ResourceStateCommandEncoder", resourceStateCommandEncoder)
WRAP1("ResourceStateCommandEncoder", resourceStateCommandEncoderWithDescriptor, id)
WRAP0("AccelerationStructureCommandEncoder", accelerationStructureCommandEncoder)
WRAP1("AccelerationStructureCommandEncoder", accelerationStructureCommandEncoderWithDescriptor, id)
@end
LAYER_CLASSES(CommandBuffer)
