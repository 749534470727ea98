// Committed work: its way through a queue's thread to completion.
#pragma once
#import "recording.h"

@class Submission;

@protocol SubmissionOwner <NSObject>
- (void)submissionScheduled;
- (void)submissionCompleted:(Submission *)submission;
@end

// Values that a test wants one commit to report in place of the simulated ones.
@interface Script : NSObject {
@public
    NSData *samples;
    NSUInteger samplesUsed;
    double gpuStart, gpuEnd;
}
@end

@interface Submission : NSObject {
@public
    StandinDevice *gpu;
    NSMutableArray *recordings;
    id<SubmissionOwner> owner; // nil for a bare event operation
    Script *script;
    BOOL isCommitted, isHeld, hasRun, fails;
    long failureCode;
    uint64_t commitNs, startNs, endNs;
    uint64_t observedAtCommit, completionNumber;
    NSMutableData *lateWrites;
}
- (id)initWithGPU:(StandinDevice *)device;
- (double)reportedStart;
- (double)reportedEnd;
// Lands the last samples and tells the owner.
- (void)complete;
@end

// The thread behind one queue. It outlives the queue, which may be freed on that very thread.
@interface Engine : NSObject {
@public
    uint64_t freeNs;
    Totals totals;
@private
    pthread_mutex_t lock;
    pthread_cond_t changed;
    NSMutableArray *waiting;
    NSUInteger inFlight;
    BOOL started, stopping;
}
// Reserves the submission's place in line.
- (void)enqueue:(Submission *)submission;
- (void)commit:(Submission *)submission owner:(id<SubmissionOwner>)owner;
- (void)abandon:(Submission *)submission;
- (void)waitForFewerInFlightThan:(NSUInteger)limit;
- (void)stop;
@end

// Gives every pass and step its time, carries out its effects, and returns no earlier than its end.
void run_submission(Submission *submission, Engine *engine);

typedef struct {
    SampleStorage *storage;
    NSUInteger index;
    uint64_t timeNs, passStartNs;
    // The driver is slow to publish the samples of a command buffer's last sampled pass.
    BOOL inLastPass, inRenderPass, isEnd;
} SampleWrite;

void write_sample(Submission *submission, SampleWrite write, const Totals *totals);
void resolve_by_blit(Submission *submission, Step *step);
// The caller holds the device's lock.
void land_late_samples(Submission *submission);

void log_truth(Submission *submission);
