// The simulated GPU: what work costs and when it runs.
#import "submission.h"

enum { StartLatencyNs = 5000, PassGapNs = 1000, MinimumSpanNs = 200 };

static uint64_t thread_count(Step *step) { return step->grid.width * step->grid.height * step->grid.depth; }
static uint64_t vertex_cost(Step *draw) { return 1000 + 10 * draw->vertices; }
static uint64_t fragment_cost(Pass *pass, NSUInteger instances) { return 1000 + pass->pixels * instances / 16; }

typedef struct {
    Submission *submission;
    Totals *totals;
    Recording *recording;
    Pass *lastSampled, *previous;
    BOOL overlaps;
    uint64_t endNs;
    // The earliest start of: dependent work, a vertex stage, and a blit that depends on nothing.
    uint64_t allFreeNs, vertexFreeNs, blitFreeNs;
} Timeline;

static void take_sample(Timeline *timeline, Pass *pass, SampleStorage *storage, NSUInteger index, uint64_t timeNs,
                        BOOL isEnd) {
    sleep_until(timeNs);
    SampleWrite write = {storage, index, timeNs, pass->startNs, pass == timeline->lastSampled, [pass isRender], isEnd};
    write_sample(timeline->submission, write, timeline->totals);
}

static Step *last_sample_step(Pass *pass) {
    Step *last = nil;
    for (Step *step in pass->steps)
        if (step->kind == SampleStep) last = step;
    return last;
}

static void read_indirect_grid(Step *dispatch) {
    uint32_t groups[3];
    memcpy(groups, dispatch->source->bytes + dispatch->sourceOffset, sizeof groups);
    MTLSize each = dispatch->threadgroup;
    dispatch->grid = (MTLSize){groups[0] * each.width, groups[1] * each.height, groups[2] * each.depth};
}

static BOOL has_operand(const Operands *operands, int index) {
    StandinBuffer *buffer = operands->buffers[index];
    return buffer && range_fits(NSMakeRange(operands->offsets[index], sizeof(uint32_t)), buffer->length);
}

// The result depends on bindings and order, so a program can tell when a profiler disturbed either.
static void run_kernel(const Operands *operands, Place place) {
    if (!has_operand(operands, 0) || !has_operand(operands, 1)) return;
    uint32_t input = read_word(operands->buffers[1], operands->offsets[1], place);
    write_word(operands->buffers[0], operands->offsets[0], input * 31 + operands->constant, place);
}

// Carries out one piece of work and returns its cost.
static uint64_t perform(Timeline *timeline, Place place, Step *step) {
    Pass *pass = place.pass;
    Totals *totals = timeline->totals;
    switch (step->kind) {
    case DispatchStep:
        if (step->source) read_indirect_grid(step);
        run_kernel(&step->operands, place);
        totals->threads += thread_count(step);
        return 500 + thread_count(step);
    case DrawStep:
        totals->vertices += step->vertices * step->instances;
        totals->fragments += pass->pixels * step->instances;
        totals->vertexNs += vertex_cost(step);
        totals->fragmentNs += fragment_cost(pass, step->instances);
        return vertex_cost(step) + fragment_cost(pass, step->instances);
    case FillStep:
        memset(step->destination->bytes + step->destinationOffset, step->fillValue, step->byteCount);
        break;
    case CopyStep:
        memmove(step->destination->bytes + step->destinationOffset, step->source->bytes + step->sourceOffset,
                step->byteCount);
        break;
    case ResolveStep:
        resolve_by_blit(timeline->submission, step);
        break;
    default:
        break;
    }
    return 500 + step->byteCount / 16;
}

// Runs the steps one after another, except that concurrent dispatches overlap by half.
static void run_in_order(Timeline *timeline, Pass *pass) {
    BOOL concurrent = timeline->overlaps && pass->dispatchType == MTLDispatchTypeConcurrent;
    Step *lastSample = last_sample_step(pass);
    uint64_t nextNs = pass->startNs, vertexNs = 0;
    Place place = {.pass = pass};
    pass->endNs = pass->startNs;
    for (Step *step in pass->steps) {
        if (step->kind == BarrierStep || pass->dispatchType == MTLDispatchTypeSerial) place.barriers++;
        if (step->kind == BarrierStep || step->kind == SampleStep) {
            nextNs = pass->endNs;
            if (step->kind == SampleStep && (pass->hasWork || pass->kind == TimestampCommand))
                take_sample(timeline, pass, step->storage, step->samples.location, nextNs, step == lastSample);
            continue;
        }
        uint64_t cost = perform(timeline, place, step);
        timeline->totals->busyNs += cost;
        if (step->kind == DrawStep) vertexNs += vertex_cost(step);
        step->startNs = nextNs;
        step->endNs = nextNs + cost;
        pass->endNs = later_of(pass->endNs, step->endNs);
        nextNs = concurrent ? nextNs + cost / 2 : pass->endNs;
    }
    pass->vertexEndNs = pass->fragmentStartNs = pass->startNs + vertexNs;
}

// A tile GPU runs all of a pass's vertex work first, while earlier passes still shade fragments.
static void run_tiled(Timeline *timeline, Pass *pass) {
    pass->vertexEndNs = pass->startNs;
    for (Step *step in pass->steps)
        if (step->kind == DrawStep) pass->vertexEndNs += vertex_cost(step);
    pass->fragmentStartNs = later_of(pass->vertexEndNs + PassGapNs, timeline->allFreeNs);
    pass->endNs = pass->fragmentStartNs;
    uint64_t vertexNs = pass->startNs;
    for (Step *step in pass->steps) {
        if (step->kind == DrawStep) {
            vertexNs += vertex_cost(step);
            pass->endNs += fragment_cost(pass, step->instances);
        } else if (step->kind == SampleStep && pass->hasWork) {
            take_sample(timeline, pass, step->storage, step->samples.location,
                        step->afterVertexStage ? vertexNs : pass->endNs, NO);
        }
    }
}

static void sample_stages(Timeline *timeline, Pass *pass) {
    BOOL isRender = [pass isRender];
    uint64_t times[] = {pass->startNs, isRender ? pass->vertexEndNs : pass->endNs, pass->fragmentStartNs, pass->endNs};
    int end = isRender ? 3 : 1;
    // A clear-only pass never writes its end, and an empty pass writes nothing.
    int written = pass->hasWork ? end + 1 : pass->clears ? end : 0;
    for (int a = 0; a < SampleAttachmentCount; a++) {
        SampleStorage *storage = pass->attachments[a].storage;
        for (int i = 0; storage && i < written; i++) {
            NSUInteger index = pass->attachments[a].indices[i];
            if (index != MTLCounterDontSample) take_sample(timeline, pass, storage, index, times[i], i == end);
        }
    }
}

static uint64_t earliest_start(Timeline *timeline, Pass *pass) {
    if (timeline->overlaps && !pass->waitsForFence) {
        if ([pass isRender]) return timeline->vertexFreeNs;
        if (pass->kind == BlitPass && !pass->usesEarlierResource) return timeline->blitFreeNs;
    }
    return timeline->allFreeNs;
}

// Apple's driver runs neighbouring compute encoders as one, and likewise blit encoders, unless either is sampled.
static BOOL merges(Timeline *timeline, Pass *pass) {
    Pass *previous = timeline->previous;
    if (!timeline->overlaps || !previous || previous->kind != pass->kind || !previous->hasWork) return NO;
    return (pass->kind == ComputePass || pass->kind == BlitPass) && !previous->takesSamples && !pass->takesSamples;
}

static void run_encoder(Timeline *timeline, Pass *pass) {
    pass->merged = !timeline->recording->isMetal4 && merges(timeline, pass);
    pass->startNs = earliest_start(timeline, pass);
    if (pass->merged && pass->startNs == timeline->previous->endNs + PassGapNs) pass->startNs -= PassGapNs;
    if ([pass isRender] && timeline->overlaps && (pass->hasWork || pass->clears)) run_tiled(timeline, pass);
    else run_in_order(timeline, pass);
    if (pass->clears && !pass->hasWork) pass->endNs += fragment_cost(pass, 1);
    if (pass->endNs == pass->startNs) return;

    sleep_until(pass->endNs);
    sample_stages(timeline, pass);
    timeline->endNs = later_of(timeline->endNs, pass->endNs);
    timeline->allFreeNs = timeline->endNs + PassGapNs;
    timeline->vertexFreeNs =
        later_of(timeline->vertexFreeNs, ([pass isRender] ? pass->vertexEndNs : pass->endNs) + PassGapNs);
    if (pass->kind == BlitPass) timeline->blitFreeNs = pass->endNs + PassGapNs;
}

static void restart_at(Timeline *timeline, uint64_t timeNs) {
    timeline->endNs = timeline->allFreeNs = timeline->vertexFreeNs = timeline->blitFreeNs = timeNs;
}

static void run_pass(Timeline *timeline, Pass *pass) {
    if (begin_pass(timeline->recording, pass)) restart_at(timeline, later_of(timeline->allFreeNs, now_ns()));
    switch (pass->kind) {
    case SignalCommand:
        sleep_until(timeline->endNs);
        note_finished(timeline->recording);
        [pass->event raiseTo:pass->eventValue];
        break;
    case WaitCommand:
        while (![pass->event waitFor:pass->eventValue timeoutMS:1000]) {}
        note_event_wait(timeline->recording);
        restart_at(timeline, later_of(timeline->allFreeNs, now_ns()));
        break;
    case TimestampCommand:
        pass->startNs = timeline->endNs;
        run_in_order(timeline, pass);
        break;
    default:
        run_encoder(timeline, pass);
    }
    end_pass(timeline->recording, pass);
    timeline->previous = pass;
}

static Pass *last_sampled_pass(Recording *recording) {
    Pass *last = nil;
    for (Pass *pass in recording->passes)
        if (pass->takesSamples && (pass->hasWork || pass->clears)) last = pass;
    return recording->isMetal4 ? nil : last;
}

void run_submission(Submission *submission, Engine *engine) {
    Timeline timeline = {
        .submission = submission, .totals = &engine->totals, .overlaps = submission->gpu->model->kind == Apple};
    submission->startNs = submission->endNs = later_of(submission->commitNs + StartLatencyNs, engine->freeNs);
    for (Recording *recording in submission->recordings) {
        recording->startNs = submission->endNs;
        restart_at(&timeline, recording->startNs);
        timeline.recording = recording;
        timeline.previous = nil;
        timeline.lastSampled = last_sampled_pass(recording);
        for (Pass *pass in recording->passes) run_pass(&timeline, pass);
        submission->endNs = recording->endNs = later_of(timeline.endNs, recording->startNs + MinimumSpanNs);
    }
    engine->freeNs = submission->endNs + PassGapNs;
    sleep_until(submission->endNs);
    for (Recording *recording in submission->recordings) note_finished(recording);
}
