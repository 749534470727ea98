// How samples reach their slots: late, wrongly, or not at all.
#import "standin.h"
#import "submission.h"

typedef struct {
    SampleStorage *storage;
    NSUInteger index;
    uint64_t fields[MaxFields];
} LateWrite;

static uint64_t *slot(SampleStorage *storage, uint64_t *array, NSUInteger index) {
    return array + index * storage->set->fieldCount;
}

static size_t slot_bytes(SampleStorage *storage) { return storage->set->fieldCount * sizeof(uint64_t); }

static BOOL count_down(uint64_t *remaining) { return *remaining && --*remaining == 0; }

static uint64_t timestamp_for(Submission *submission, SampleWrite write) {
    Script *script = submission->script;
    if (script && write.storage->set->kind == TimestampSet &&
        script->samplesUsed < [script->samples length] / sizeof(uint64_t))
        return ((const uint64_t *)[script->samples bytes])[script->samplesUsed++];
    BOOL inTicks = ((Recording *)[submission->recordings firstObject])->isMetal4;
    return inTicks ? apple_ticks(write.timeNs) : [submission->gpu gpuTimeAt:write.timeNs];
}

void write_sample(Submission *submission, SampleWrite write, const Totals *totals) {
    StandinDevice *gpu = submission->gpu;
    SampleStorage *storage = write.storage;
    LateWrite result = {.storage = storage, .index = write.index};
    uint64_t timestamp = timestamp_for(submission, write);
    [storage->set read:result.fields timestamp:timestamp totals:totals];

    SCOPED_LOCK(&gpu->lock);
    BOOL dropped = count_down(&gpu->writesUntilDrop);
    if (count_down(&gpu->writesUntilError)) memset(result.fields, 0xff, sizeof result.fields);
    if (gpu->zeroesSamples) memset(result.fields, 0, sizeof result.fields);
    if (dropped || timestamp == STANDIN_SKIP_WRITE) return;

    uint64_t *value = slot(storage, storage->values, write.index);
    BOOL startIsLateToo = !write.inRenderPass && !gpu->shortEarlyEnd;
    if (!write.inLastPass || !(write.isEnd || startIsLateToo)) {
        memcpy(value, result.fields, slot_bytes(storage));
        storage->settledBy[write.index] = 0;
        return;
    }
    if (gpu->shortEarlyEnd && storage->set->kind == TimestampSet)
        *value = [gpu gpuTimeAt:write.passStartNs + (write.timeNs - write.passStartNs) / 2];
    memcpy(slot(storage, storage->earlyValues, write.index), value, slot_bytes(storage));
    storage->settledBy[write.index] = UINT64_MAX;
    [submission->lateWrites appendBytes:&result length:sizeof result];
}

void land_late_samples(Submission *submission) {
    const LateWrite *writes = [submission->lateWrites bytes];
    for (size_t i = 0; i < [submission->lateWrites length] / sizeof *writes; i++) {
        SampleStorage *storage = writes[i].storage;
        memcpy(slot(storage, storage->values, writes[i].index), writes[i].fields, slot_bytes(storage));
        storage->settledBy[writes[i].index] = submission->completionNumber;
    }
}

// The race is decided by what the host knew at commit, not by thread timing, so it is repeatable.
void resolve_by_blit(Submission *submission, Step *step) {
    SampleStorage *storage = step->storage;
    char *destination = step->destination->bytes + step->destinationOffset;
    SCOPED_LOCK(&submission->gpu->lock);
    for (NSUInteger index = step->samples.location; index < NSMaxRange(step->samples); index++) {
        BOOL settled = storage->settledBy[index] <= submission->observedAtCommit;
        destination = mempcpy(destination, slot(storage, settled ? storage->values : storage->earlyValues, index),
                              slot_bytes(storage));
    }
}
