// Classic queues and command buffers.
#pragma once
#import "submission.h"

@interface StandinQueue : StandinChild {
@public
    Engine *engine;
    NSUInteger maxInFlight;
}
- (id)commandBuffer;
- (id)commandBufferWithUnretainedReferences;
- (id)commandBufferWithDescriptor:(MTLCommandBufferDescriptor *)descriptor;
@end

@interface StandinCommandBuffer : StandinChild <SubmissionOwner> {
    StandinQueue *queue;
    Recording *recording;   // nil once committed
    Submission *submission; // only between enqueue and commit
    HandlerList *scheduledHandlers, *completedHandlers;
    NSMutableArray *keptUntilDone;
    BOOL retainsReferences, handlersDone;
    NSUInteger status;
    NSError *error;
    uint64_t completionNumber;
    double commitTime, startTime, endTime;
}
- (id)initWithQueue:(StandinQueue *)owner retaining:(BOOL)retaining;
- (void)keepUntilDone:(id)object;

- (id)commandQueue;
- (BOOL)retainedReferences;
- (NSUInteger)status;
- (NSError *)error;
- (double)kernelStartTime;
- (double)kernelEndTime;
- (double)GPUStartTime;
- (double)GPUEndTime;
- (void)enqueue;
- (void)commit;
- (void)waitUntilScheduled;
- (void)waitUntilCompleted;
- (void)addScheduledHandler:(BlockHeader *)handler;
- (void)addCompletedHandler:(BlockHeader *)handler;
- (void)pushDebugGroup:(NSString *)name;
- (void)popDebugGroup;
- (void)presentDrawable:(id)drawable;
- (void)presentDrawable:(id)drawable atTime:(double)time;
- (void)presentDrawable:(id)drawable afterMinimumDuration:(double)duration;
- (void)encodeSignalEvent:(id)event value:(uint64_t)value;
- (void)encodeWaitForEvent:(id)event value:(uint64_t)value;
- (id)renderCommandEncoderWithDescriptor:(id)descriptor;
- (id)parallelRenderCommandEncoderWithDescriptor:(id)descriptor;
- (id)computeCommandEncoder;
- (id)computeCommandEncoderWithDispatchType:(NSUInteger)type;
- (id)computeCommandEncoderWithDescriptor:(id)descriptor;
- (id)blitCommandEncoder;
- (id)blitCommandEncoderWithDescriptor:(id)descriptor;
- (id)resourceStateCommandEncoder;
- (id)resourceStateCommandEncoderWithDescriptor:(id)descriptor;
- (id)accelerationStructureCommandEncoder;
- (id)accelerationStructureCommandEncoderWithDescriptor:(id)descriptor;
@end
