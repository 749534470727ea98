// usage: limits gpu | cpu | compilation | allocation | present | round-trips | dependency
//        limits one-stall CAUSE
// Repeats a step that has one limit, and prints the time that it measured in that cause.
#import "client.h"
#include <time.h>

typedef enum { Gpu, Cpu, Compilation, Allocation, Present, RoundTrips, Dependency, CauseCount } Cause;
static const char *const CauseNames[] = {"gpu", "cpu", "compilation", "allocation", "present", "round-trips",
                                         "dependency"};

// A thread of a dispatch takes a nanosecond.
enum { RunNs = 1000000000, CauseNs = 5000000, SmallWorkNs = 100000, TinyWorkNs = 2000 };
enum { Frames = 300, StalledFrame = 150, FrameNs = 4000000, StallNs = 9 * FrameNs };

static id<MTLDevice> device;
static id<MTLCommandQueue> queue;
static id<MTLSharedEvent> event;
static CAMetalLayer *layer;
static id kernel, lateFunction;
static uint64_t plantedNs;

static uint64_t now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000ull + time.tv_nsec;
}

// `main` has set the variable before any thread started, so only its value changes here.
static void set_slow_call(Cause cause, uint64_t ns) {
    char setting[64];
    snprintf(setting, sizeof setting, "%s:%lu", CauseNames[cause], ns / 1000);
    setenv("STANDIN_SLOW_CALL", setting, 1);
}

// Spends this long in a slow call, or else asleep. Returns what the call made.
static id spend(Cause cause, uint64_t ns) {
    set_slow_call(cause, ns);
    id made = nil;
    uint64_t start = now();
    switch (cause) {
    case Compilation: made = [[device newComputePipelineStateWithFunction:lateFunction error:NULL] autorelease]; break;
    case Allocation: made = [[device newBufferWithLength:1 << 20 options:0] autorelease]; break;
    case Present: made = [layer nextDrawable]; break;
    default: nanosleep(&(struct timespec){.tv_nsec = ns}, NULL);
    }
    plantedNs += now() - start;
    set_slow_call(cause, 0);
    return made;
}

// `awaited` is the event's value that the work waits for, or 0.
static id<MTLCommandBuffer> encode(uint64_t workNs, uint64_t awaited) {
    id<MTLCommandBuffer> commands = [queue commandBuffer];
    if (awaited) [commands encodeWaitForEvent:event value:awaited];
    id<MTLComputeCommandEncoder> encoder = [commands computeCommandEncoder];
    [encoder setComputePipelineState:kernel];
    dispatch_threads(encoder, workNs);
    [encoder endEncoding];
    return commands;
}

// Waits for the command buffer, and returns its time on the GPU.
static uint64_t await_gpu_ns(id<MTLCommandBuffer> commands) {
    [commands waitUntilCompleted];
    return ([commands GPUEndTime] - [commands GPUStartTime]) * 1e9;
}

static void run_after_late_signal(uint64_t workNs, uint64_t lateNs) {
    static uint64_t value;
    id<MTLCommandBuffer> commands = encode(workNs, ++value);
    [commands commit];
    spend(Dependency, lateNs);
    [event setSignaledValue:value];
    [commands waitUntilCompleted];
}

// Several command buffers stay in flight, so that the GPU never runs dry.
static void run_gpu_bound(void) {
    enum { Steps = RunNs / CauseNs, InFlight = 8 };
    id<MTLCommandBuffer> all[Steps];
    for (int step = 0; step < Steps + InFlight; step++) {
        if (step >= InFlight) plantedNs += await_gpu_ns(all[step - InFlight]);
        if (step >= Steps) continue;
        all[step] = encode(CauseNs, 0);
        [all[step] commit];
    }
}

static void run_round_trips(void) {
    uint64_t start = now(), gpuNs = 0;
    while (now() - start < RunNs) {
        NSAutoreleasePool *pool = [NSAutoreleasePool new];
        id<MTLCommandBuffer> commands = encode(TinyWorkNs, 0);
        [commands commit];
        gpuNs += await_gpu_ns(commands);
        [pool release];
    }
    plantedNs = now() - start - gpuNs;
}

// The host waits for no step, so these are no round trips, and the GPU is idle for all but 2% of the cause.
static void run_host_bound(Cause cause) {
    id<MTLCommandBuffer> commands = nil;
    for (int step = 0; step < RunNs / CauseNs; step++) {
        NSAutoreleasePool *pool = [NSAutoreleasePool new];
        id made = spend(cause, CauseNs);
        ASSIGN(commands, encode(SmallWorkNs, 0));
        if (cause == Present) [commands presentDrawable:made];
        [commands commit];
        [pool release];
    }
    await_success([commands autorelease]);
}

// A frame is presented after its work has completed, so a stall of any cause lies within its own frame.
static void run_frame(Cause cause, BOOL stalls) {
    id<CAMetalDrawable> drawable = stalls && cause == Present ? spend(Present, StallNs) : [layer nextDrawable];
    if (stalls && (cause == Cpu || cause == Compilation || cause == Allocation)) spend(cause, StallNs);
    if (stalls && cause == Dependency) {
        run_after_late_signal(FrameNs, StallNs);
    } else {
        BOOL isSlow = stalls && cause == Gpu;
        id<MTLCommandBuffer> commands = encode(isSlow ? FrameNs + StallNs : FrameNs, 0);
        [commands commit];
        uint64_t gpuNs = await_gpu_ns(commands);
        if (isSlow) plantedNs = gpuNs;
    }
    [drawable present];
}

static void run_one_stall(Cause cause) {
    CHECK(cause != RoundTrips);
    uint64_t starts[Frames + 1] = {now()};
    for (int frame = 0; frame < Frames; frame++) {
        NSAutoreleasePool *pool = [NSAutoreleasePool new];
        run_frame(cause, frame == StalledFrame);
        [pool release];
        starts[frame + 1] = now();
    }
    for (int frame = 0; frame < Frames; frame++) printf("frame_ns %lu\n", starts[frame + 1] - starts[frame]);
}

static Cause cause_named(const char *name) {
    Cause cause = 0;
    while (cause < CauseCount && strcmp(name, CauseNames[cause])) cause++;
    CHECK(cause < CauseCount);
    return cause;
}

int main(int argc, char **argv) {
    BOOL isOneStall = argc > 1 && !strcmp(argv[1], "one-stall");
    CHECK(argc == (isOneStall ? 3 : 2));
    Cause cause = cause_named(argv[argc - 1]);
    set_slow_call(cause, 0);
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    device = default_device();
    queue = [[device newCommandQueue] autorelease];
    event = [[device newSharedEvent] autorelease];
    layer = FRESH(CAMetalLayer);
    [layer setDevice:device];
    [layer setDrawableSize:NSMakeSize(64, 64)];
    kernel = make_kernel(device, @"step");
    lateFunction = make_function(device, @"late_kernel");

    if (isOneStall) run_one_stall(cause);
    else if (cause == Gpu) run_gpu_bound();
    else if (cause == RoundTrips) run_round_trips();
    else if (cause != Dependency) run_host_bound(cause);
    else for (int step = 0; step < RunNs / CauseNs; step++) run_after_late_signal(SmallWorkNs, CauseNs);
    printf("planted_ns %lu\n", plantedNs);
    [pool release];
    return 0;
}
