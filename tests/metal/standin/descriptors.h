// Descriptor classes. Only what the stand-in itself reads is declared here.
#pragma once
#import "object.h"

enum { SampleAttachmentCount = 4, ColorAttachmentCount = 8, HeldCount = 8 };

// Object properties live in `held` and the rest are plain ivars, so one -copy and one -dealloc
// serve every subclass. Held descriptors and strings are copied, other objects retained.
@interface StandinDescriptor : StandinObject <NSCopying> {
@public
    id held[HeldCount];
}
- (void)hold:(id)object inSlot:(NSUInteger)slot;
// The descriptor in a slot, made on first use.
- (id)childInSlot:(NSUInteger)slot ofClass:(Class)cls;
@end

#define VALUE_PROPERTY(Type, name, setter) \
    -(Type)name { return name; }           \
    -(void)setter : (Type)value { name = value; }
#define HELD_PROPERTY(name, setter, slot) \
    -(id)name { return held[slot]; }      \
    -(void)setter : (id)value { [self hold:value inSlot:slot]; }
#define DESCRIPTOR_ARRAY(Element, limit)                                                           \
    @interface Element##Array : StandinDescriptor                                                  \
    @end                                                                                           \
    @implementation Element##Array                                                                 \
    -(id)objectAtIndexedSubscript : (NSUInteger)index {                                            \
        REQUIRE(index < limit, #Element " index %lu must be below %d", index, limit);              \
        return [self childInSlot:index ofClass:[Element class]];                                   \
    }                                                                                              \
    -(void)setObject : (id)element atIndexedSubscript : (NSUInteger)index {                        \
        REQUIRE(index < limit, #Element " index %lu must be below %d", index, limit);              \
        [self hold:element inSlot:index];                                                          \
    }                                                                                              \
    @end

enum { LabelSlot, CounterSetSlot, FunctionSlot, FragmentFunctionSlot, PipelineColorsSlot };
enum { SampleAttachmentsSlot, ColorsSlot, DepthSlot, StencilSlot };
enum { SampleBufferSlot };
enum { TextureSlot, ResolveTextureSlot };

// A render pass uses all four indices; other passes use the first two.
@interface StandinSampleAttachment : StandinDescriptor {
@public
    NSUInteger indices[4];
}
@end

@interface MTLRenderPassAttachmentDescriptor : StandinDescriptor {
@public
    NSUInteger loadAction, storeAction, level, slice;
}
@end

@interface StandinRenderTargets : StandinDescriptor {
@public
    NSUInteger renderTargetWidth, renderTargetHeight, renderTargetArrayLength, defaultRasterSampleCount;
}
@end

@interface MTLComputePassDescriptor : StandinDescriptor {
@public
    NSUInteger dispatchType;
}
@end

@interface MTLBlitPassDescriptor : StandinDescriptor
@end

@interface MTLCounterSampleBufferDescriptor : StandinDescriptor {
@public
    NSUInteger storageMode, sampleCount;
}
@end

@interface MTL4CounterHeapDescriptor : StandinDescriptor {
@public
    NSInteger type;
    NSUInteger count;
}
@end

@interface MTLCommandBufferDescriptor : StandinDescriptor {
@public
    BOOL retainedReferences;
    NSUInteger errorOptions;
}
@end

@interface MTLTextureDescriptor : StandinDescriptor {
@public
    NSUInteger textureType, pixelFormat, width, height, usage, storageMode, hazardTrackingMode;
    NSUInteger mipmapLevelCount;
}
@end

@interface MTLSamplerDescriptor : StandinDescriptor {
    NSUInteger minFilter, magFilter;
}
@end

@interface MTLHeapDescriptor : StandinDescriptor {
@public
    NSUInteger size, storageMode, hazardTrackingMode;
}
@end
