// The descriptor base class and the descriptors of everything but passes and pipelines.
#import "descriptors.h"

static id copy_or_retain(id object) {
    BOOL isValue = [object isKindOfClass:[StandinDescriptor class]] || [object isKindOfClass:[NSString class]];
    return isValue ? [object copy] : [object retain];
}

@implementation StandinDescriptor
- (void)hold:(id)object inSlot:(NSUInteger)slot {
    id old = held[slot];
    held[slot] = copy_or_retain(object);
    [old release];
}
- (id)childInSlot:(NSUInteger)slot ofClass:(Class)cls {
    if (!held[slot]) {
        // Threads may share a descriptor that they only read.
        id child = [cls new];
        if (!__sync_bool_compare_and_swap(&held[slot], nil, child)) [child release];
    }
    return held[slot];
}
- (id)copyWithZone:(NSZone *)zone {
    StandinDescriptor *copy = [[self class] allocWithZone:zone];
    memcpy((void *)copy, (void *)self, class_getInstanceSize([self class]));
    for (int slot = 0; slot < HeldCount; slot++) copy->held[slot] = copy_or_retain(copy->held[slot]);
    return copy;
}
- (void)dealloc {
    for (int slot = 0; slot < HeldCount; slot++) [held[slot] release];
    [super dealloc];
}
@end

@implementation MTLCounterSampleBufferDescriptor
HELD_PROPERTY(counterSet, setCounterSet, CounterSetSlot)
VALUE_PROPERTY(NSUInteger, storageMode, setStorageMode)
VALUE_PROPERTY(NSUInteger, sampleCount, setSampleCount)
- (NSString *)label { return held[LabelSlot] ?: @""; }
- (void)setLabel:(NSString *)text { [self hold:text inSlot:LabelSlot]; }
@end

@implementation MTL4CounterHeapDescriptor
VALUE_PROPERTY(NSInteger, type, setType)
VALUE_PROPERTY(NSUInteger, count, setCount)
@end

@implementation MTLCommandBufferDescriptor
- (id)init {
    self = [super init];
    retainedReferences = YES;
    return self;
}
VALUE_PROPERTY(BOOL, retainedReferences, setRetainedReferences)
VALUE_PROPERTY(NSUInteger, errorOptions, setErrorOptions)
@end

@implementation MTLTextureDescriptor
- (id)init {
    self = [super init];
    textureType = 2;
    width = height = usage = mipmapLevelCount = 1;
    return self;
}
+ (id)texture2DDescriptorWithPixelFormat:(NSUInteger)format
                                   width:(NSUInteger)columns
                                  height:(NSUInteger)rows
                               mipmapped:(BOOL)mipmapped {
    MTLTextureDescriptor *descriptor = [[self new] autorelease];
    descriptor->pixelFormat = format;
    descriptor->width = columns;
    descriptor->height = rows;
    return descriptor;
}
VALUE_PROPERTY(NSUInteger, textureType, setTextureType)
VALUE_PROPERTY(NSUInteger, pixelFormat, setPixelFormat)
VALUE_PROPERTY(NSUInteger, width, setWidth)
VALUE_PROPERTY(NSUInteger, height, setHeight)
VALUE_PROPERTY(NSUInteger, mipmapLevelCount, setMipmapLevelCount)
VALUE_PROPERTY(NSUInteger, usage, setUsage)
VALUE_PROPERTY(NSUInteger, storageMode, setStorageMode)
VALUE_PROPERTY(NSUInteger, hazardTrackingMode, setHazardTrackingMode)
@end

@implementation MTLSamplerDescriptor
HELD_PROPERTY(label, setLabel, LabelSlot)
VALUE_PROPERTY(NSUInteger, minFilter, setMinFilter)
VALUE_PROPERTY(NSUInteger, magFilter, setMagFilter)
@end

@implementation MTLHeapDescriptor
VALUE_PROPERTY(NSUInteger, size, setSize)
VALUE_PROPERTY(NSUInteger, storageMode, setStorageMode)
VALUE_PROPERTY(NSUInteger, hazardTrackingMode, setHazardTrackingMode)
@end

// These can be made and passed; nothing in them affects the simulation.
#define OPAQUE_DESCRIPTOR(Name)           \
    @interface Name : StandinDescriptor \
    @end                                  \
    @implementation Name                  \
    @end
OPAQUE_DESCRIPTOR(MTLIndirectCommandBufferDescriptor)
OPAQUE_DESCRIPTOR(MTLPrimitiveAccelerationStructureDescriptor)
