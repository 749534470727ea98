// The Metal methods that the programs call, in place of <Metal/Metal.h>.
#pragma once
#import "../standin/metal_types.h"

@protocol MTLLabelled <NSObject>
- (NSString *)label;
- (void)setLabel:(NSString *)label;
- (id)device;
@end

@protocol MTLDebugGroups <MTLLabelled>
- (void)pushDebugGroup:(NSString *)name;
- (void)popDebugGroup;
@end

@protocol MTLBuffer <MTLLabelled>
- (void *)contents;
@end

@protocol MTLHeap <MTLLabelled>
- (id<MTLBuffer>)newBufferWithLength:(NSUInteger)length options:(NSUInteger)options;
@end

@protocol MTLSharedEvent <MTLLabelled>
- (BOOL)waitUntilSignaledValue:(uint64_t)value timeoutMS:(uint64_t)milliseconds;
- (uint64_t)signaledValue;
- (void)setSignaledValue:(uint64_t)value;
@end

@protocol MTLLibrary <MTLLabelled>
- (id)newFunctionWithName:(NSString *)name;
- (id)newFunctionWithName:(NSString *)name constantValues:(id)values error:(NSError **)error;
- (void)newFunctionWithName:(NSString *)name constantValues:(id)values completionHandler:(BlockHeader *)handler;
- (id)newFunctionWithDescriptor:(id)descriptor error:(NSError **)error;
@end

@protocol MTLCounterSet <NSObject>
- (NSString *)name;
@end

@protocol MTLCounterSampleBuffer <MTLLabelled>
- (NSData *)resolveCounterRange:(NSRange)range;
@end

@protocol MTLCommandEncoder <MTLDebugGroups>
- (void)endEncoding;
- (void)barrierAfterQueueStages:(NSUInteger)after beforeStages:(NSUInteger)before;
- (void)sampleCountersInBuffer:(id)buffer atSampleIndex:(NSUInteger)index withBarrier:(BOOL)barrier;
@end

@protocol MTLComputeCommandEncoder <MTLCommandEncoder>
- (NSUInteger)dispatchType;
- (void)setComputePipelineState:(id)state;
- (void)setBuffer:(id)buffer offset:(NSUInteger)offset atIndex:(NSUInteger)index;
- (void)setBuffers:(const id *)buffers offsets:(const NSUInteger *)offsets withRange:(NSRange)range;
- (void)setBufferOffset:(NSUInteger)offset atIndex:(NSUInteger)index;
- (void)setBytes:(const void *)bytes length:(NSUInteger)length atIndex:(NSUInteger)index;
- (void)setTexture:(id)texture atIndex:(NSUInteger)index;
- (void)setSamplerState:(id)sampler atIndex:(NSUInteger)index;
- (void)setThreadgroupMemoryLength:(NSUInteger)length atIndex:(NSUInteger)index;
- (void)setStageInRegion:(MTLRegion)region;
- (void)setStageInRegionWithIndirectBuffer:(id)buffer indirectBufferOffset:(NSUInteger)offset;
- (void)useResource:(id)resource usage:(NSUInteger)usage;
- (void)useHeap:(id)heap;
- (void)memoryBarrierWithScope:(NSUInteger)scope;
- (void)memoryBarrierWithResources:(const id *)resources count:(NSUInteger)count;
- (void)updateFence:(id)fence;
- (void)waitForFence:(id)fence;
- (void)dispatchThreads:(MTLSize)threads threadsPerThreadgroup:(MTLSize)each;
- (void)dispatchThreadgroups:(MTLSize)count threadsPerThreadgroup:(MTLSize)each;
- (void)dispatchThreadgroupsWithIndirectBuffer:(id)buffer
                          indirectBufferOffset:(NSUInteger)offset
                         threadsPerThreadgroup:(MTLSize)each;
- (void)executeCommandsInBuffer:(id)commands withRange:(NSRange)range;
@end

@protocol MTLRenderCommandEncoder <MTLCommandEncoder>
- (void)setRenderPipelineState:(id)state;
- (void)drawPrimitives:(NSUInteger)type vertexStart:(NSUInteger)start vertexCount:(NSUInteger)count;
- (void)drawPrimitives:(NSUInteger)type
           vertexStart:(NSUInteger)start
           vertexCount:(NSUInteger)count
         instanceCount:(NSUInteger)instances;
- (void)drawIndexedPrimitives:(NSUInteger)type
                   indexCount:(NSUInteger)count
                    indexType:(NSUInteger)indexType
                  indexBuffer:(id)buffer
            indexBufferOffset:(NSUInteger)offset
                instanceCount:(NSUInteger)instances;
@end

@protocol MTLParallelRenderCommandEncoder <MTLCommandEncoder>
- (id<MTLRenderCommandEncoder>)renderCommandEncoder;
@end

@protocol MTLBlitCommandEncoder <MTLCommandEncoder>
- (void)fillBuffer:(id)buffer range:(NSRange)range value:(uint8_t)value;
- (void)copyFromBuffer:(id)source
          sourceOffset:(NSUInteger)from
              toBuffer:(id)destination
     destinationOffset:(NSUInteger)to
                  size:(NSUInteger)size;
- (void)generateMipmapsForTexture:(id)texture;
- (void)resolveCounters:(id)samples
                inRange:(NSRange)range
      destinationBuffer:(id)destination
      destinationOffset:(NSUInteger)offset;
@end

@protocol MTLCommandBuffer <MTLDebugGroups>
- (id<MTLComputeCommandEncoder>)computeCommandEncoder;
- (id<MTLComputeCommandEncoder>)computeCommandEncoderWithDispatchType:(NSUInteger)type;
- (id<MTLComputeCommandEncoder>)computeCommandEncoderWithDescriptor:(id)descriptor;
- (id<MTLRenderCommandEncoder>)renderCommandEncoderWithDescriptor:(id)descriptor;
- (id<MTLParallelRenderCommandEncoder>)parallelRenderCommandEncoderWithDescriptor:(id)descriptor;
- (id<MTLBlitCommandEncoder>)blitCommandEncoder;
- (id<MTLBlitCommandEncoder>)blitCommandEncoderWithDescriptor:(id)descriptor;
- (id<MTLCommandEncoder>)accelerationStructureCommandEncoder;
- (void)encodeWaitForEvent:(id)event value:(uint64_t)value;
- (void)presentDrawable:(id)drawable;
- (void)addScheduledHandler:(BlockHeader *)handler;
- (void)addCompletedHandler:(BlockHeader *)handler;
- (void)commit;
- (void)waitUntilScheduled;
- (void)waitUntilCompleted;
- (BOOL)retainedReferences;
- (NSUInteger)status;
- (double)GPUStartTime;
- (double)GPUEndTime;
@end

@protocol MTLCommandQueue <MTLLabelled>
- (id<MTLCommandBuffer>)commandBuffer;
- (id<MTLCommandBuffer>)commandBufferWithUnretainedReferences;
@end

@protocol MTL4CommandBuffer <MTLDebugGroups>
- (void)beginCommandBufferWithAllocator:(id)allocator;
- (void)endCommandBuffer;
- (id<MTLComputeCommandEncoder>)computeCommandEncoder;
- (id<MTLRenderCommandEncoder>)renderCommandEncoderWithDescriptor:(id)descriptor options:(NSUInteger)options;
- (void)writeTimestampIntoHeap:(id)heap atIndex:(NSUInteger)index;
@end

@protocol MTL4CommandQueue <MTLLabelled>
- (void)commit:(const id *)buffers count:(NSUInteger)count;
- (void)commit:(const id *)buffers count:(NSUInteger)count options:(id)options;
- (void)signalEvent:(id)event value:(uint64_t)value;
@end

@protocol MTL4Compiler <NSObject>
- (id)newComputePipelineStateWithDescriptor:(id)descriptor compilerTaskOptions:(id)options error:(NSError **)error;
@end

@protocol MTLDevice <NSObject>
- (NSString *)name;
- (BOOL)supportsFamily:(NSInteger)family;
- (BOOL)hasUnifiedMemory;
- (NSArray *)counterSets;
- (BOOL)supportsCounterSampling:(NSUInteger)point;
- (void)sampleTimestamps:(uint64_t *)cpu gpuTimestamp:(uint64_t *)gpu;
- (id<MTLCounterSampleBuffer>)newCounterSampleBufferWithDescriptor:(id)descriptor error:(NSError **)error;
- (id<MTLCommandQueue>)newCommandQueue;
- (id<MTLCommandQueue>)newCommandQueueWithMaxCommandBufferCount:(NSUInteger)count;
- (id<MTLBuffer>)newBufferWithLength:(NSUInteger)length options:(NSUInteger)options;
- (id<MTLLabelled>)newTextureWithDescriptor:(id)descriptor;
- (id<MTLLabelled>)newSamplerStateWithDescriptor:(id)descriptor;
- (id<MTLHeap>)newHeapWithDescriptor:(id)descriptor;
- (id<MTLLabelled>)newIndirectCommandBufferWithDescriptor:(id)descriptor
                                          maxCommandCount:(NSUInteger)count
                                                  options:(NSUInteger)options;
- (id<MTLLabelled>)newFence;
- (id<MTLSharedEvent>)newSharedEvent;
- (id<MTLLibrary>)newLibraryWithSource:(NSString *)source options:(id)options error:(NSError **)error;
- (id)newComputePipelineStateWithFunction:(id)function error:(NSError **)error;
- (void)newComputePipelineStateWithFunction:(id)function completionHandler:(BlockHeader *)handler;
- (id)newComputePipelineStateWithDescriptor:(id)descriptor
                                    options:(NSUInteger)options
                                 reflection:(id *)reflection
                                      error:(NSError **)error;
- (id)newRenderPipelineStateWithDescriptor:(id)descriptor error:(NSError **)error;
- (id<MTL4CommandQueue>)newMTL4CommandQueue;
- (id<MTL4CommandBuffer>)newCommandBuffer;
- (id)newCommandAllocator;
- (id<MTL4Compiler>)newCompilerWithDescriptor:(id)descriptor error:(NSError **)error;
- (id<MTLCounterSampleBuffer>)newCounterHeapWithDescriptor:(id)descriptor error:(NSError **)error;
- (uint64_t)queryTimestampFrequency;
@end

@protocol MTLAttachment <NSObject>
- (void)setTexture:(id)texture;
- (void)setLevel:(NSUInteger)level;
- (void)setLoadAction:(NSUInteger)action;
- (id)sampleBuffer;
- (void)setSampleBuffer:(id)buffer;
- (void)setStartOfEncoderSampleIndex:(NSUInteger)index;
- (void)setEndOfEncoderSampleIndex:(NSUInteger)index;
- (void)setStartOfVertexSampleIndex:(NSUInteger)index;
- (void)setEndOfVertexSampleIndex:(NSUInteger)index;
- (void)setStartOfFragmentSampleIndex:(NSUInteger)index;
- (void)setEndOfFragmentSampleIndex:(NSUInteger)index;
@end

@protocol MTLAttachmentArray <NSObject>
- (id<MTLAttachment>)objectAtIndexedSubscript:(NSUInteger)index;
@end

@protocol MTLPassDescriptor <NSObject>
- (id<MTLAttachmentArray>)sampleBufferAttachments;
@end

@interface MTLRenderPassDescriptor : NSObject <MTLPassDescriptor>
- (id<MTLAttachmentArray>)colorAttachments;
- (id<MTLAttachment>)depthAttachment;
- (id<MTLAttachment>)stencilAttachment;
@end

@interface MTL4RenderPassDescriptor : NSObject
- (id<MTLAttachmentArray>)colorAttachments;
@end

@interface MTLComputePassDescriptor : NSObject <MTLPassDescriptor>
- (void)setDispatchType:(NSUInteger)type;
@end

@interface MTLBlitPassDescriptor : NSObject <MTLPassDescriptor>
@end

@interface MTLCounterSampleBufferDescriptor : NSObject
- (void)setCounterSet:(id)set;
- (void)setStorageMode:(NSUInteger)mode;
- (void)setSampleCount:(NSUInteger)count;
@end

@interface MTL4CounterHeapDescriptor : NSObject
- (void)setType:(NSInteger)type;
- (void)setCount:(NSUInteger)count;
@end

@interface MTL4CommitOptions : NSObject
- (void)addFeedbackHandler:(BlockHeader *)handler;
@end

@interface MTLTextureDescriptor : NSObject
+ (id)texture2DDescriptorWithPixelFormat:(NSUInteger)format
                                   width:(NSUInteger)width
                                  height:(NSUInteger)height
                               mipmapped:(BOOL)mipmapped;
@end

@interface MTLSamplerDescriptor : NSObject
- (void)setLabel:(NSString *)label;
@end

@interface MTLHeapDescriptor : NSObject
- (void)setSize:(NSUInteger)size;
@end

@interface MTLIndirectCommandBufferDescriptor : NSObject
@end

@interface MTLFunctionConstantValues : NSObject
- (void)setConstantValue:(const void *)value type:(NSUInteger)type atIndex:(NSUInteger)index;
- (void)setConstantValue:(const void *)value type:(NSUInteger)type withName:(NSString *)name;
- (void)setConstantValues:(const void *)values type:(NSUInteger)type withRange:(NSRange)range;
- (void)reset;
@end

@interface MTLFunctionDescriptor : NSObject
- (void)setName:(NSString *)name;
- (void)setConstantValues:(id)values;
@end

@interface MTLComputePipelineDescriptor : NSObject
- (void)setLabel:(NSString *)label;
- (void)setComputeFunction:(id)function;
@end

@interface MTL4CompilerDescriptor : NSObject
@end

@interface MTL4LibraryFunctionDescriptor : NSObject
- (void)setName:(NSString *)name;
- (void)setLibrary:(id)library;
@end

@interface MTL4ComputePipelineDescriptor : NSObject
- (void)setComputeFunctionDescriptor:(id)descriptor;
@end

@interface MTLRenderPipelineDescriptor : NSObject
- (void)setLabel:(NSString *)label;
- (void)setVertexFunction:(id)function;
@end

@protocol CAMetalDrawable <NSObject>
- (id)texture;
- (void)present;
@end

@interface CAMetalLayer : NSObject
- (void)setDevice:(id)device;
- (void)setDrawableSize:(NSSize)size;
- (void)setDisplaySyncEnabled:(BOOL)enabled;
- (id<CAMetalDrawable>)nextDrawable;
@end
