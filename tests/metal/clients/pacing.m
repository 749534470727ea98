// usage: pacing limiter | busy | worker | windows | vsync
// Presents 60 frames whose pace something other than the GPU sets.
#import "client.h"
#include <pthread.h>
#include <semaphore.h>
#include <time.h>

// A thread of a dispatch takes a nanosecond.
enum { Frames = 60, FrameNs = 20000000, WorkNs = 1000000, Windows = 3 };

static id<MTLDevice> device;
static id<MTLCommandQueue> queue;
static id<MTLCommandBuffer> newest;
static id kernel, lateFunction;
static sem_t wanted, compiled;

static uint64_t read_ns(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec * 1000000000ull + time.tv_nsec;
}

static CAMetalLayer *make_layer(NSUInteger width, NSUInteger height, BOOL waitsForDisplay) {
    CAMetalLayer *layer = FRESH(CAMetalLayer);
    [layer setDevice:device];
    [layer setDrawableSize:NSMakeSize(width, height)];
    if ([layer respondsToSelector:@selector(setDisplaySyncEnabled:)]) [layer setDisplaySyncEnabled:waitsForDisplay];
    return layer;
}

// Commits one command buffer, which presents all these layers.
static void draw_to(CAMetalLayer *const *layers, int count) {
    id<MTLCommandBuffer> commands = [queue commandBuffer];
    for (int i = 0; i < count; i++) [commands presentDrawable:[layers[i] nextDrawable]];
    id<MTLComputeCommandEncoder> encoder = [commands computeCommandEncoder];
    [encoder setComputePipelineState:kernel];
    dispatch_threads(encoder, WorkNs);
    [encoder endEncoding];
    [commands commit];
    ASSIGN(newest, commands);
}

static void sleep_until(uint64_t ns) {
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &(struct timespec){ns / 1000000000, ns % 1000000000}, NULL);
}

static void work_for(uint64_t ns) {
    uint64_t end = read_ns(CLOCK_THREAD_CPUTIME_ID) + ns;
    while (read_ns(CLOCK_THREAD_CPUTIME_ID) < end) {}
}

static void *compile_on_demand(void *unused) {
    for (int frame = 0; frame < Frames; frame++) {
        sem_wait(&wanted);
        NSAutoreleasePool *pool = [NSAutoreleasePool new];
        [[device newComputePipelineStateWithFunction:lateFunction error:NULL] release];
        [pool release];
        sem_post(&compiled);
    }
    return NULL;
}

int main(int argc, char **argv) {
    CHECK(argc == 2);
    BOOL isLimiter = !strcmp(argv[1], "limiter"), isBusy = !strcmp(argv[1], "busy"), isWorker = !strcmp(argv[1], "worker"),
         isWindows = !strcmp(argv[1], "windows"), isVsync = !strcmp(argv[1], "vsync");
    CHECK(isLimiter || isBusy || isWorker || isWindows || isVsync);
    if (isWorker) setenv("STANDIN_SLOW_CALL", "compilation:20000", 1);
    if (isVsync) setenv("STANDIN_REFRESH_HZ", "60", 1);
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    device = default_device();
    queue = [[device newCommandQueue] autorelease];
    kernel = make_kernel(device, @"shade");
    lateFunction = make_function(device, @"late_kernel");
    CAMetalLayer *layers[Windows] = {make_layer(640, 480, isVsync), make_layer(320, 240, YES), make_layer(64, 32, NO)};
    pthread_t worker;
    sem_init(&wanted, 0, 0);
    sem_init(&compiled, 0, 0);
    if (isWorker) CHECK(pthread_create(&worker, NULL, compile_on_demand, NULL) == 0);

    for (int frame = 0; frame < Frames; frame++) {
        NSAutoreleasePool *inner = [NSAutoreleasePool new];
        uint64_t start = read_ns(CLOCK_MONOTONIC);
        if (isBusy) work_for(FrameNs);
        if (isWorker) {
            sem_post(&wanted);
            sem_wait(&compiled);
        }
        draw_to(layers, 1);
        if (isWindows) draw_to(layers + 1, Windows - 1);
        if (isLimiter || isWindows) sleep_until(start + FrameNs);
        [inner release];
    }
    if (isWorker) pthread_join(worker, NULL);
    await_success([newest autorelease]);
    [pool release];
    return 0;
}
