// The concrete classes of each kind of device. As in Apple's drivers, a few methods are the class's
// own and the rest come from a base that its siblings share, so a hook must handle both.
#import "command_buffer.h"
#import "encoders.h"

#define CONCRETE(Name, Base, ...) \
    @interface Name : Base        \
    @end                          \
    @implementation Name          \
    __VA_ARGS__                   \
    @end

#define OWN_END_ENCODING -(void)endEncoding { [super endEncoding]; }

#define DRIVER(Prefix, DeviceBase)                                                                      \
    CONCRETE(Prefix##Device, DeviceBase, -(id)newCommandQueue { return [super newCommandQueue]; })      \
    CONCRETE(Prefix##CommandQueue, StandinQueue, -(id)commandBuffer { return [super commandBuffer]; })  \
    CONCRETE(Prefix##CommandBuffer, StandinCommandBuffer,                                               \
        -(id)computeCommandEncoder { return [super computeCommandEncoder]; }                            \
        -(id)renderCommandEncoderWithDescriptor : (id)descriptor {                                      \
            return [super renderCommandEncoderWithDescriptor:descriptor];                               \
        })                                                                                              \
    CONCRETE(Prefix##ComputeEncoder, StandinComputeEncoder, OWN_END_ENCODING                            \
        -(void)setComputePipelineState : (id)state { [super setComputePipelineState:state]; })          \
    CONCRETE(Prefix##RenderEncoder, StandinRenderEncoder, OWN_END_ENCODING)                             \
    CONCRETE(Prefix##ParallelRenderEncoder, StandinParallelRenderEncoder)                               \
    CONCRETE(Prefix##BlitEncoder, StandinBlitEncoder)                                                   \
    CONCRETE(Prefix##ResourceStateEncoder, StandinResourceStateEncoder)                                 \
    CONCRETE(Prefix##AccelerationStructureEncoder, StandinAccelerationStructureEncoder)                 \
    CONCRETE(Prefix##ComputePipeline, StandinPipeline)                                                  \
    CONCRETE(Prefix##RenderPipeline, StandinPipeline)

DRIVER(AGXG16GFamily, StandinMetal4Device)
DRIVER(MTLIGAccel, StandinDevice)
DRIVER(GFX10_Mtl, StandinDevice)
DRIVER(AppleParavirt, StandinDevice)
DRIVER(AGXA8Family, StandinDevice)
