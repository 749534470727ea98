// Four threads share one profiler, through the static library. As with metal-cpp, there is no Objective-C here.
#include "print.h"
#include <objc/message.h>
#include <objc/runtime.h>
#include <string>
#include <thread>
#include <vector>

extern "C" {
#include "../standin/standin.h"
id MTLCreateSystemDefaultDevice();
}

namespace {

struct Size {
    size_t width, height, depth;
};

template <typename... Arguments> id send(id receiver, const char *method, Arguments... arguments) {
    SEL selector = sel_registerName(method);
    auto any = reinterpret_cast<void (*)()>(objc_msg_lookup(receiver, selector));
    return reinterpret_cast<id (*)(id, SEL, Arguments...)>(any)(receiver, selector, arguments...);
}

id class_named(const char *name) { return reinterpret_cast<id>(objc_getClass(name)); }

id text(const std::string &value) { return send(class_named("NSString"), "stringWithUTF8String:", value.c_str()); }

id temporary(id object) { return send(object, "autorelease"); }

void run_buffer(GpuscopeProfiler profiler, id queue, id kernel, id state, const std::string &label, size_t threads) {
    id commands = send(queue, "commandBuffer");
    send(commands, "setLabel:", text(label));
    GpuscopeRecording recording;
    OK(gpuscope_recording_begin(profiler, commands, &recording));
    for (const char *name : {"first", "second"}) {
        id descriptor = temporary(send(class_named("MTLComputePassDescriptor"), "new"));
        OK(gpuscope_recording_attach(recording, name, descriptor));
        id encoder = send(commands, "computeCommandEncoderWithDescriptor:", descriptor);
        OK(gpuscope_recording_adopt(recording, encoder));
        send(encoder, "setComputePipelineState:", kernel);
        send(encoder, "setBuffer:offset:atIndex:", state, size_t{0}, size_t{0});
        send(encoder, "dispatchThreads:threadsPerThreadgroup:", Size{threads, 1, 1}, Size{64, 1, 1});
        OK(gpuscope_recording_end_pass(recording));
        send(encoder, "endEncoding");
    }
    OK(gpuscope_recording_end(recording));
    send(commands, "commit");
    send(commands, "waitUntilCompleted");
}

void work(GpuscopeProfiler profiler, id device, id kernel, int thread) {
    id pool = send(class_named("NSAutoreleasePool"), "new");
    id queue = temporary(send(device, "newCommandQueue"));
    id state = temporary(send(device, "newBufferWithLength:options:", size_t{16}, size_t{0}));
    for (int round = 0; round < 5; round++)
        run_buffer(profiler, queue, kernel, state, std::to_string(10 * thread + round), 20000 * (round + 1));
    send(pool, "release");
}

} // namespace

int main() {
    id pool = send(class_named("NSAutoreleasePool"), "new");
    id device = temporary(MTLCreateSystemDefaultDevice());
    id library = temporary(send(device, "newLibraryWithSource:options:error:", text("void advance() {}"), nullptr, nullptr));
    id function = temporary(send(library, "newFunctionWithName:", text("advance")));
    id kernel = temporary(send(device, "newComputePipelineStateWithFunction:error:", function, nullptr));

    EMPTY(GpuscopeSessionOptions, options);
    GpuscopeSession session;
    GpuscopeProfiler profiler;
    OK(gpuscope_session_create(&options, &session));
    OK(gpuscope_profiler_create(session, device, &profiler));
    std::vector<std::thread> threads;
    for (int thread = 0; thread < 4; thread++) threads.emplace_back(work, profiler, device, kernel, thread);
    for (std::thread &thread : threads) thread.join();
    standin_wait_idle(device);
    OK(gpuscope_session_finish(session));
    print_finished(session);
    OK(gpuscope_session_destroy(session));
    OK(gpuscope_profiler_destroy(profiler));
    send(pool, "release");
}
