// The descriptors of libraries and pipelines. Only their labels and functions affect the simulation.
#import "descriptors.h"

enum { MacrosSlot };
enum { BuffersSlot = PipelineColorsSlot + 1, VertexBuffersSlot, FragmentBuffersSlot };

@interface MTLCompileOptions : StandinDescriptor {
    NSUInteger languageVersion;
    NSInteger mathMode, mathFloatingPointFunctions;
    BOOL fastMathEnabled, preserveInvariance, enableLogging;
}
@end
@implementation MTLCompileOptions
HELD_PROPERTY(preprocessorMacros, setPreprocessorMacros, MacrosSlot)
VALUE_PROPERTY(NSUInteger, languageVersion, setLanguageVersion)
VALUE_PROPERTY(NSInteger, mathMode, setMathMode)
VALUE_PROPERTY(NSInteger, mathFloatingPointFunctions, setMathFloatingPointFunctions)
VALUE_PROPERTY(BOOL, fastMathEnabled, setFastMathEnabled)
VALUE_PROPERTY(BOOL, preserveInvariance, setPreserveInvariance)
VALUE_PROPERTY(BOOL, enableLogging, setEnableLogging)
@end

@interface MTLPipelineBufferDescriptor : StandinDescriptor {
    NSUInteger mutability;
}
@end
@implementation MTLPipelineBufferDescriptor
VALUE_PROPERTY(NSUInteger, mutability, setMutability)
@end
// Metal has 31 of these, but a descriptor here holds only so many.
DESCRIPTOR_ARRAY(MTLPipelineBufferDescriptor, HeldCount)

@interface MTLComputePipelineDescriptor : StandinDescriptor
@end
@implementation MTLComputePipelineDescriptor
HELD_PROPERTY(label, setLabel, LabelSlot)
HELD_PROPERTY(computeFunction, setComputeFunction, FunctionSlot)
- (id)buffers { return [self childInSlot:BuffersSlot ofClass:[MTLPipelineBufferDescriptorArray class]]; }
@end

@interface MTLRenderPipelineColorAttachmentDescriptor : StandinDescriptor {
    NSUInteger pixelFormat, writeMask;
}
@end
@implementation MTLRenderPipelineColorAttachmentDescriptor
VALUE_PROPERTY(NSUInteger, pixelFormat, setPixelFormat)
VALUE_PROPERTY(NSUInteger, writeMask, setWriteMask)
@end
DESCRIPTOR_ARRAY(MTLRenderPipelineColorAttachmentDescriptor, ColorAttachmentCount)

@interface MTLRenderPipelineDescriptor : StandinDescriptor
@end
@implementation MTLRenderPipelineDescriptor
HELD_PROPERTY(label, setLabel, LabelSlot)
HELD_PROPERTY(vertexFunction, setVertexFunction, FunctionSlot)
HELD_PROPERTY(fragmentFunction, setFragmentFunction, FragmentFunctionSlot)
- (id)colorAttachments {
    return [self childInSlot:PipelineColorsSlot ofClass:[MTLRenderPipelineColorAttachmentDescriptorArray class]];
}
- (id)vertexBuffers { return [self childInSlot:VertexBuffersSlot ofClass:[MTLPipelineBufferDescriptorArray class]]; }
- (id)fragmentBuffers {
    return [self childInSlot:FragmentBuffersSlot ofClass:[MTLPipelineBufferDescriptorArray class]];
}
@end
