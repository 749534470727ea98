// Metal 4: counter heaps, and the queues, command buffers and encoders that write to them.
#import "encoders.h"
#import "submission.h"

NSString *const MTL4CommandQueueErrorDomain = @"MTL4CommandQueueErrorDomain";
static NSString *const HeapErrorDomain = @"MTLTimestampCounterHeapDomain";
enum { HeapErrorCode = 1 };

@interface AGXTimestampCounterHeap : SampleStorage
@end
@implementation AGXTimestampCounterHeap
- (NSUInteger)count { return sampleCount; }
- (NSInteger)type { return MTL4CounterHeapTypeTimestamp; }
- (void)invalidateCounterRange:(NSRange)range {
    REQUIRE(range_fits(range, sampleCount), "the range to invalidate is out of range of the heap");
    SCOPED_LOCK(&gpu->lock);
    memset(values + (gpu->invalidatesFromStart ? 0 : range.location), 0, range.length * sizeof *values);
}
@end

@interface AGXMetal4CommandAllocator : StandinChild
@end
@implementation AGXMetal4CommandAllocator
- (void)reset {}
- (uint64_t)allocatedSize { return 0; }
@end

@interface AGXMetal4ComputeEncoder : StandinEncoder
@end
@implementation AGXMetal4ComputeEncoder
- (id)commandBuffer { return parent; }
- (void)setComputePipelineState:(id)state {
    REQUIRE_OPEN();
    [self usePipeline:state];
}
- (void)dispatchThreads:(MTLSize)threads threadsPerThreadgroup:(MTLSize)each {
    REQUIRE_OPEN();
    REQUIRE(pipeline, "a dispatch without a compute pipeline state");
    [self recordDispatch:threads threadgroup:each];
}
- (void)dispatchThreadgroups:(MTLSize)count threadsPerThreadgroup:(MTLSize)each {
    REQUIRE_OPEN();
    REQUIRE(pipeline, "a dispatch without a compute pipeline state");
    [self recordDispatch:threads_in(count, each) threadgroup:each]->byThreadgroups = YES;
}
- (void)fillBuffer:(id)buffer range:(NSRange)range value:(uint8_t)value {
    REQUIRE_OPEN();
    [self recordFill:buffer range:range value:value];
}
- (void)copyFromBuffer:(id)source
          sourceOffset:(NSUInteger)from
              toBuffer:(id)destination
     destinationOffset:(NSUInteger)to
                  size:(NSUInteger)size {
    REQUIRE_OPEN();
    [self recordCopy:source offset:from into:destination offset:to size:size];
}
- (void)writeTimestampWithGranularity:(NSInteger)granularity intoHeap:(id)heap atIndex:(NSUInteger)index {
    REQUIRE_OPEN();
    [self recordSampleIn:heap index:index];
}
@end

@interface AGXMetal4RenderEncoder : StandinDrawingEncoder
@end
@implementation AGXMetal4RenderEncoder
- (id)commandBuffer { return parent; }
- (void)writeTimestampWithGranularity:(NSInteger)granularity
                           afterStage:(NSUInteger)stage
                             intoHeap:(id)heap
                              atIndex:(NSUInteger)index {
    REQUIRE_OPEN();
    [self recordSampleIn:heap index:index]->afterVertexStage = !(stage & MTLRenderStageFragment);
}
@end

#define REQUIRE_BEGUN() REQUIRE(isEncoding, "%s outside beginCommandBuffer and endCommandBuffer", sel_getName(_cmd))

@interface AGXMetal4CommandBuffer : StandinChild {
    Recording *recording;
    BOOL isEncoding, isSuspended;
}
@end
@implementation AGXMetal4CommandBuffer
- (void)beginCommandBufferWithAllocator:(id)allocator {
    REQUIRE(allocator, "the command allocator is nil");
    REQUIRE(!isEncoding, "the command buffer has already begun");
    [recording release];
    // Metal 4 command buffers never retain what they use.
    recording = [[Recording alloc] initWithGPU:gpu retaining:NO];
    recording->isMetal4 = isEncoding = YES;
    isSuspended = NO;
}
- (void)endCommandBuffer {
    REQUIRE_BEGUN();
    REQUIRE(!recording->hasOpenEncoder, "endCommandBuffer with an open encoder");
    isEncoding = NO;
}
- (void)moveRecordingTo:(Submission *)submission {
    REQUIRE(recording && !isEncoding, "commit of a Metal 4 command buffer that was not ended, or is already committed");
    REQUIRE(gpu == submission->gpu, "the command buffer belongs to another device");
    recording->label = [self copyLabel];
    [submission->recordings addObject:recording];
    DESTROY(recording);
}
- (id)computeCommandEncoder {
    REQUIRE_BEGUN();
    return [[[AGXMetal4ComputeEncoder alloc] initWithParent:self recording:recording kind:ComputePass] autorelease];
}
- (id)renderCommandEncoderWithDescriptor:(id)descriptor {
    REQUIRE_BEGUN();
    REQUIRE([descriptor isKindOfClass:objc_getClass("MTL4RenderPassDescriptor")],
            "the pass descriptor is not a MTL4RenderPassDescriptor");
    StandinEncoder *encoder = [[AGXMetal4RenderEncoder alloc] initWithParent:self recording:recording kind:RenderPass];
    [encoder attachTargetsOf:descriptor];
    return [encoder autorelease];
}
- (id)renderCommandEncoderWithDescriptor:(id)descriptor options:(NSUInteger)options {
    REQUIRE(isSuspended == NO || options & MTL4RenderEncoderOptionResuming, "a suspended render pass was not resumed");
    REQUIRE(!(options & MTL4RenderEncoderOptionResuming) || isSuspended || ![recording->passes count],
            "other commands stand before a resuming render pass");
    isSuspended = (options & MTL4RenderEncoderOptionSuspending) != 0;
    return [self renderCommandEncoderWithDescriptor:descriptor];
}
- (void)writeTimestampIntoHeap:(SampleStorage *)heap atIndex:(NSUInteger)index {
    REQUIRE_BEGUN();
    REQUIRE(!isSuspended, "a timestamp follows a suspending render pass");
    REQUIRE(heap, "the counter heap is nil");
    [heap requireIndex:index onGPU:gpu];
    Pass *command = [recording addPass:TimestampCommand];
    [recording use:heap inPass:command];
    Step *step = [command addStep:SampleStep];
    step->storage = heap;
    step->samples = NSMakeRange(index, 1);
}
- (void)pushDebugGroup:(NSString *)name {
    REQUIRE_BEGUN();
    push_group(recording->groups, name);
}
- (void)popDebugGroup {
    REQUIRE_BEGUN();
    pop_group(recording->groups);
}
- (void)dealloc {
    [recording release];
    [super dealloc];
}
@end

@interface MTL4CommitOptions : StandinObject {
@public
    HandlerList *handlers;
}
@end
@implementation MTL4CommitOptions
- (void)addFeedbackHandler:(BlockHeader *)handler { [handlers ?: (handlers = [HandlerList new]) addHandler:handler]; }
- (void)dealloc {
    [handlers release];
    [super dealloc];
}
@end

@interface AGXMetal4CommitFeedback : StandinChild <SubmissionOwner> {
@public
    HandlerList *handlers;
    NSError *error;
    double startTime, endTime;
}
@end
@implementation AGXMetal4CommitFeedback
- (NSError *)error { return error; }
- (double)GPUStartTime { return startTime; }
- (double)GPUEndTime { return endTime; }
- (void)submissionScheduled {}
- (void)submissionCompleted:(Submission *)submission {
    startTime = [submission reportedStart];
    endTime = [submission reportedEnd];
    if (submission->fails)
        error = [make_error(MTL4CommandQueueErrorDomain, submission->failureCode, @"The commit was aborted") retain];
    [handlers callWith:self];
    DESTROY(handlers);
}
- (void)dealloc {
    [error release];
    [super dealloc];
}
@end

@interface AGXMetal4CommandQueue : StandinChild {
@public
    Engine *engine;
}
@end
@implementation AGXMetal4CommandQueue
// Takes over the caller's reference to the submission.
- (void)submit:(Submission *)submission owner:(id<SubmissionOwner>)owner {
    [engine enqueue:submission];
    [submission release];
    [engine commit:submission owner:owner];
}
- (void)submitBuffers:(const id *)buffers count:(NSUInteger)count options:(MTL4CommitOptions *)options {
    Submission *submission = [[Submission alloc] initWithGPU:gpu];
    for (NSUInteger i = 0; i < count; i++) [buffers[i] moveRecordingTo:submission];
    AGXMetal4CommitFeedback *feedback = [[AGXMetal4CommitFeedback alloc] initWithGPU:gpu];
    feedback->handlers = [HandlerList new];
    if (options) [feedback->handlers addHandlersOf:options->handlers];
    [self submit:submission owner:feedback];
    [feedback release];
}
- (void)submitEventCommand:(PassKind)kind event:(id)event value:(uint64_t)value {
    Submission *submission = [[Submission alloc] initWithGPU:gpu];
    Recording *recording = [[Recording alloc] initWithGPU:gpu retaining:YES];
    [recording addEventCommand:kind event:event value:value];
    [submission->recordings addObject:recording];
    [recording release];
    [self submit:submission owner:nil];
}
- (void)commit:(const id *)buffers count:(NSUInteger)count { [self submitBuffers:buffers count:count options:nil]; }
- (void)commit:(const id *)buffers count:(NSUInteger)count options:(MTL4CommitOptions *)options {
    [self submitBuffers:buffers count:count options:options];
}
- (void)signalEvent:(id)event value:(uint64_t)value { [self submitEventCommand:SignalCommand event:event value:value]; }
- (void)waitForEvent:(id)event value:(uint64_t)value { [self submitEventCommand:WaitCommand event:event value:value]; }
- (void)dealloc {
    [engine stop];
    [engine release];
    [super dealloc];
}
@end

@implementation StandinMetal4Device
- (id)newMTL4CommandQueue {
    AGXMetal4CommandQueue *queue = [[AGXMetal4CommandQueue alloc] initWithGPU:self];
    queue->engine = [Engine new];
    return queue;
}
- (id)newCommandBuffer { return [[AGXMetal4CommandBuffer alloc] initWithGPU:self]; }
- (id)newCommandAllocator { return [[AGXMetal4CommandAllocator alloc] initWithGPU:self]; }
- (id)newCounterHeapWithDescriptor:(MTL4CounterHeapDescriptor *)descriptor error:(NSError **)error {
    REQUIRE(descriptor, "the counter heap descriptor is nil");
    StandinCounterSet *set = [sets firstObject];
    NSUInteger count = descriptor->count;
    if (descriptor->type != MTL4CounterHeapTypeTimestamp || count == 0 || count > [set maxSamples])
        return refuse(error, HeapErrorDomain, HeapErrorCode, @"Invalid counter heap type or length");
    if (![self takeSampleBufferQuota])
        return refuse(error, HeapErrorDomain, HeapErrorCode, @"Cannot allocate counter heap");
    return [[AGXTimestampCounterHeap alloc] initWithGPU:self set:set count:count];
}
- (NSUInteger)sizeOfCounterHeapEntry:(NSInteger)type {
    return type == MTL4CounterHeapTypeTimestamp ? sizeof(uint64_t) : 0;
}
- (uint64_t)queryTimestampFrequency { return apple_ticks(1000000000); }
@end
