// Presents from a scheduled handler, as MoltenVK and Unity do, and only after the next frame's work is committed.
#import "client.h"
#include <semaphore.h>

enum { Frames = 6, BuffersPerFrame = 2 };

static sem_t nextFrameCommitted;

static void present(void *drawable, id commands) {
    sem_wait(&nextFrameCommitted);
    [(id<CAMetalDrawable>)drawable present];
}

int main(void) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    id<MTLDevice> device = default_device();
    id<MTLCommandQueue> queues[] = {[[device newCommandQueue] autorelease], [[device newCommandQueue] autorelease]};
    CAMetalLayer *layer = FRESH(CAMetalLayer);
    [layer setDevice:device];
    [layer setDrawableSize:NSMakeSize(64, 64)];
    id kernel = make_kernel(device, @"advance");
    sem_init(&nextFrameCommitted, 0, 0);
    id<MTLCommandBuffer> commands = nil;
    for (int frame = 0; frame < Frames; frame++) {
        for (int i = 0; i < BuffersPerFrame; i++) {
            commands = encode_step(queues[i], @"step", kernel, make_buffer(device, @"state", 16));
            [commands setLabel:TEXT(@"frame %d", frame)];
            Handler handler = make_handler(present, [layer nextDrawable]);
            if (i == BuffersPerFrame - 1) [commands addScheduledHandler:&handler.header];
            [commands commit];
            // This one even completes before the previous frame is presented.
            if (i == 0) await_success(commands);
        }
        if (frame > 0) sem_post(&nextFrameCommitted);
    }
    sem_post(&nextFrameCommitted);
    await_success(commands);
    [pool release];
    return 0;
}
