#import "command_buffer.h"
#import "encoders.h"

NSString *const MTLCommandBufferErrorDomain = @"MTLCommandBufferErrorDomain";

#define REQUIRE_UNCOMMITTED() REQUIRE(recording, "%s on a command buffer after commit", sel_getName(_cmd))

@implementation StandinCommandBuffer
- (id)initWithQueue:(StandinQueue *)owner retaining:(BOOL)retaining {
    self = [self initInnerWithGPU:owner->gpu];
    queue = [owner retain];
    retainsReferences = retaining;
    recording = [[Recording alloc] initWithGPU:gpu retaining:retaining];
    return self;
}

- (void)dealloc {
    // Metal calls these for a command buffer that was never committed, too.
    [completedHandlers callWith:self];
    if (submission) [queue->engine abandon:submission];
    [submission release];
    [recording release];
    [scheduledHandlers release];
    [completedHandlers release];
    [keptUntilDone release];
    [error release];
    [queue release];
    [super dealloc];
}

- (id)commandQueue { return queue; }
- (BOOL)retainedReferences { return retainsReferences; }

// The caller holds the device's lock.
- (void)noteHostObservation { gpu->observedCompletion = later_of(gpu->observedCompletion, completionNumber); }

- (NSUInteger)status {
    SCOPED_LOCK(&gpu->lock);
    [self noteHostObservation];
    return status;
}

#define LOCKED_GETTER(Type, name, value) \
    -(Type)name {                        \
        SCOPED_LOCK(&gpu->lock);         \
        return value;                    \
    }
LOCKED_GETTER(NSError *, error, error)
LOCKED_GETTER(double, GPUStartTime, startTime)
LOCKED_GETTER(double, GPUEndTime, endTime)
LOCKED_GETTER(double, kernelStartTime, commitTime)
LOCKED_GETTER(double, kernelEndTime, commitTime ? commitTime + 2e-6 : 0)

- (void)advanceTo:(NSUInteger)newStatus {
    SCOPED_LOCK(&gpu->lock);
    status = newStatus;
    pthread_cond_broadcast(&gpu->changed);
}

- (void)takePlaceInQueue {
    submission = [[Submission alloc] initWithGPU:gpu];
    [queue->engine enqueue:submission];
}

- (void)enqueue {
    REQUIRE_UNCOMMITTED();
    REQUIRE(!submission, "the command buffer is already enqueued");
    [self takePlaceInQueue];
    [self advanceTo:MTLCommandBufferStatusEnqueued];
}

- (void)commit {
    REQUIRE_UNCOMMITTED();
    REQUIRE(!recording->hasOpenEncoder, "commit with an open encoder");
    if (!submission) [self takePlaceInQueue];
    Submission *committed = submission;
    recording->label = [self copyLabel];
    [committed->recordings addObject:recording];
    [recording release];
    recording = nil;
    submission = nil;
    [self advanceTo:MTLCommandBufferStatusCommitted];
    // The queue's array keeps the submission, and letting go now makes its thread the last owner.
    [committed release];
    [queue->engine commit:committed owner:self];
}

- (void)submissionScheduled {
    [self advanceTo:MTLCommandBufferStatusScheduled];
    [scheduledHandlers callWith:self];
    DESTROY(scheduledHandlers);
}

- (void)submissionCompleted:(Submission *)finished {
    pthread_mutex_lock(&gpu->lock);
    commitTime = finished->commitNs / 1e9;
    startTime = [finished reportedStart];
    endTime = [finished reportedEnd];
    if (finished->fails)
        error =
            [make_error(MTLCommandBufferErrorDomain, finished->failureCode, @"The command buffer was aborted") retain];
    status = error ? MTLCommandBufferStatusError : MTLCommandBufferStatusCompleted;
    completionNumber = finished->completionNumber;
    if (completedHandlers) [self noteHostObservation];
    pthread_mutex_unlock(&gpu->lock);
    {
        SCOPED_POOL;
        [completedHandlers callWith:self];
        DESTROY(completedHandlers);
        DESTROY(keptUntilDone);
        [finished->recordings removeAllObjects];
    }
    SCOPED_LOCK(&gpu->lock);
    handlersDone = YES;
    pthread_cond_broadcast(&gpu->changed);
}

- (void)waitUntilScheduled {
    SCOPED_LOCK(&gpu->lock);
    while (status < MTLCommandBufferStatusScheduled) pthread_cond_wait(&gpu->changed, &gpu->lock);
}

- (void)waitUntilCompleted {
    SCOPED_LOCK(&gpu->lock);
    while (!handlersDone) pthread_cond_wait(&gpu->changed, &gpu->lock);
    [self noteHostObservation];
}

- (void)addScheduledHandler:(BlockHeader *)handler {
    REQUIRE_UNCOMMITTED();
    [scheduledHandlers ?: (scheduledHandlers = [HandlerList new]) addHandler:handler];
}

- (void)addCompletedHandler:(BlockHeader *)handler {
    REQUIRE_UNCOMMITTED();
    [completedHandlers ?: (completedHandlers = [HandlerList new]) addHandler:handler];
}

- (void)keepUntilDone:(id)object {
    if (recording) [keptUntilDone ?: (keptUntilDone = [NSMutableArray new]) addObject:object];
}

- (void)pushDebugGroup:(NSString *)name {
    REQUIRE_UNCOMMITTED();
    push_group(recording->groups, name);
}

- (void)popDebugGroup {
    REQUIRE_UNCOMMITTED();
    pop_group(recording->groups);
}

- (void)notePresent:(id)drawable {
    REQUIRE(recording, "presentDrawable: on a command buffer after commit");
    REQUIRE(drawable, "the drawable is nil");
    recording->presents++;
    [self keepUntilDone:drawable];
}
- (void)presentDrawable:(id)drawable { [self notePresent:drawable]; }
- (void)presentDrawable:(id)drawable atTime:(double)time { [self notePresent:drawable]; }
- (void)presentDrawable:(id)drawable afterMinimumDuration:(double)duration { [self notePresent:drawable]; }

- (void)encodeSignalEvent:(id)event value:(uint64_t)value {
    REQUIRE_UNCOMMITTED();
    [recording addEventCommand:SignalCommand event:event value:value];
}

- (void)encodeWaitForEvent:(id)event value:(uint64_t)value {
    REQUIRE_UNCOMMITTED();
    [recording addEventCommand:WaitCommand event:event value:value];
}

- (StandinEncoder *)open:(PassKind)kind {
    static const char *const roles[] = {"RenderEncoder", "ParallelRenderEncoder", "ComputeEncoder", "BlitEncoder",
                                        "ResourceStateEncoder", "AccelerationStructureEncoder"};
    REQUIRE(recording, "an encoder was requested from a command buffer after commit");
    return [[(StandinEncoder *)[[gpu classForRole:roles[kind]] alloc] initWithParent:self recording:recording
                                                                                kind:kind] autorelease];
}

- (StandinEncoder *)open:(PassKind)kind descriptor:(StandinDescriptor *)descriptor ofClass:(const char *)className {
    REQUIRE([descriptor isKindOfClass:objc_getClass(className)], "the pass descriptor is not a %s", className);
    StandinEncoder *encoder = [self open:kind];
    if ([encoder->pass isRender]) [encoder attachTargetsOf:(StandinRenderTargets *)descriptor];
    if (kind == ComputePass) encoder->pass->dispatchType = ((MTLComputePassDescriptor *)descriptor)->dispatchType;
    [encoder attachSampleBuffersOf:descriptor];
    return encoder;
}

- (id)renderCommandEncoderWithDescriptor:(id)descriptor {
    return [self open:RenderPass descriptor:descriptor ofClass:"MTLRenderPassDescriptor"];
}
- (id)parallelRenderCommandEncoderWithDescriptor:(id)descriptor {
    return [self open:ParallelRenderPass descriptor:descriptor ofClass:"MTLRenderPassDescriptor"];
}
- (id)computeCommandEncoderWithDescriptor:(id)descriptor {
    return [self open:ComputePass descriptor:descriptor ofClass:"MTLComputePassDescriptor"];
}
- (id)blitCommandEncoderWithDescriptor:(id)descriptor {
    return [self open:BlitPass descriptor:descriptor ofClass:"MTLBlitPassDescriptor"];
}
- (id)resourceStateCommandEncoderWithDescriptor:(id)descriptor {
    return [self open:ResourceStatePass descriptor:descriptor ofClass:"MTLResourceStatePassDescriptor"];
}
- (id)accelerationStructureCommandEncoderWithDescriptor:(id)descriptor {
    return [self open:AccelerationStructurePass descriptor:descriptor ofClass:"MTLAccelerationStructurePassDescriptor"];
}

// On the Apple device the plain factories send the descriptor variants to self, so a hook on both
// sees one call twice.
- (id)openComputeOfType:(NSUInteger)type {
    if (gpu->model->kind == Apple) {
        MTLComputePassDescriptor *descriptor = [[MTLComputePassDescriptor new] autorelease];
        descriptor->dispatchType = type;
        return [self computeCommandEncoderWithDescriptor:descriptor];
    }
    StandinEncoder *encoder = [self open:ComputePass];
    encoder->pass->dispatchType = type;
    return encoder;
}
- (id)computeCommandEncoder { return [self openComputeOfType:MTLDispatchTypeSerial]; }
- (id)computeCommandEncoderWithDispatchType:(NSUInteger)type { return [self openComputeOfType:type]; }
- (id)blitCommandEncoder {
    if (gpu->model->kind != Apple) return [self open:BlitPass];
    return [self blitCommandEncoderWithDescriptor:[[MTLBlitPassDescriptor new] autorelease]];
}
- (id)resourceStateCommandEncoder { return [self open:ResourceStatePass]; }
- (id)accelerationStructureCommandEncoder { return [self open:AccelerationStructurePass]; }
@end
