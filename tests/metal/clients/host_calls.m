// Makes each kind of call that submits, waits, presents, compiles or allocates, in a fixed order.
#import "client.h"
#include <pthread.h>
#include <unistd.h>

enum { Polls = 1000, FullForMicroseconds = 200000 };

static void check_status(void *context, id commands) {
    CHECK([(id<MTLCommandBuffer>)commands status] == MTLCommandBufferStatusCompleted);
}

static void *signal_late(void *event) {
    usleep(FullForMicroseconds);
    [(id<MTLSharedEvent>)event setSignaledValue:1];
    return NULL;
}

static id compile(id<MTLDevice> device) {
    id<MTLLibrary> library = [[device newLibraryWithSource:@"" options:nil error:NULL] autorelease];
    MTLFunctionConstantValues *values = FRESH(MTLFunctionConstantValues);
    [values setConstantValue:&(int){7} type:MTLDataTypeInt withName:@"mode"];
    id function = [[library newFunctionWithName:@"scan" constantValues:values error:NULL] autorelease];
    make_render_pipeline(device, @"vertex", @"mesh");
    return [[device newComputePipelineStateWithFunction:function error:NULL] autorelease];
}

static void allocate(id<MTLDevice> device) {
    make_texture(device, @"texture", 32);
    MTLHeapDescriptor *descriptor = FRESH(MTLHeapDescriptor);
    [descriptor setSize:65536];
    id<MTLHeap> heap = [[device newHeapWithDescriptor:descriptor] autorelease];
    [[heap newBufferWithLength:512 options:0] autorelease];
    CHECK(![heap newBufferWithLength:1 << 20 options:0]);
    // Only the next commit can see that this one is gone.
    [[device newBufferWithLength:1000000 options:0] release];
}

int main(void) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    id<MTLDevice> device = default_device();
    id kernel = compile(device);
    id state = make_buffer(device, @"state", 16);
    allocate(device);

    id<MTLCommandQueue> queue = [[device newCommandQueueWithMaxCommandBufferCount:1] autorelease];
    id<MTLSharedEvent> event = [[device newSharedEvent] autorelease];
    id<MTLCommandBuffer> held = encode_step(queue, @"held", kernel, state);
    [held encodeWaitForEvent:event value:1];
    Handler handler = make_handler(check_status, NULL);
    [held addCompletedHandler:&handler.header];
    [held commit];
    [held waitUntilScheduled];
    for (int i = 0; i < Polls; i++) CHECK([held status] < MTLCommandBufferStatusCompleted && ![event signaledValue]);

    pthread_t signaller;
    CHECK(!pthread_create(&signaller, NULL, signal_late, event));
    id<MTLCommandBuffer> presenting = encode_step(queue, @"presenting", kernel, state);
    pthread_join(signaller, NULL);
    CAMetalLayer *layer = FRESH(CAMetalLayer);
    [layer setDevice:device];
    [layer setDrawableSize:NSMakeSize(16, 16)];
    [presenting presentDrawable:[layer nextDrawable]];
    [presenting commit];
    [presenting waitUntilCompleted];
    [[layer nextDrawable] present];
    CHECK(word_at(state, 0) == after_steps(2));
    [pool release];
    return 0;
}
