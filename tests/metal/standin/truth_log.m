// The JSON-lines record of what really ran.
#import "hazards.h"
#import "submission.h"
#include <fcntl.h>
#include <unistd.h>

static void put_text(FILE *out, const char *key, NSString *text) {
    fprintf(out, ",\"%s\":%s", key, text ? "\"" : "null");
    if (!text) return;
    for (const unsigned char *c = (const unsigned char *)[text UTF8String]; *c; c++) {
        if (*c < ' ') fprintf(out, "\\u%04x", *c);
        else if (*c == '"' || *c == '\\') fprintf(out, "\\%c", *c);
        else fputc(*c, out);
    }
    fputc('"', out);
}

static void put_number(FILE *out, const char *key, uint64_t number) { fprintf(out, ",\"%s\":%lu", key, number); }
static void put_flag(FILE *out, const char *key, BOOL flag) {
    fprintf(out, ",\"%s\":%s", key, flag ? "true" : "false");
}
static void put_size(FILE *out, const char *key, MTLSize size) {
    fprintf(out, ",\"%s\":[%lu,%lu,%lu]", key, size.width, size.height, size.depth);
}

static void begin_line(FILE *out, const char *type, Recording *recording, uint64_t serial) {
    fprintf(out, "{\"type\":\"%s\",\"device\":\"%s\"", type, recording->gpu->model->key);
    put_number(out, "registry_id", recording->gpu->registryID);
    put_number(out, "command_buffer", serial);
    put_text(out, "command_buffer_label", recording->label);
}

static void end_line(FILE *out, uint64_t startNs, uint64_t endNs) {
    fprintf(out, ",\"start_ns\":%lu,\"end_ns\":%lu}\n", startNs, endNs);
}

static NSString *dispatch_type(Pass *pass) {
    return pass->dispatchType == MTLDispatchTypeConcurrent ? @"concurrent" : @"serial";
}

static void put_encoder(FILE *out, Pass *pass) {
    static const char *const kinds[] = {"render", "parallel_render", "compute",
                                        "blit",   "resource_state",  "acceleration_structure"};
    fprintf(out, ",\"kind\":\"%s\"", kinds[pass->kind]);
    put_text(out, "label", pass->label);
    put_text(out, "groups", pass->groups);
    put_flag(out, "has_work", pass->hasWork);
    put_flag(out, "sampled", pass->takesSamples);
    put_flag(out, "merged", pass->merged);
    if (pass->kind == ComputePass) put_text(out, "dispatch_type", dispatch_type(pass));
    if ([pass isRender]) {
        put_number(out, "vertex_start_ns", pass->startNs);
        put_number(out, "vertex_end_ns", pass->vertexEndNs);
        put_number(out, "fragment_start_ns", pass->fragmentStartNs);
        put_number(out, "fragment_end_ns", pass->endNs);
    }
    end_line(out, pass->startNs, pass->endNs);
}

static void put_dispatch(FILE *out, Pass *pass, Step *step) {
    put_text(out, "function", step->functionName);
    put_text(out, "constants", step->constants);
    put_text(out, "encoder_label", step->encoderLabel);
    put_text(out, "pipeline_label", step->pipelineLabel);
    put_text(out, "groups", step->groups);
    put_size(out, "grid", step->grid);
    put_size(out, "threadgroup", step->threadgroup);
    put_flag(out, "by_threadgroups", step->byThreadgroups);
    put_text(out, "dispatch_type", dispatch_type(pass));
    put_text(out, "state",
             [NSString stringWithFormat:@"%@; updates=%@", step->state, sorted_list(step->fencesUpdated)]);
    end_line(out, step->startNs, step->endNs);
}

static void put_recording(FILE *out, Submission *submission, Recording *recording) {
    static uint64_t lastSerial;
    uint64_t serial = __atomic_add_fetch(&lastSerial, 1, __ATOMIC_RELAXED), encoders = 0, dispatches = 0;
    for (Pass *pass in recording->passes) {
        if (pass->kind >= SignalCommand) continue;
        begin_line(out, "encoder", recording, serial);
        put_number(out, "encoder", encoders);
        put_encoder(out, pass);
        for (Step *step in pass->steps) {
            if (step->kind != DispatchStep) continue;
            begin_line(out, "dispatch", recording, serial);
            put_number(out, "encoder", encoders);
            put_number(out, "dispatch", dispatches++);
            put_dispatch(out, pass, step);
        }
        encoders++;
    }
    begin_line(out, "command_buffer", recording, serial);
    put_text(out, "label", recording->label);
    put_flag(out, "metal4", recording->isMetal4);
    put_flag(out, "retained", recording->retainsReferences);
    put_flag(out, "failed", submission->fails);
    put_number(out, "encoders", encoders);
    put_number(out, "dispatches", dispatches);
    put_number(out, "presents", recording->presents);
    put_number(out, "commit_ns", submission->commitNs);
    end_line(out, recording->startNs, recording->endNs);
}

static int logFile = -1;

static void open_log_file(void) {
    const char *path = getenv("STANDIN_TRUTH");
    if (!path || !*path) return;
    logFile = open(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0644);
    REQUIRE(logFile >= 0, "cannot open the truth log %s: %m", path);
}

void log_truth(Submission *submission) {
    Recording *first = [submission->recordings firstObject];
    if (!submission->owner || !first || !first->hazards) return;
    char *text;
    size_t length;
    FILE *out = open_memstream(&text, &length);
    for (Recording *recording in submission->recordings)
        if (recording->hazards) put_recording(out, submission, recording);
    fclose(out);

    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, open_log_file);
    // One unbuffered write keeps lines whole across threads, and survives an abrupt exit.
    REQUIRE(logFile < 0 || write(logFile, text, length) == (ssize_t)length, "cannot write the truth log: %m");
    SCOPED_LOCK(&submission->gpu->lock);
    [submission->gpu->truth appendBytes:text length:length];
    free(text);
}
