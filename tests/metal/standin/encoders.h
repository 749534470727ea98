// Command encoders. Each turns calls into the steps of one pass.
#pragma once
#import "hazards.h"

#define REQUIRE_OPEN() REQUIRE(!ended, "%s on an encoder after endEncoding", sel_getName(_cmd))

void push_group(NSMutableArray *groups, NSString *name);
void pop_group(NSMutableArray *groups);

@interface StandinEncoder : StandinChild {
@public
    Pass *pass;
@protected
    id parent;
    Recording *recording; // nil once ended
    Ordering *ordering;   // nil while the truth log is off
    NSMutableArray *groups, *awaited, *updated; // the last two hold fences
    StandinPipeline *pipeline;
    BOOL ended;
}
- (id)initWithParent:(id)owner recording:(Recording *)target kind:(PassKind)kind;
- (id)initWithParent:(id)owner recording:(Recording *)target pass:(Pass *)newPass;
- (void)attachTargetsOf:(StandinRenderTargets *)descriptor;
- (void)attachSampleBuffersOf:(StandinDescriptor *)descriptor;
// Tells the hazard tracker of the dispatches, between the waits and the updates.
- (void)orderDispatches;
// Hands the finished pass to the parent.
- (void)closePass;

// Shared by subclasses, and named unlike any Metal method so that a hook sees each call once.
- (void)use:(id)object;
- (void)usePipeline:(StandinPipeline *)state;
- (void)recordUpdateOf:(id)fence;
- (void)recordWaitFor:(id)fence;
- (void)recordBarrier;
- (Step *)recordSampleIn:(SampleStorage *)storage index:(NSUInteger)index;
- (void)recordSampleIn:(SampleStorage *)storage index:(NSUInteger)index point:(NSUInteger)point;
- (void)recordDraw:(NSUInteger)vertices instances:(NSUInteger)instances;
- (Step *)recordDispatch:(MTLSize)grid threadgroup:(MTLSize)threadgroup;
- (void)recordFill:(StandinBuffer *)buffer range:(NSRange)range value:(uint8_t)value;
- (void)recordCopy:(StandinBuffer *)source
            offset:(NSUInteger)from
              into:(StandinBuffer *)destination
            offset:(NSUInteger)to
              size:(NSUInteger)size;

- (void)endEncoding;
- (void)pushDebugGroup:(NSString *)name;
- (void)popDebugGroup;
- (void)insertDebugSignpost:(NSString *)name;
- (void)barrierAfterQueueStages:(NSUInteger)after beforeStages:(NSUInteger)before;
@end

static inline MTLSize threads_in(MTLSize groups, MTLSize each) {
    return (MTLSize){groups.width * each.width, groups.height * each.height, groups.depth * each.depth};
}

@interface StandinFencingEncoder : StandinEncoder
- (void)updateFence:(id)fence;
- (void)waitForFence:(id)fence;
@end

enum { BufferSlots = 31, TextureSlots = 128, SamplerSlots = 16 };

@interface StandinComputeEncoder : StandinFencingEncoder {
    // Binding points such as "buffer[01]", with a description and a resource for each.
    NSMutableDictionary *bindings, *boundResources;
    // The same for resources and heaps declared as used, which count for the whole encoder.
    NSMutableDictionary *declared;
    int openLoops;
    uint32_t boundBuffers; // one bit for each index
    Operands operands;
}
- (NSUInteger)dispatchType;
- (void)setComputePipelineState:(id)state;
- (void)setBytes:(const void *)bytes length:(NSUInteger)length atIndex:(NSUInteger)index;
- (void)setBytes:(const void *)bytes
             length:(NSUInteger)length
    attributeStride:(NSUInteger)stride
            atIndex:(NSUInteger)index;
- (void)setBuffer:(id)buffer offset:(NSUInteger)offset atIndex:(NSUInteger)index;
- (void)setBuffer:(id)buffer offset:(NSUInteger)offset attributeStride:(NSUInteger)stride atIndex:(NSUInteger)index;
- (void)setBuffers:(const id *)buffers offsets:(const NSUInteger *)offsets withRange:(NSRange)range;
- (void)setBuffers:(const id *)buffers
             offsets:(const NSUInteger *)offsets
    attributeStrides:(const NSUInteger *)strides
           withRange:(NSRange)range;
- (void)setBufferOffset:(NSUInteger)offset atIndex:(NSUInteger)index;
- (void)setBufferOffset:(NSUInteger)offset attributeStride:(NSUInteger)stride atIndex:(NSUInteger)index;
- (void)setAccelerationStructure:(id)structure atBufferIndex:(NSUInteger)index;
- (void)setVisibleFunctionTable:(id)table atBufferIndex:(NSUInteger)index;
- (void)setVisibleFunctionTables:(const id *)tables withBufferRange:(NSRange)range;
- (void)setIntersectionFunctionTable:(id)table atBufferIndex:(NSUInteger)index;
- (void)setIntersectionFunctionTables:(const id *)tables withBufferRange:(NSRange)range;
- (void)setTexture:(id)texture atIndex:(NSUInteger)index;
- (void)setTextures:(const id *)textures withRange:(NSRange)range;
- (void)setSamplerState:(id)sampler atIndex:(NSUInteger)index;
- (void)setSamplerStates:(const id *)samplers withRange:(NSRange)range;
- (void)setSamplerState:(id)sampler lodMinClamp:(float)low lodMaxClamp:(float)high atIndex:(NSUInteger)index;
- (void)setSamplerStates:(const id *)samplers
            lodMinClamps:(const float *)lows
            lodMaxClamps:(const float *)highs
               withRange:(NSRange)range;
- (void)setThreadgroupMemoryLength:(NSUInteger)length atIndex:(NSUInteger)index;
- (void)setImageblockWidth:(NSUInteger)width height:(NSUInteger)height;
- (void)setStageInRegion:(MTLRegion)region;
- (void)setStageInRegionWithIndirectBuffer:(id)buffer indirectBufferOffset:(NSUInteger)offset;
- (void)useResource:(id)resource usage:(NSUInteger)usage;
- (void)useResources:(const id *)resources count:(NSUInteger)count usage:(NSUInteger)usage;
- (void)useHeap:(id)heap;
- (void)useHeaps:(const id *)heaps count:(NSUInteger)count;
- (void)memoryBarrierWithScope:(NSUInteger)scope;
- (void)memoryBarrierWithResources:(const id *)resources count:(NSUInteger)count;
- (void)dispatchThreads:(MTLSize)threads threadsPerThreadgroup:(MTLSize)each;
- (void)dispatchThreadgroups:(MTLSize)count threadsPerThreadgroup:(MTLSize)each;
- (void)dispatchThreadgroupsWithIndirectBuffer:(id)buffer
                          indirectBufferOffset:(NSUInteger)offset
                         threadsPerThreadgroup:(MTLSize)each;
- (void)executeCommandsInBuffer:(id)commands withRange:(NSRange)range;
- (void)executeCommandsInBuffer:(id)commands indirectBuffer:(id)buffer indirectBufferOffset:(NSUInteger)offset;
- (void)sampleCountersInBuffer:(id)buffer atSampleIndex:(NSUInteger)index withBarrier:(BOOL)barrier;
@end

// The calls that classic and Metal 4 render encoders have in common.
@interface StandinDrawingEncoder : StandinEncoder
- (void)setRenderPipelineState:(id)state;
- (void)setViewport:(MTLViewport)viewport;
- (void)setScissorRect:(MTLScissorRect)rect;
- (void)drawPrimitives:(NSUInteger)type vertexStart:(NSUInteger)start vertexCount:(NSUInteger)count;
- (void)drawPrimitives:(NSUInteger)type
           vertexStart:(NSUInteger)start
           vertexCount:(NSUInteger)count
         instanceCount:(NSUInteger)instances;
- (void)drawPrimitives:(NSUInteger)type
           vertexStart:(NSUInteger)start
           vertexCount:(NSUInteger)count
         instanceCount:(NSUInteger)instances
          baseInstance:(NSUInteger)base;
@end

@interface StandinRenderEncoder : StandinDrawingEncoder
- (void)setVertexBuffer:(id)buffer offset:(NSUInteger)offset atIndex:(NSUInteger)index;
- (void)setVertexBytes:(const void *)bytes length:(NSUInteger)length atIndex:(NSUInteger)index;
- (void)setFragmentBuffer:(id)buffer offset:(NSUInteger)offset atIndex:(NSUInteger)index;
- (void)setFragmentBytes:(const void *)bytes length:(NSUInteger)length atIndex:(NSUInteger)index;
- (void)setFragmentTexture:(id)texture atIndex:(NSUInteger)index;
- (void)drawIndexedPrimitives:(NSUInteger)type
                   indexCount:(NSUInteger)count
                    indexType:(NSUInteger)indexType
                  indexBuffer:(id)buffer
            indexBufferOffset:(NSUInteger)offset;
- (void)drawIndexedPrimitives:(NSUInteger)type
                   indexCount:(NSUInteger)count
                    indexType:(NSUInteger)indexType
                  indexBuffer:(id)buffer
            indexBufferOffset:(NSUInteger)offset
                instanceCount:(NSUInteger)instances;
- (void)updateFence:(id)fence afterStages:(NSUInteger)stages;
- (void)waitForFence:(id)fence beforeStages:(NSUInteger)stages;
- (void)sampleCountersInBuffer:(id)buffer atSampleIndex:(NSUInteger)index withBarrier:(BOOL)barrier;
@end

@interface StandinParallelRenderEncoder : StandinEncoder {
@public
    NSMutableArray *parts;
    int openParts;
}
- (id)renderCommandEncoder;
@end

@interface StandinBlitEncoder : StandinFencingEncoder
- (void)fillBuffer:(id)buffer range:(NSRange)range value:(uint8_t)value;
- (void)copyFromBuffer:(id)source
          sourceOffset:(NSUInteger)from
              toBuffer:(id)destination
     destinationOffset:(NSUInteger)to
                  size:(NSUInteger)size;
- (void)copyFromTexture:(id)source toTexture:(id)destination;
- (void)generateMipmapsForTexture:(id)texture;
- (void)synchronizeResource:(id)resource;
- (void)resolveCounters:(id)samples
                inRange:(NSRange)range
      destinationBuffer:(id)destination
      destinationOffset:(NSUInteger)offset;
- (void)sampleCountersInBuffer:(id)buffer atSampleIndex:(NSUInteger)index withBarrier:(BOOL)barrier;
@end

@interface StandinResourceStateEncoder : StandinFencingEncoder
- (void)updateTextureMapping:(id)texture
                        mode:(NSUInteger)mode
                      region:(MTLRegion)region
                    mipLevel:(NSUInteger)level
                       slice:(NSUInteger)slice;
- (void)updateTextureMapping:(id)texture
                        mode:(NSUInteger)mode
              indirectBuffer:(id)buffer
        indirectBufferOffset:(NSUInteger)offset;
@end

@interface StandinAccelerationStructureEncoder : StandinFencingEncoder
- (void)buildAccelerationStructure:(id)structure
                        descriptor:(id)descriptor
                     scratchBuffer:(id)buffer
               scratchBufferOffset:(NSUInteger)offset;
- (void)copyAccelerationStructure:(id)source toAccelerationStructure:(id)destination;
- (void)sampleCountersInBuffer:(id)buffer atSampleIndex:(NSUInteger)index withBarrier:(BOOL)barrier;
@end
