// What all encoders share: their life cycle, attachments, fences and the recording of steps.
#import "encoders.h"

void push_group(NSMutableArray *groups, NSString *name) {
    REQUIRE(name, "the debug group's name is nil");
    NSString *copy = [name copy];
    [groups addObject:copy];
    [copy release];
}

void pop_group(NSMutableArray *groups) {
    if ([groups count]) [groups removeLastObject];
}

@implementation StandinEncoder
- (id)initWithParent:(id)owner recording:(Recording *)target pass:(Pass *)newPass {
    self = target->isMetal4 ? [self initWithGPU:target->gpu] : [self initInnerWithGPU:target->gpu];
    parent = [owner retain];
    recording = target;
    pass = [newPass retain];
    groups = [NSMutableArray new];
    awaited = [NSMutableArray new];
    updated = [NSMutableArray new];
    if (target->hazards) ordering = [Ordering new];
    return self;
}

- (id)initWithParent:(id)owner recording:(Recording *)target kind:(PassKind)kind {
    self = [self initWithParent:owner recording:target pass:[target addPass:kind]];
    target->hasOpenEncoder = YES;
    return self;
}

- (void)dealloc {
    REQUIRE(ended, "a command encoder was released without endEncoding");
    [pass release];
    [groups release];
    [awaited release];
    [updated release];
    [ordering release];
    [parent release];
    [super dealloc];
}

- (void)attachTarget:(MTLRenderPassAttachmentDescriptor *)target {
    StandinTexture *texture = target ? target->held[TextureSlot] : nil;
    if (!texture) return;
    [self use:texture];
    if (!pass->pixels) pass->pixels = texture->width * texture->height;
    pass->clears |= target->loadAction == MTLLoadActionClear;
}

- (void)attachTargetsOf:(StandinRenderTargets *)descriptor {
    pass->pixels = descriptor->renderTargetWidth * descriptor->renderTargetHeight;
    StandinDescriptor *colors = descriptor->held[ColorsSlot];
    for (int i = 0; colors && i < ColorAttachmentCount; i++) [self attachTarget:colors->held[i]];
    [self attachTarget:descriptor->held[DepthSlot]];
    [self attachTarget:descriptor->held[StencilSlot]];
    REQUIRE(pass->pixels, "the render pass has neither a texture nor a render target size");
}

- (void)attachSampleBuffersOf:(StandinDescriptor *)descriptor {
    StandinDescriptor *array = descriptor->held[SampleAttachmentsSlot];
    for (int a = 0; array && a < SampleAttachmentCount; a++) {
        StandinSampleAttachment *attachment = array->held[a];
        SampleStorage *storage = attachment ? attachment->held[SampleBufferSlot] : nil;
        if (!storage) continue;
        const NSUInteger *indices = attachment->indices;
        for (int i = 0; i < 4; i++) {
            if (indices[i] == MTLCounterDontSample) continue;
            REQUIRE([gpu samplesAt:MTLCounterSamplingPointAtStageBoundary],
                    "a pass has sample indices, but this device does not sample at stage boundaries");
            [storage requireIndex:indices[i] onGPU:gpu];
            pass->takesSamples = YES;
        }
        REQUIRE(pass->kind != BlitPass || indices[0] == MTLCounterDontSample || indices[1] != MTLCounterDontSample,
                "a blit pass attachment has a start index but no end index");
        [self use:storage];
        // An Apple GPU keeps one sample buffer for each pass, and the last one attached wins.
        if (gpu->model->kind == Apple) memset(pass->attachments, 0, sizeof pass->attachments);
        pass->attachments[a].storage = storage;
        memcpy(pass->attachments[a].indices, indices, sizeof attachment->indices);
    }
}

- (void)use:(id)object { [recording use:object inPass:pass]; }

- (void)usePipeline:(StandinPipeline *)state {
    REQUIRE(state, "the pipeline state is nil");
    // Metal 4 encoders have no wrappers to unwrap it for them.
    pipeline = unwrap_fully(state);
    [self use:pipeline];
}

- (void)recordUpdateOf:(id)fence {
    REQUIRE(fence, "the fence is nil");
    [self use:fence];
    [updated addObject:fence];
    [pass->fencesUpdated addObject:state_of_fence(fence)];
}

- (void)recordWaitFor:(id)fence {
    REQUIRE(fence, "the fence is nil");
    [self use:fence];
    pass->waitsForFence = YES;
    [awaited addObject:fence];
    [pass->fencesAwaited addObject:state_of_fence(fence)];
}

- (void)recordBarrier { [pass addStep:BarrierStep]; }

- (Step *)recordSampleIn:(SampleStorage *)storage index:(NSUInteger)index {
    REQUIRE(storage, "the sample buffer is nil");
    [storage requireIndex:index onGPU:gpu];
    [self use:storage];
    Step *step = [pass addStep:SampleStep];
    step->storage = storage;
    step->samples = NSMakeRange(index, 1);
    return step;
}

- (void)recordSampleIn:(SampleStorage *)storage index:(NSUInteger)index point:(NSUInteger)point {
    REQUIRE([gpu samplesAt:point], "sampleCountersInBuffer: at sampling point %lu is not supported on this device",
            point);
    [self recordSampleIn:storage index:index];
}

- (void)recordDraw:(NSUInteger)vertices instances:(NSUInteger)instances {
    REQUIRE(pipeline, "a draw without a render pipeline state");
    Step *step = [pass addStep:DrawStep];
    step->vertices = vertices;
    step->instances = instances;
}

- (Step *)recordDispatch:(MTLSize)grid threadgroup:(MTLSize)threadgroup {
    NSUInteger threads = threadgroup.width * threadgroup.height * threadgroup.depth;
    REQUIRE(threads >= 1 && threads <= 1024, "a threadgroup of %lu threads is not between 1 and 1024", threads);
    Step *step = [pass addStep:DispatchStep];
    step->grid = grid;
    step->threadgroup = threadgroup;
    if (!ordering) return step;
    SCOPED_POOL;
    NSMutableArray *path = [NSMutableArray arrayWithArray:groups];
    if (pass->groups) [path insertObject:pass->groups atIndex:0];
    if ([path count]) step->groups = [[path componentsJoinedByString:@"/"] retain];
    step->functionName = pipeline ? [pipeline->functionName retain] : nil;
    step->constants = pipeline ? [pipeline->constants retain] : nil;
    step->encoderLabel = [self copyLabel];
    step->pipelineLabel = [pipeline copyLabel];
    step->state = @"";
    return step;
}

- (Step *)recordWrite:(StepKind)kind into:(StandinBuffer *)buffer range:(NSRange)range {
    REQUIRE(buffer && range_fits(range, buffer->length), "a blit writes outside its destination buffer");
    [self use:buffer];
    Step *step = [pass addStep:kind];
    step->destination = buffer;
    step->destinationOffset = range.location;
    step->byteCount = range.length;
    return step;
}

- (void)recordFill:(StandinBuffer *)buffer range:(NSRange)range value:(uint8_t)value {
    [self recordWrite:FillStep into:buffer range:range]->fillValue = value;
}

- (void)recordCopy:(StandinBuffer *)source
            offset:(NSUInteger)from
              into:(StandinBuffer *)destination
            offset:(NSUInteger)to
              size:(NSUInteger)size {
    REQUIRE(source && range_fits(NSMakeRange(from, size), source->length), "a blit reads outside its source buffer");
    [self use:source];
    Step *step = [self recordWrite:CopyStep into:destination range:NSMakeRange(to, size)];
    step->source = source;
    step->sourceOffset = from;
}

- (void)orderDispatches {}

- (void)orderPass {
    SCOPED_POOL;
    SCOPED_LOCK(&recording->lock);
    if (pass->waitsForQueue) [recording->hazards waitForEarlierEncodersAt:ordering];
    for (id fence in awaited) [recording->hazards waitFor:fence at:ordering];
    [self orderDispatches];
    for (id fence in updated) [recording->hazards update:fence at:ordering];
}

- (void)closePass { recording->hasOpenEncoder = NO; }

- (void)endEncoding {
    REQUIRE_OPEN();
    pass->label = [self copyLabel];
    if (ordering) [self orderPass];
    [awaited removeAllObjects];
    [updated removeAllObjects];
    [self closePass];
    ended = YES;
    recording = nil;
}

- (void)pushDebugGroup:(NSString *)name {
    REQUIRE_OPEN();
    push_group(groups, name);
}

- (void)popDebugGroup {
    REQUIRE_OPEN();
    pop_group(groups);
}

- (void)insertDebugSignpost:(NSString *)name { REQUIRE_OPEN(); }

- (void)barrierAfterQueueStages:(NSUInteger)after beforeStages:(NSUInteger)before {
    REQUIRE_OPEN();
    pass->waitsForFence = pass->waitsForQueue = YES;
}
@end

@implementation StandinFencingEncoder
- (void)updateFence:(id)fence {
    REQUIRE_OPEN();
    [self recordUpdateOf:fence];
}
- (void)waitForFence:(id)fence {
    REQUIRE_OPEN();
    [self recordWaitFor:fence];
}
@end
