// Five frames of a render, a compute and a blit pass, through the shared library: c_frames CAPTURE
#import "../clients/client.h"
#import "../standin/standin.h"
#import "print.h"

static void encode_frame(GpuscopeRecording recording, id<MTLCommandBuffer> commands, id<MTLDevice> device, id state) {
    OK(gpuscope_recording_begin_scope(recording, "scene"));
    MTLRenderPassDescriptor *renderPass = pass_clearing(make_texture(device, @"target", 256));
    OK(gpuscope_recording_attach(recording, "opaque", renderPass));
    id<MTLRenderCommandEncoder> render = [commands renderCommandEncoderWithDescriptor:renderPass];
    OK(gpuscope_recording_adopt(recording, render));
    CHECK(![sample_attachment(renderPass, 0) sampleBuffer]);
    draw(render, make_render_pipeline(device, @"cover", @"cover"), 300);
    OK(gpuscope_recording_end_pass(recording));
    [render endEncoding];

    MTLComputePassDescriptor *computePass = FRESH(MTLComputePassDescriptor);
    OK(gpuscope_recording_attach(recording, "blur", computePass));
    id<MTLComputeCommandEncoder> compute = [commands computeCommandEncoderWithDescriptor:computePass];
    OK(gpuscope_recording_adopt(recording, compute));
    bind_in_place(compute, make_kernel(device, @"advance"), state, 1);
    dispatch_threads(compute, 65536);
    OK(gpuscope_recording_end_pass(recording));
    [compute endEncoding];
    OK(gpuscope_recording_end_scope(recording));

    MTLBlitPassDescriptor *blitPass = FRESH(MTLBlitPassDescriptor);
    OK(gpuscope_recording_attach(recording, "clear", blitPass));
    id<MTLBlitCommandEncoder> blit = [commands blitCommandEncoderWithDescriptor:blitPass];
    OK(gpuscope_recording_adopt(recording, blit));
    [blit fillBuffer:state range:NSMakeRange(16, 65520) value:7];
    OK(gpuscope_recording_end_pass(recording));
    [blit endEncoding];
}

static void run_session(id<MTLDevice> device, const char *path) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    EMPTY(GpuscopeSessionOptions, options);
    options.path = path;
    options.keep_results = options.statistics = true;
    GpuscopeSession session;
    GpuscopeProfiler profiler;
    OK(gpuscope_session_create(&options, &session));
    OK(gpuscope_profiler_create(session, device, &profiler));

    id<MTLCommandQueue> queue = [[device newCommandQueue] autorelease];
    id state = make_buffer(device, @"state", 65536);
    for (int frame = 0; frame < 6; frame++) {
        // The last frame runs unmeasured.
        OK(gpuscope_session_set_enabled(session, frame < 5));
        id<MTLCommandBuffer> commands = [queue commandBuffer];
        [commands setLabel:TEXT(@"frame %d", frame)];
        GpuscopeRecording recording;
        OK(gpuscope_recording_begin(profiler, commands, &recording));
        encode_frame(recording, commands, device, state);
        OK(gpuscope_recording_commit(recording));
        OK(gpuscope_session_end_frame(session));
        await_success(commands);
    }
    CHECK(word_at(state, 0) == after_steps(6));
    standin_wait_idle(device);
    OK(gpuscope_session_finish(session));
    print_finished(session);
    OK(gpuscope_profiler_destroy(profiler));
    OK(gpuscope_session_destroy(session));
    [pool release];
}

int main(int count, char **arguments) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    id<MTLDevice> device = default_device();
    EMPTY(GpuscopeSupport, support);
    OK(gpuscope_device_support(device, &support));
    CHECK(!strcmp(support.name, [[device name] UTF8String]) && strstr(support.missing, "No "));
    printf("{\"type\": \"support\", \"timestamps\": %d, \"statistics\": %d, \"stages\": %d, \"dispatches\": %d}\n",
           support.has_timestamps, support.has_statistics, support.samples_at_stages, support.samples_at_dispatches);
    run_session(device, arguments[1]);
    standin_wait_idle(device);
    CHECK(standin_live_sample_buffers(device) == 0);
    [pool release];
    return 0;
}
