// Every call with nulls, wrong objects, dead handles and in the wrong order. None may change anything, so the one
// pass in between is still measured. Needs two devices.
#import "../clients/client.h"
#import "../standin/standin.h"
#import "print.h"

#define FAILS(code, words, call)                       \
    do {                                               \
        EXPECT(GpuscopeResult_##code, call);           \
        CHECK(strstr(gpuscope_error_message(), words)); \
    } while (0)

static GpuscopeSession create_session(void) {
    EMPTY(GpuscopeSessionOptions, options);
    GpuscopeSession session;
    CHECK(!*gpuscope_error_message());
    FAILS(NullArgument, "`options`", gpuscope_session_create(NULL, &session));
    FAILS(NullArgument, "`session`", gpuscope_session_create(&options, NULL));
    options.struct_size = 0;
    FAILS(InvalidArgument, "sizeof", gpuscope_session_create(&options, &session));
    options.struct_size = sizeof options;
    options.path = "/no such folder/run.gpuscope";
    FAILS(File, "no such folder", gpuscope_session_create(&options, &session));

    options.path = "/dev/null";
    GpuscopeResults results;
    OK(gpuscope_session_create(&options, &session));
    FAILS(InvalidArgument, "keep_results", gpuscope_results_read(session, &results));
    OK(gpuscope_session_destroy(session));
    FAILS(InvalidHandle, "destroyed", gpuscope_session_destroy(session));

    // As a program that was compiled with a later header would pass them.
    struct {
        GpuscopeSessionOptions known;
        uint64_t later;
    } grown = {.known.struct_size = sizeof grown, .later = 1};
    FAILS(InvalidArgument, "later gpuscope", gpuscope_session_create(&grown.known, &session));
    grown.later = 0;
    OK(gpuscope_session_create(&grown.known, &session));
    return session;
}

static void record_one_pass(GpuscopeRecording recording, id<MTLCommandBuffer> commands, id<MTLDevice> device) {
    MTLComputePassDescriptor *pass = FRESH(MTLComputePassDescriptor);
    FAILS(OutOfOrder, "no scope", gpuscope_recording_end_scope(recording));
    FAILS(OutOfOrder, "no pass", gpuscope_recording_end_pass(recording));
    FAILS(OutOfOrder, "no pass", gpuscope_recording_adopt(recording, commands));
    FAILS(NullArgument, "`name`", gpuscope_recording_begin_scope(recording, NULL));
    FAILS(NullArgument, "`name`", gpuscope_recording_attach(recording, NULL, pass));
    FAILS(NullArgument, "`descriptor`", gpuscope_recording_attach(recording, "a", nil));
    FAILS(InvalidArgument, "pass descriptor", gpuscope_recording_attach(recording, "a", commands));

    OK(gpuscope_recording_begin_scope(recording, "outer"));
    OK(gpuscope_recording_attach(recording, "kept", pass));
    FAILS(OutOfOrder, "still open", gpuscope_recording_attach(recording, "second", pass));
    id<MTLComputeCommandEncoder> encoder = [commands computeCommandEncoderWithDescriptor:pass];
    FAILS(NullArgument, "`encoder`", gpuscope_recording_adopt(recording, nil));
    FAILS(InvalidArgument, "the encoder", gpuscope_recording_adopt(recording, pass));
    OK(gpuscope_recording_adopt(recording, encoder));
    FAILS(OutOfOrder, "already", gpuscope_recording_adopt(recording, encoder));
    bind_in_place(encoder, make_kernel(device, @"advance"), make_buffer(device, @"state", 16), 1);
    dispatch_threads(encoder, 65536);
    FAILS(OutOfOrder, "still open", gpuscope_recording_begin_scope(recording, "inner"));
    FAILS(OutOfOrder, "still open", gpuscope_recording_end_scope(recording));
    FAILS(OutOfOrder, "pass is still open", gpuscope_recording_commit(recording));
    OK(gpuscope_recording_end_pass(recording));
    [encoder endEncoding];
    FAILS(OutOfOrder, "scope is still open", gpuscope_recording_commit(recording));
    OK(gpuscope_recording_end_scope(recording));
}

static void misuse_results(GpuscopeSession session) {
    GpuscopeResults results;
    FAILS(NullArgument, "`results`", gpuscope_results_read(session, NULL));
    OK(gpuscope_results_read(session, &results));
    EMPTY(GpuscopeSpan, span);
    FAILS(InvalidArgument, "span_count", gpuscope_results_span(results, 1, &span));
    FAILS(NullArgument, "`span`", gpuscope_results_span(results, 0, NULL));
    FAILS(NullArgument, "`summary`", gpuscope_results_summary(results, NULL));
    struct {
        GpuscopeSpan known;
        uint64_t later;
    } grown = {.known.struct_size = sizeof grown, .later = 7};
    OK(gpuscope_results_span(results, 0, &grown.known));
    CHECK(grown.known.struct_size == sizeof span && grown.later == 7 && !strcmp(grown.known.name, "early"));
    OK(gpuscope_results_destroy(results));
    FAILS(InvalidHandle, "destroyed", gpuscope_results_span(results, 0, &span));
}

int main(void) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    NSArray *devices = [MTLCopyAllDevices() autorelease];
    id<MTLDevice> device = [devices objectAtIndex:0], other = [devices objectAtIndex:1];
    id<MTLCommandQueue> queue = [[device newCommandQueue] autorelease];
    GpuscopeSession session = create_session();

    GpuscopeProfiler profiler;
    EMPTY(GpuscopeSupport, support);
    FAILS(NullArgument, "`device`", gpuscope_device_support(nil, &support));
    FAILS(NullArgument, "`support`", gpuscope_device_support(device, NULL));
    FAILS(InvalidArgument, "MTLDevice", gpuscope_profiler_create(session, queue, &profiler));
    FAILS(InvalidHandle, "zero", gpuscope_profiler_create((GpuscopeSession){0}, device, &profiler));
    OK(gpuscope_profiler_create(session, device, &profiler));
    FAILS(InvalidHandle, "another type", gpuscope_session_end_frame((GpuscopeSession){profiler.handle}));

    GpuscopeRecording recording;
    id<MTLCommandBuffer> commands = [queue commandBuffer], foreign = [[[other newCommandQueue] autorelease] commandBuffer];
    FAILS(NullArgument, "`command_buffer`", gpuscope_recording_begin(profiler, nil, &recording));
    FAILS(InvalidArgument, "MTLCommandBuffer", gpuscope_recording_begin(profiler, queue, &recording));
    FAILS(InvalidArgument, "another device", gpuscope_recording_begin(profiler, foreign, &recording));
    [commands setLabel:@"early"];
    OK(gpuscope_recording_begin(profiler, commands, &recording));
    run(commands);
    FAILS(OutOfOrder, "committed", gpuscope_recording_begin_scope(recording, "late"));
    FAILS(OutOfOrder, "committed", gpuscope_recording_commit(recording));
    OK(gpuscope_recording_end(recording));
    FAILS(OutOfOrder, "committed", gpuscope_recording_begin(profiler, commands, &recording));
    standin_wait_idle(device);
    misuse_results(session);

    commands = [queue commandBuffer];
    [commands setLabel:@"whole"];
    OK(gpuscope_recording_begin(profiler, commands, &recording));
    OK(gpuscope_profiler_destroy(profiler));
    record_one_pass(recording, commands, device);
    OK(gpuscope_recording_commit(recording));
    FAILS(InvalidHandle, "ended", gpuscope_recording_commit(recording));
    FAILS(InvalidHandle, "destroyed", gpuscope_recording_begin(profiler, commands, &recording));
    await_success(commands);
    standin_wait_idle(device);

    OK(gpuscope_session_finish(session));
    FAILS(OutOfOrder, "finished", gpuscope_session_set_enabled(session, true));
    FAILS(OutOfOrder, "finished", gpuscope_profiler_create(session, device, &profiler));
    print_finished(session);
    OK(gpuscope_session_destroy(session));
    [pool release];
    return 0;
}
