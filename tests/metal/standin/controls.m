// The test controls of standin.h.
#import "standin.h"
#import "submission.h"

#define LOCKED_DEVICE(device)                   \
    StandinDevice *gpu = unwrap_device(device); \
    SCOPED_LOCK(&gpu->lock)
#define READER(Type, function, value) \
    Type function(id device) {        \
        LOCKED_DEVICE(device);        \
        return value;                 \
    }
#define SETTER(Type, function, field)      \
    void function(id device, Type value) { \
        LOCKED_DEVICE(device);             \
        gpu->field = value;                \
    }

READER(int64_t, standin_device_live_objects, __atomic_load_n(&gpu->liveChildren, __ATOMIC_RELAXED))
READER(int64_t, standin_live_sample_buffers, gpu->liveSampleBuffers)
READER(uint64_t, standin_sample_timestamps_calls, gpu->sampleTimestampsCalls)
READER(uint64_t, standin_counter_sets_reads, gpu->counterSetsReads)
READER(size_t, standin_held_completions, [gpu->heldSubmissions count])
READER(char *, standin_truth, strndup([gpu->truth bytes] ?: "", [gpu->truth length]))

SETTER(bool, standin_set_truth_enabled, truthEnabled)
SETTER(bool, standin_hold_completions, holdsCompletions)
SETTER(bool, standin_set_zero_samples, zeroesSamples)
SETTER(bool, standin_set_short_early_end, shortEarlyEnd)
SETTER(bool, standin_set_invalidate_from_start, invalidatesFromStart)
SETTER(uint64_t, standin_drop_sample, writesUntilDrop)
SETTER(uint64_t, standin_corrupt_sample, writesUntilError)

int64_t standin_live_objects(void) { return __atomic_load_n(&liveObjects, __ATOMIC_RELAXED); }

uint64_t standin_gpu_time(id device, uint64_t cpu_ns) { return [unwrap_device(device) gpuTimeAt:cpu_ns]; }

void standin_wait_idle(id device) {
    LOCKED_DEVICE(device);
    while (gpu->busySubmissions) pthread_cond_wait(&gpu->changed, &gpu->lock);
}

void standin_clear_truth(id device) {
    LOCKED_DEVICE(device);
    [gpu->truth setLength:0];
}

void standin_fail_next_command_buffer(id device, long code) {
    LOCKED_DEVICE(device);
    gpu->failsNext = YES;
    gpu->failureCode = code;
}

static Submission *take_held(id device, size_t position) {
    LOCKED_DEVICE(device);
    if (position >= [gpu->heldSubmissions count]) return nil;
    Submission *submission = [[gpu->heldSubmissions objectAtIndex:position] retain];
    [gpu->heldSubmissions removeObjectAtIndex:position];
    while (!submission->hasRun) pthread_cond_wait(&gpu->changed, &gpu->lock);
    return submission;
}

static void *complete_held(void *argument) {
    SCOPED_POOL;
    Submission *submission = argument;
    [submission complete];
    [submission release];
    return NULL;
}

bool standin_release_completion(id device, size_t position) {
    Submission *submission = take_held(device, position);
    if (submission) pthread_join(start_thread(complete_held, submission), NULL);
    return submission != nil;
}

void standin_release_completions(id device) {
    standin_hold_completions(device, false);
    while (standin_release_completion(device, 0)) {}
}

void standin_script_command_buffer(id device, const uint64_t *samples, size_t count,
                                   double gpu_start_seconds, double gpu_end_seconds) {
    Script *script = [Script new];
    script->samples = [[NSData alloc] initWithBytes:samples length:count * sizeof *samples];
    script->gpuStart = gpu_start_seconds;
    script->gpuEnd = gpu_end_seconds;
    LOCKED_DEVICE(device);
    [gpu->scripts addObject:script];
    [script release];
}

void standin_script_clock_pairs(id device, const uint64_t *values, size_t pair_count) {
    LOCKED_DEVICE(device);
    [gpu->clockScript setLength:0];
    if (pair_count) [gpu->clockScript appendBytes:values length:2 * pair_count * sizeof *values];
}
