#import "resources.h"

@implementation StandinResource
- (id)initWithGPU:(StandinDevice *)owner options:(NSUInteger)options {
    self = [self initWithGPU:owner];
    storageMode = options >> MTLResourceStorageModeShift & 15;
    untracked = (options >> MTLResourceHazardTrackingModeShift & 3) == MTLHazardTrackingModeUntracked;
    return self;
}
- (NSUInteger)storageMode { return storageMode; }
- (NSUInteger)hazardTrackingMode {
    return untracked ? MTLHazardTrackingModeUntracked : MTLHazardTrackingModeTracked;
}
- (NSUInteger)allocatedSize { return allocatedSize; }
- (void)dealloc {
    if (isCounted) __atomic_sub_fetch(&gpu->allocatedBytes, allocatedSize, __ATOMIC_RELAXED);
    [super dealloc];
}
@end

// Adds a new resource to its device's memory in use.
static id counted(StandinResource *resource) {
    if (!resource) return nil;
    resource->isCounted = YES;
    __atomic_add_fetch(&resource->gpu->allocatedBytes, resource->allocatedSize, __ATOMIC_RELAXED);
    return resource;
}

@implementation StandinBuffer
- (NSUInteger)length { return length; }
- (void *)contents { return storageMode == MTLStorageModePrivate ? NULL : bytes; }
- (void)didModifyRange:(NSRange)range {}
- (void)dealloc {
    // The superclass aborts if the GPU still uses the bytes, so they must outlast that check.
    char *storage = bytes;
    [super dealloc];
    free(storage);
}
@end

// A buffer over memory that the caller lends.
@interface StandinBorrowingBuffer : StandinBuffer
@end
@implementation StandinBorrowingBuffer
- (void)dealloc {
    bytes = NULL;
    [super dealloc];
}
@end

@implementation StandinTexture
- (NSUInteger)width { return width; }
- (NSUInteger)height { return height; }
- (NSUInteger)pixelFormat { return pixelFormat; }
@end

// A texture that also answers for the rest of its descriptor.
@interface StandinDescribedTexture : StandinTexture {
@public
    NSUInteger textureType, usage;
}
@end
@implementation StandinDescribedTexture
- (NSUInteger)textureType { return textureType; }
- (NSUInteger)usage { return usage; }
@end

#define PLAIN_CLASS(Name, Base) \
    @interface Name : Base      \
    @end                        \
    @implementation Name        \
    @end
PLAIN_CLASS(StandinSampler, StandinChild)
PLAIN_CLASS(StandinFence, StandinChild)
PLAIN_CLASS(StandinAccelerationStructure, StandinResource)
PLAIN_CLASS(StandinIndirectCommandBuffer, StandinResource)

static StandinBuffer *new_buffer(StandinDevice *gpu, NSUInteger length, NSUInteger options) {
    delay_if_slow("allocation");
    char *bytes = length ? calloc(length, 1) : NULL;
    if (!bytes) return nil;
    StandinBuffer *buffer = [[StandinBuffer alloc] initWithGPU:gpu options:options];
    buffer->length = buffer->allocatedSize = length;
    buffer->bytes = bytes;
    return buffer;
}

static StandinTexture *new_texture(StandinDevice *gpu, MTLTextureDescriptor *descriptor) {
    REQUIRE(descriptor && descriptor->width && descriptor->height, "the texture has no size");
    NSUInteger options = descriptor->storageMode << MTLResourceStorageModeShift |
                         descriptor->hazardTrackingMode << MTLResourceHazardTrackingModeShift;
    StandinDescribedTexture *texture = [[StandinDescribedTexture alloc] initWithGPU:gpu options:options];
    texture->width = descriptor->width;
    texture->height = descriptor->height;
    texture->allocatedSize = descriptor->width * descriptor->height * 4;
    texture->pixelFormat = descriptor->pixelFormat;
    texture->textureType = descriptor->textureType;
    texture->usage = descriptor->usage;
    return texture;
}

@interface StandinHeap : StandinResource {
@public
    NSUInteger size;
}
@end
@implementation StandinHeap
- (NSUInteger)size { return size; }
- (id)adopt:(StandinResource *)resource {
    if (resource) resource->untracked = untracked;
    return resource;
}
- (id)newBufferWithLength:(NSUInteger)length options:(NSUInteger)options {
    return length > size ? nil : [self adopt:new_buffer(gpu, length, options)];
}
- (id)newTextureWithDescriptor:(MTLTextureDescriptor *)descriptor {
    return [self adopt:new_texture(gpu, descriptor)];
}
@end

@implementation StandinEvent
- (id)initWithGPU:(StandinDevice *)owner {
    self = [super initWithGPU:owner];
    pthread_mutex_init(&lock, NULL);
    pthread_cond_init(&changed, NULL);
    return self;
}
- (void)raiseTo:(uint64_t)newValue {
    SCOPED_LOCK(&lock);
    value = later_of(value, newValue);
    pthread_cond_broadcast(&changed);
}
- (BOOL)waitFor:(uint64_t)wanted timeoutMS:(uint64_t)milliseconds {
    uint64_t deadline = now_ns() + MIN(milliseconds, UINT32_MAX) * 1000000;
    struct timespec time = {deadline / 1000000000, deadline % 1000000000};
    SCOPED_LOCK(&lock);
    while (value < wanted && pthread_cond_clockwait(&changed, &lock, CLOCK_MONOTONIC, &time) == 0) {}
    return value >= wanted;
}
@end

@interface StandinSharedEvent : StandinEvent
@end
@implementation StandinSharedEvent
- (uint64_t)signaledValue {
    SCOPED_LOCK(&lock);
    return value;
}
- (void)setSignaledValue:(uint64_t)newValue { [self raiseTo:newValue]; }
- (BOOL)waitUntilSignaledValue:(uint64_t)wanted timeoutMS:(uint64_t)milliseconds {
    return [self waitFor:wanted timeoutMS:milliseconds];
}
@end

@implementation StandinDevice (Resources)
- (id)newBufferWithLength:(NSUInteger)length options:(NSUInteger)options {
    return counted(new_buffer(self, length, options));
}
- (id)newBufferWithBytes:(const void *)bytes length:(NSUInteger)length options:(NSUInteger)options {
    StandinBuffer *buffer = counted(new_buffer(self, length, options));
    if (buffer) memcpy(buffer->bytes, bytes, length);
    return buffer;
}
- (id)newBufferWithBytesNoCopy:(void *)bytes
                        length:(NSUInteger)length
                       options:(NSUInteger)options
                   deallocator:(BlockHeader *)deallocator {
    REQUIRE(!deallocator, "a buffer's deallocator is not modelled");
    if (!bytes || !length) return nil;
    StandinBuffer *buffer = [[StandinBorrowingBuffer alloc] initWithGPU:self options:options];
    buffer->length = length;
    buffer->bytes = bytes;
    return buffer;
}
- (id)newTextureWithDescriptor:(MTLTextureDescriptor *)descriptor { return counted(new_texture(self, descriptor)); }
- (id)newSamplerStateWithDescriptor:(MTLSamplerDescriptor *)descriptor {
    StandinSampler *sampler = [[StandinSampler alloc] initWithGPU:self];
    [sampler setLabel:descriptor->held[LabelSlot]];
    return sampler;
}
- (id)newHeapWithDescriptor:(MTLHeapDescriptor *)descriptor {
    StandinHeap *heap = [[StandinHeap alloc] initWithGPU:self];
    heap->size = heap->allocatedSize = descriptor->size;
    heap->storageMode = descriptor->storageMode;
    heap->untracked = descriptor->hazardTrackingMode != MTLHazardTrackingModeTracked;
    return counted(heap);
}
- (id)newAccelerationStructureWithSize:(NSUInteger)size {
    return [[StandinAccelerationStructure alloc] initWithGPU:self];
}
- (id)newIndirectCommandBufferWithDescriptor:(id)descriptor
                             maxCommandCount:(NSUInteger)count
                                     options:(NSUInteger)options {
    return [[StandinIndirectCommandBuffer alloc] initWithGPU:self options:options];
}
- (id)newFence { return [[StandinFence alloc] initWithGPU:self]; }
- (id)newEvent { return [[StandinEvent alloc] initWithGPU:self]; }
- (id)newSharedEvent { return [[StandinSharedEvent alloc] initWithGPU:self]; }
@end
