#import "submission.h"
#include <sys/prctl.h>

@implementation Script
- (void)dealloc {
    [samples release];
    [super dealloc];
}
@end

@implementation Submission
- (id)initWithGPU:(StandinDevice *)device {
    self = [super init];
    gpu = [device retain];
    recordings = [NSMutableArray new];
    lateWrites = [NSMutableData new];
    return self;
}

- (void)takeControls {
    SCOPED_LOCK(&gpu->lock);
    gpu->busySubmissions++;
    commitNs = now_ns();
    observedAtCommit = gpu->observedCompletion;
    if (!owner) return;
    fails = gpu->failsNext;
    failureCode = gpu->failureCode;
    gpu->failsNext = NO;
    script = [[gpu->scripts firstObject] retain];
    if (script) [gpu->scripts removeObjectAtIndex:0];
    isHeld = gpu->holdsCompletions;
    if (isHeld) [gpu->heldSubmissions addObject:self];
}

- (double)reportedStart {
    if (script && script->gpuStart >= 0) return script->gpuStart;
    return (gpu->model->kind == Apple ? [gpu gpuTimeAt:startNs] : startNs) / 1e9;
}

- (double)reportedEnd {
    if (script && script->gpuEnd >= 0) return script->gpuEnd;
    // On Apple GPUs the last sample can lie one tick after the reported end.
    return (gpu->model->kind == Apple ? (apple_ticks(endNs) - 1) * 125 / 3 : endNs) / 1e9;
}

- (void)endFlightOfMetal4:(BOOL)metal4 {
    for (Recording *recording in recordings)
        if (recording->isMetal4 == metal4) [recording endFlight];
}

- (void)complete {
    pthread_mutex_lock(&gpu->lock);
    completionNumber = ++gpu->lastCompletion;
    land_late_samples(self);
    pthread_mutex_unlock(&gpu->lock);
    [self endFlightOfMetal4:NO];
    [owner submissionCompleted:self];
    [(id)owner release];
    owner = nil;
}

- (void)dealloc {
    [recordings release];
    [script release];
    [lateWrites release];
    [gpu release];
    [super dealloc];
}
@end

static __thread BOOL onEngineThread;

@implementation Engine
- (id)init {
    self = [super init];
    pthread_mutex_init(&lock, NULL);
    pthread_cond_init(&changed, NULL);
    waiting = [NSMutableArray new];
    // Counters do not start at zero, so only a difference of two samples means anything.
    totals = (Totals){9000000, 2000000, 4000000, 30000, 500000, 70000};
    return self;
}

- (Submission *)takeNext {
    SCOPED_LOCK(&lock);
    for (;;) {
        Submission *next = [waiting firstObject];
        if (next && next->isCommitted) {
            [next retain];
            [waiting removeObjectAtIndex:0];
            return next;
        }
        if (stopping && !next) return nil;
        pthread_cond_wait(&changed, &lock);
    }
}

- (void)process:(Submission *)submission {
    SCOPED_POOL;
    [submission->owner submissionScheduled];
    run_submission(submission, self);
    log_truth(submission);
    // Metal 4 programs learn of the end from an event, which a held completion does not delay.
    [submission endFlightOfMetal4:YES];
    pthread_mutex_lock(&lock);
    inFlight--;
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&lock);
    if (!submission->isHeld) [submission complete];
}

static void *serve(void *argument) {
    Engine *engine = argument;
    onEngineThread = YES;
    prctl(PR_SET_NAME, "standin-queue");
    prctl(PR_SET_TIMERSLACK, 1000);
    for (Submission *submission; (submission = [engine takeNext]);) {
        StandinDevice *gpu = [submission->gpu retain];
        [engine process:submission];
        pthread_mutex_lock(&gpu->lock);
        submission->hasRun = YES;
        pthread_mutex_unlock(&gpu->lock);
        [submission release];
        pthread_mutex_lock(&gpu->lock);
        gpu->busySubmissions--;
        pthread_cond_broadcast(&gpu->changed);
        pthread_mutex_unlock(&gpu->lock);
        [gpu release];
    }
    [engine release];
    return NULL;
}

- (void)enqueue:(Submission *)submission {
    SCOPED_LOCK(&lock);
    [waiting addObject:submission];
    if (!started) pthread_detach(start_thread(serve, [self retain]));
    started = YES;
}

- (void)commit:(Submission *)submission owner:(id<SubmissionOwner>)owner {
    submission->owner = [(id)owner retain];
    [submission->recordings makeObjectsPerformSelector:@selector(beginFlight)];
    for (Recording *recording in submission->recordings) note_commit(recording, self);
    [submission takeControls];
    SCOPED_LOCK(&lock);
    submission->isCommitted = YES;
    inFlight++;
    pthread_cond_broadcast(&changed);
}

- (void)abandon:(Submission *)submission {
    SCOPED_LOCK(&lock);
    [waiting removeObjectIdenticalTo:submission];
    pthread_cond_broadcast(&changed);
}

- (void)waitForFewerInFlightThan:(NSUInteger)limit {
    // A handler that waited here would stop the thread that makes room.
    if (onEngineThread) return;
    SCOPED_LOCK(&lock);
    while (inFlight >= limit) pthread_cond_wait(&changed, &lock);
}

- (void)stop {
    SCOPED_LOCK(&lock);
    stopping = YES;
    pthread_cond_broadcast(&changed);
}

- (void)dealloc {
    [waiting release];
    [super dealloc];
}
@end
