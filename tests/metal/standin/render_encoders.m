// Render encoders, plain and parallel.
#import "encoders.h"

@implementation StandinDrawingEncoder
- (void)setRenderPipelineState:(id)state {
    REQUIRE_OPEN();
    [self usePipeline:state];
}
- (void)setViewport:(MTLViewport)viewport { REQUIRE_OPEN(); }
- (void)setScissorRect:(MTLScissorRect)rect { REQUIRE_OPEN(); }
- (void)setFrontFacingWinding:(NSUInteger)winding { REQUIRE_OPEN(); }
- (void)setCullMode:(NSUInteger)mode { REQUIRE_OPEN(); }
- (void)setTriangleFillMode:(NSUInteger)mode { REQUIRE_OPEN(); }
- (void)setDepthClipMode:(NSUInteger)mode { REQUIRE_OPEN(); }
- (void)drawPrimitives:(NSUInteger)type vertexStart:(NSUInteger)start vertexCount:(NSUInteger)count {
    REQUIRE_OPEN();
    [self recordDraw:count instances:1];
}
- (void)drawPrimitives:(NSUInteger)type
           vertexStart:(NSUInteger)start
           vertexCount:(NSUInteger)count
         instanceCount:(NSUInteger)instances {
    REQUIRE_OPEN();
    [self recordDraw:count instances:instances];
}
- (void)drawPrimitives:(NSUInteger)type
           vertexStart:(NSUInteger)start
           vertexCount:(NSUInteger)count
         instanceCount:(NSUInteger)instances
          baseInstance:(NSUInteger)base {
    REQUIRE_OPEN();
    [self recordDraw:count instances:instances];
}
@end

@implementation StandinRenderEncoder
- (void)closePass {
    if (![parent isKindOfClass:[StandinParallelRenderEncoder class]]) return [super closePass];
    __atomic_sub_fetch(&((StandinParallelRenderEncoder *)parent)->openParts, 1, __ATOMIC_ACQ_REL);
}
- (void)setVertexBuffer:(id)buffer offset:(NSUInteger)offset atIndex:(NSUInteger)index {
    REQUIRE_OPEN();
    [self use:buffer];
}
- (void)setFragmentBuffer:(id)buffer offset:(NSUInteger)offset atIndex:(NSUInteger)index {
    REQUIRE_OPEN();
    [self use:buffer];
}
- (void)setFragmentTexture:(id)texture atIndex:(NSUInteger)index {
    REQUIRE_OPEN();
    [self use:texture];
}
- (void)setVertexBytes:(const void *)bytes length:(NSUInteger)length atIndex:(NSUInteger)index { REQUIRE_OPEN(); }
- (void)setFragmentBytes:(const void *)bytes length:(NSUInteger)length atIndex:(NSUInteger)index { REQUIRE_OPEN(); }
- (void)drawIndexedPrimitives:(NSUInteger)type
                   indexCount:(NSUInteger)count
                    indexType:(NSUInteger)indexType
                  indexBuffer:(id)buffer
            indexBufferOffset:(NSUInteger)offset {
    REQUIRE_OPEN();
    [self use:buffer];
    [self recordDraw:count instances:1];
}
- (void)drawIndexedPrimitives:(NSUInteger)type
                   indexCount:(NSUInteger)count
                    indexType:(NSUInteger)indexType
                  indexBuffer:(id)buffer
            indexBufferOffset:(NSUInteger)offset
                instanceCount:(NSUInteger)instances {
    REQUIRE_OPEN();
    [self use:buffer];
    [self recordDraw:count instances:instances];
}
- (void)updateFence:(id)fence afterStages:(NSUInteger)stages {
    REQUIRE_OPEN();
    [self recordUpdateOf:fence];
}
- (void)waitForFence:(id)fence beforeStages:(NSUInteger)stages {
    REQUIRE_OPEN();
    [self recordWaitFor:fence];
}
- (void)sampleCountersInBuffer:(id)buffer atSampleIndex:(NSUInteger)index withBarrier:(BOOL)barrier {
    REQUIRE_OPEN();
    [self recordSampleIn:buffer index:index point:MTLCounterSamplingPointAtDrawBoundary];
}
@end

@implementation StandinParallelRenderEncoder
- (id)renderCommandEncoder {
    REQUIRE_OPEN();
    Pass *part = [[Pass new] autorelease];
    {
        SCOPED_LOCK(&recording->lock);
        [parts ?: (parts = [NSMutableArray new]) addObject:part];
    }
    __atomic_add_fetch(&openParts, 1, __ATOMIC_ACQ_REL);
    StandinEncoder *encoder = [[gpu classForRole:"RenderEncoder"] alloc];
    return [[encoder initWithParent:self recording:recording pass:part] autorelease];
}

// The parts run in the order they were made, whichever ended first.
- (void)closePass {
    REQUIRE(!__atomic_load_n(&openParts, __ATOMIC_ACQUIRE), "a parallel render encoder ended before its sub-encoders");
    pass->steps = [NSMutableArray new];
    for (Pass *part in parts) {
        for (Step *step in part->steps) [pass->steps addObject:step];
        pass->hasWork |= part->hasWork;
        pass->takesSamples |= part->takesSamples;
        pass->waitsForFence |= part->waitsForFence;
        [pass->fencesAwaited addObjectsFromArray:part->fencesAwaited];
        [pass->fencesUpdated addObjectsFromArray:part->fencesUpdated];
    }
    [super closePass];
}

- (void)dealloc {
    [parts release];
    [super dealloc];
}
@end
