// The descriptors of passes, with their render targets and sample buffer attachments.
#import "descriptors.h"

#define INDEX_PROPERTY(name, setter, position)      \
    -(NSUInteger)name { return indices[position]; } \
    -(void)setter : (NSUInteger)index { indices[position] = index; }

@implementation StandinSampleAttachment
- (id)init {
    self = [super init];
    for (int i = 0; i < 4; i++) indices[i] = MTLCounterDontSample;
    return self;
}
HELD_PROPERTY(sampleBuffer, setSampleBuffer, SampleBufferSlot)
@end

// Defines the attachment, its array and the descriptor's methods for a pass with a start and an end.
#define ENCODER_PASS(Pass, constructor, ...)                                                    \
    @interface Pass##SampleBufferAttachmentDescriptor : StandinSampleAttachment                 \
    @end                                                                                        \
    @implementation Pass##SampleBufferAttachmentDescriptor                                      \
    INDEX_PROPERTY(startOfEncoderSampleIndex, setStartOfEncoderSampleIndex, 0)                  \
    INDEX_PROPERTY(endOfEncoderSampleIndex, setEndOfEncoderSampleIndex, 1)                      \
    @end                                                                                        \
    DESCRIPTOR_ARRAY(Pass##SampleBufferAttachmentDescriptor, SampleAttachmentCount)             \
    @implementation Pass##Descriptor                                                            \
    +(id)constructor { return [[self new] autorelease]; }                                       \
    -(id)sampleBufferAttachments {                                                              \
        return [self childInSlot:SampleAttachmentsSlot                                          \
                         ofClass:[Pass##SampleBufferAttachmentDescriptorArray class]];          \
    }                                                                                           \
    __VA_ARGS__                                                                                 \
    @end

@interface MTLResourceStatePassDescriptor : StandinDescriptor
@end
@interface MTLAccelerationStructurePassDescriptor : StandinDescriptor
@end

ENCODER_PASS(MTLComputePass, computePassDescriptor, VALUE_PROPERTY(NSUInteger, dispatchType, setDispatchType))
ENCODER_PASS(MTLBlitPass, blitPassDescriptor)
ENCODER_PASS(MTLResourceStatePass, resourceStatePassDescriptor)
ENCODER_PASS(MTLAccelerationStructurePass, accelerationStructurePassDescriptor)

@interface MTLRenderPassSampleBufferAttachmentDescriptor : StandinSampleAttachment
@end
@implementation MTLRenderPassSampleBufferAttachmentDescriptor
INDEX_PROPERTY(startOfVertexSampleIndex, setStartOfVertexSampleIndex, 0)
INDEX_PROPERTY(endOfVertexSampleIndex, setEndOfVertexSampleIndex, 1)
INDEX_PROPERTY(startOfFragmentSampleIndex, setStartOfFragmentSampleIndex, 2)
INDEX_PROPERTY(endOfFragmentSampleIndex, setEndOfFragmentSampleIndex, 3)
@end
DESCRIPTOR_ARRAY(MTLRenderPassSampleBufferAttachmentDescriptor, SampleAttachmentCount)

@implementation MTLRenderPassAttachmentDescriptor
HELD_PROPERTY(texture, setTexture, TextureSlot)
HELD_PROPERTY(resolveTexture, setResolveTexture, ResolveTextureSlot)
VALUE_PROPERTY(NSUInteger, loadAction, setLoadAction)
VALUE_PROPERTY(NSUInteger, storeAction, setStoreAction)
VALUE_PROPERTY(NSUInteger, level, setLevel)
VALUE_PROPERTY(NSUInteger, slice, setSlice)
@end

#define TARGET_ATTACHMENT(Name, Type, clearValue, setter)    \
    @interface Name : MTLRenderPassAttachmentDescriptor {    \
        Type clearValue;                                     \
    }                                                        \
    @end                                                     \
    @implementation Name                                     \
    VALUE_PROPERTY(Type, clearValue, setter)                 \
    @end
TARGET_ATTACHMENT(MTLRenderPassColorAttachmentDescriptor, MTLClearColor, clearColor, setClearColor)
TARGET_ATTACHMENT(MTLRenderPassDepthAttachmentDescriptor, double, clearDepth, setClearDepth)
TARGET_ATTACHMENT(MTLRenderPassStencilAttachmentDescriptor, uint32_t, clearStencil, setClearStencil)
DESCRIPTOR_ARRAY(MTLRenderPassColorAttachmentDescriptor, ColorAttachmentCount)

@implementation StandinRenderTargets
- (id)colorAttachments {
    return [self childInSlot:ColorsSlot ofClass:[MTLRenderPassColorAttachmentDescriptorArray class]];
}
- (id)depthAttachment {
    return [self childInSlot:DepthSlot ofClass:[MTLRenderPassDepthAttachmentDescriptor class]];
}
- (id)stencilAttachment {
    return [self childInSlot:StencilSlot ofClass:[MTLRenderPassStencilAttachmentDescriptor class]];
}
VALUE_PROPERTY(NSUInteger, renderTargetWidth, setRenderTargetWidth)
VALUE_PROPERTY(NSUInteger, renderTargetHeight, setRenderTargetHeight)
VALUE_PROPERTY(NSUInteger, renderTargetArrayLength, setRenderTargetArrayLength)
VALUE_PROPERTY(NSUInteger, defaultRasterSampleCount, setDefaultRasterSampleCount)
@end

@interface MTLRenderPassDescriptor : StandinRenderTargets
@end
@implementation MTLRenderPassDescriptor
+ (id)renderPassDescriptor { return [[self new] autorelease]; }
- (id)sampleBufferAttachments {
    return [self childInSlot:SampleAttachmentsSlot
                     ofClass:[MTLRenderPassSampleBufferAttachmentDescriptorArray class]];
}
@end

@interface MTL4RenderPassDescriptor : StandinRenderTargets
@end
@implementation MTL4RenderPassDescriptor
@end
