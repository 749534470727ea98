// What was encoded into a command buffer, and later when it ran.
#pragma once
#import "counters.h"
#import "resources.h"
#import "visibility.h"

@class HazardTracker;

typedef enum {
    DispatchStep,
    DrawStep,
    FillStep,
    CopyStep,
    OtherWorkStep,
    BarrierStep,
    SampleStep,
    ResolveStep
} StepKind;

// What a kernel computes: one word of output from one word of input and an inline constant.
typedef struct {
    StandinBuffer *buffers[2]; // output, input
    NSUInteger offsets[2];
    uint32_t constant;
} Operands;

// One call on an encoder. The recording keeps its buffers alive, or watches them.
@interface Step : NSObject {
@public
    StepKind kind;
    uint64_t startNs, endNs;
    MTLSize grid, threadgroup; // the grid is in threads
    BOOL byThreadgroups;       // the call gave it in threadgroups
    Operands operands;
    NSUInteger vertices, instances;
    StandinBuffer *source, *destination; // a dispatch with a source reads its grid from there
    NSUInteger sourceOffset, destinationOffset, byteCount;
    uint8_t fillValue;
    SampleStorage *storage;
    NSRange samples;
    BOOL afterVertexStage;
    // Only for the truth log.
    NSString *functionName, *constants, *pipelineLabel, *encoderLabel, *groups, *state;
    NSMutableArray *reads, *writes; // until the encoder ends
    NSMutableSet *fencesUpdated;
}
@end

typedef enum {
    RenderPass, ParallelRenderPass, ComputePass, BlitPass, ResourceStatePass, AccelerationStructurePass,
    // These stand between encoders.
    SignalCommand, WaitCommand, TimestampCommand,
} PassKind;

@interface Pass : NSObject {
@public
    PassKind kind;
    NSString *label, *groups;
    NSMutableArray *steps;
    struct {
        SampleStorage *storage;
        NSUInteger indices[4];
    } attachments[SampleAttachmentCount];
    NSUInteger pixels, dispatchType;
    BOOL hasWork, clears, takesSamples, waitsForFence, waitsForQueue, usesEarlierResource;
    // Wherever the calls stood, waits come before all of the pass and updates after it.
    NSMutableArray *fencesAwaited, *fencesUpdated;
    Progress *progress;
    NSMutableArray *foreignUpdates; // what it awaits on other queues
    BOOL merged;                    // the driver ran it as part of the pass before
    StandinEvent *event;
    uint64_t eventValue;
    uint64_t startNs, vertexEndNs, fragmentStartNs, endNs;
}
- (Step *)addStep:(StepKind)stepKind;
- (BOOL)isRender;
@end

@interface Recording : NSObject {
@public
    StandinDevice *gpu;
    BOOL retainsReferences, isMetal4, hasOpenEncoder;
    NSString *label;
    NSMutableArray *passes, *groups;
    NSUInteger presents;
    uint64_t startNs, endNs;
    NSMutableIndexSet *finishedBefore, *ownPasses;
    HazardTracker *hazards; // nil while the truth log is off
    // The sub-encoders of a parallel render pass share this recording across threads.
    pthread_mutex_t lock;
@private
    NSMutableArray *references;
    NSMapTable *firstUsers;
}
- (id)initWithGPU:(StandinDevice *)device retaining:(BOOL)retaining;
- (Pass *)addPass:(PassKind)kind;
- (void)addEventCommand:(PassKind)kind event:(StandinEvent *)event value:(uint64_t)value;
- (void)use:(StandinChild *)object inPass:(Pass *)pass;
// Between these two calls, freeing an object that an unretained recording uses aborts.
- (void)beginFlight;
- (void)endFlight;
@end
