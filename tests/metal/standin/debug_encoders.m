// Debug wrappers of encoders.
#import "debug_wrapper.h"

#define FENCES SEND1(updateFence, id) SEND1(waitForFence, id)
#define SAMPLING SEND3(sampleCountersInBuffer, id, atSampleIndex, NSUInteger, withBarrier, BOOL)

#define INNER (StandinEncoder *)inner
@interface MTLToolsCommandEncoder : MTLToolsChild
@end
@implementation MTLToolsCommandEncoder
SEND0(endEncoding)
SEND1(pushDebugGroup, NSString *)
SEND0(popDebugGroup)
SEND1(insertDebugSignpost, NSString *)
SEND2(barrierAfterQueueStages, NSUInteger, beforeStages, NSUInteger)
@end
#undef INNER

#define INNER (StandinComputeEncoder *)inner
@interface MTLToolsComputeCommandEncoder : MTLToolsCommandEncoder
@end
@implementation MTLToolsComputeCommandEncoder
FENCES
SAMPLING
GET0(NSUInteger, dispatchType)
- (void)setComputePipelineState:(id)state { [INNER setComputePipelineState:unwrap_once(state)]; }
SEND3(setBytes, const void *, length, NSUInteger, atIndex, NSUInteger)
SEND4(setBytes, const void *, length, NSUInteger, attributeStride, NSUInteger, atIndex, NSUInteger)
SEND3(setBuffer, id, offset, NSUInteger, atIndex, NSUInteger)
SEND4(setBuffer, id, offset, NSUInteger, attributeStride, NSUInteger, atIndex, NSUInteger)
SEND3(setBuffers, const id *, offsets, const NSUInteger *, withRange, NSRange)
SEND4(setBuffers, const id *, offsets, const NSUInteger *, attributeStrides, const NSUInteger *, withRange, NSRange)
SEND2(setBufferOffset, NSUInteger, atIndex, NSUInteger)
SEND3(setBufferOffset, NSUInteger, attributeStride, NSUInteger, atIndex, NSUInteger)
SEND2(setAccelerationStructure, id, atBufferIndex, NSUInteger)
SEND2(setVisibleFunctionTable, id, atBufferIndex, NSUInteger)
SEND2(setVisibleFunctionTables, const id *, withBufferRange, NSRange)
SEND2(setIntersectionFunctionTable, id, atBufferIndex, NSUInteger)
SEND2(setIntersectionFunctionTables, const id *, withBufferRange, NSRange)
SEND2(setTexture, id, atIndex, NSUInteger)
SEND2(setTextures, const id *, withRange, NSRange)
SEND2(setSamplerState, id, atIndex, NSUInteger)
SEND2(setSamplerStates, const id *, withRange, NSRange)
SEND4(setSamplerState, id, lodMinClamp, float, lodMaxClamp, float, atIndex, NSUInteger)
SEND4(setSamplerStates, const id *, lodMinClamps, const float *, lodMaxClamps, const float *, withRange, NSRange)
SEND2(setThreadgroupMemoryLength, NSUInteger, atIndex, NSUInteger)
SEND2(setImageblockWidth, NSUInteger, height, NSUInteger)
SEND1(setStageInRegion, MTLRegion)
SEND2(setStageInRegionWithIndirectBuffer, id, indirectBufferOffset, NSUInteger)
SEND2(useResource, id, usage, NSUInteger)
SEND3(useResources, const id *, count, NSUInteger, usage, NSUInteger)
SEND1(useHeap, id)
SEND2(useHeaps, const id *, count, NSUInteger)
SEND1(memoryBarrierWithScope, NSUInteger)
SEND2(memoryBarrierWithResources, const id *, count, NSUInteger)
SEND2(dispatchThreads, MTLSize, threadsPerThreadgroup, MTLSize)
SEND2(dispatchThreadgroups, MTLSize, threadsPerThreadgroup, MTLSize)
SEND3(dispatchThreadgroupsWithIndirectBuffer, id, indirectBufferOffset, NSUInteger, threadsPerThreadgroup, MTLSize)
SEND2(executeCommandsInBuffer, id, withRange, NSRange)
SEND3(executeCommandsInBuffer, id, indirectBuffer, id, indirectBufferOffset, NSUInteger)
@end
LAYER_CLASSES(ComputeCommandEncoder)
#undef INNER

#define INNER (StandinRenderEncoder *)inner
@interface MTLToolsRenderCommandEncoder : MTLToolsCommandEncoder
@end
@implementation MTLToolsRenderCommandEncoder
SAMPLING
- (void)setRenderPipelineState:(id)state { [INNER setRenderPipelineState:unwrap_once(state)]; }
SEND1(setViewport, MTLViewport)
SEND1(setScissorRect, MTLScissorRect)
SEND3(setVertexBuffer, id, offset, NSUInteger, atIndex, NSUInteger)
SEND3(setVertexBytes, const void *, length, NSUInteger, atIndex, NSUInteger)
SEND3(setFragmentBuffer, id, offset, NSUInteger, atIndex, NSUInteger)
SEND3(setFragmentBytes, const void *, length, NSUInteger, atIndex, NSUInteger)
SEND2(setFragmentTexture, id, atIndex, NSUInteger)
SEND3(drawPrimitives, NSUInteger, vertexStart, NSUInteger, vertexCount, NSUInteger)
SEND4(drawPrimitives, NSUInteger, vertexStart, NSUInteger, vertexCount, NSUInteger, instanceCount, NSUInteger)
SEND5(drawPrimitives, NSUInteger, vertexStart, NSUInteger, vertexCount, NSUInteger, instanceCount, NSUInteger,
      baseInstance, NSUInteger)
SEND5(drawIndexedPrimitives, NSUInteger, indexCount, NSUInteger, indexType, NSUInteger, indexBuffer, id,
      indexBufferOffset, NSUInteger)
SEND6(drawIndexedPrimitives, NSUInteger, indexCount, NSUInteger, indexType, NSUInteger, indexBuffer, id,
      indexBufferOffset, NSUInteger, instanceCount, NSUInteger)
SEND2(updateFence, id, afterStages, NSUInteger)
SEND2(waitForFence, id, beforeStages, NSUInteger)
@end
LAYER_CLASSES(RenderCommandEncoder)
#undef INNER

#define INNER (StandinParallelRenderEncoder *)inner
@interface MTLToolsParallelRenderCommandEncoder : MTLToolsCommandEncoder
@end
@implementation MTLToolsParallelRenderCommandEncoder
WRAP0("RenderCommandEncoder", renderCommandEncoder)
@end
LAYER_CLASSES(ParallelRenderCommandEncoder)
#undef INNER

#define INNER (StandinBlitEncoder *)inner
@interface MTLToolsBlitCommandEncoder : MTLToolsCommandEncoder
@end
@implementation MTLToolsBlitCommandEncoder
FENCES
SAMPLING
SEND3(fillBuffer, id, range, NSRange, value, uint8_t)
SEND5(copyFromBuffer, id, sourceOffset, NSUInteger, toBuffer, id, destinationOffset, NSUInteger, size, NSUInteger)
SEND2(copyFromTexture, id, toTexture, id)
SEND1(generateMipmapsForTexture, id)
SEND1(synchronizeResource, id)
SEND4(resolveCounters, id, inRange, NSRange, destinationBuffer, id, destinationOffset, NSUInteger)
@end
LAYER_CLASSES(BlitCommandEncoder)
#undef INNER

#define INNER (StandinResourceStateEncoder *)inner
@interface MTLToolsResourceStateCommandEncoder : MTLToolsCommandEncoder
@end
@implementation MTLToolsResourceStateCommandEncoder
FENCES
SEND5(updateTextureMapping, id, mode, NSUInteger, region, MTLRegion, mipLevel, NSUInteger, slice, NSUInteger)
SEND4(updateTextureMapping, id, mode, NSUInteger, indirectBuffer, id, indirectBufferOffset, NSUInteger)
@end
LAYER_CLASSES(ResourceStateCommandEncoder)
#undef INNER

#define INNER (StandinAccelerationStructureEncoder *)inner
@interface MTLToolsAccelerationStructureCommandEncoder : MTLToolsCommandEncoder
@end
@implementation MTLToolsAccelerationStructureCommandEncoder
FENCES
SAMPLING
SEND4(buildAccelerationStructure, id, descriptor, id, scratchBuffer, id, scratchBufferOffset, NSUInteger)
SEND2(copyAccelerationStructure, id, toAccelerationStructure, id)
@end
LAYER_CLASSES(AccelerationStructureCommandEncoder)
