// Checks result codes, and prints finished spans as lines of JSON.
#pragma once
#include "gpuscope.h"
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define EXPECT(expected, call)                                                                            \
    do {                                                                                                  \
        GpuscopeResult result = (call);                                                                   \
        if (result == (expected)) break;                                                                  \
        fprintf(stderr, "%s:%d: %s gave %d: %s\n", __FILE__, __LINE__, #call, result, gpuscope_error_message()); \
        exit(1);                                                                                          \
    } while (0)

#define OK(call) EXPECT(GpuscopeResult_Ok, call)

#define EMPTY(Type, name)          \
    Type name;                     \
    memset(&name, 0, sizeof name); \
    name.struct_size = sizeof name

static inline void print_number(const char *key, uint64_t value) {
    if (value != GPUSCOPE_UNKNOWN) printf(", \"%s\": %" PRIu64, key, value);
}

static inline void print_span(const GpuscopeSpan *span) {
    printf("{\"type\": \"span\", \"kind\": \"%s\", \"name\": \"%s\", \"path\": \"%s\"", span->kind, span->name, span->path);
    printf(", \"status\": \"%s\", \"method\": \"%s\", \"is_measured\": %d", span->status, span->method, span->is_measured);
    print_number("start_ns", span->start_ns);
    print_number("end_ns", span->end_ns);
    print_number("duration_ns", span->duration_ns);
    print_number("bound_ns", span->bound_ns);
    print_number("submit_ns", span->submit_ns);
    print_number("submission", span->submission);
    print_number("frame", span->frame);
    print_number("device", span->device);
    for (size_t index = 0; index < span->counter_count; index++)
        print_number(span->counters[index].name, span->counters[index].value);
    printf("}\n");
}

static inline void print_finished(GpuscopeSession session) {
    GpuscopeResults results;
    OK(gpuscope_results_read(session, &results));
    EMPTY(GpuscopeSummary, summary);
    OK(gpuscope_results_summary(results, &summary));
    fprintf(stderr, "%s\n", summary.warnings);
    for (size_t index = 0; index < summary.span_count; index++) {
        EMPTY(GpuscopeSpan, span);
        OK(gpuscope_results_span(results, index, &span));
        print_span(&span);
    }
    OK(gpuscope_results_destroy(results));
}
