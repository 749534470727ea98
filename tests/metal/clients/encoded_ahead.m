// Presents 70 frames, each encoded during the one before. Frame 60 also commits two much older command buffers.
#import "client.h"

enum { Frames = 70, EarlyFrame = 30, LateFrame = 60 };

int main(void) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    id<MTLDevice> device = default_device();
    id<MTLCommandQueue> queue = [[device newCommandQueue] autorelease];
    CAMetalLayer *layer = FRESH(CAMetalLayer);
    [layer setDevice:device];
    [layer setDrawableSize:NSMakeSize(64, 64)];
    id kernel = make_kernel(device, @"advance"), state = make_buffer(device, @"state", 16);
    id<MTLCommandBuffer> first = encode_step(queue, @"at the start", kernel, state), early = nil;
    id<MTLCommandBuffer> next = encode_step(queue, @"a frame ahead", kernel, state);
    for (int frame = 0; frame < Frames; frame++) {
        id<MTLCommandBuffer> commands = next;
        next = encode_step(queue, @"a frame ahead", kernel, state);
        if (frame == EarlyFrame) early = encode_step(queue, @"long before", kernel, state);
        if (frame == LateFrame) {
            [first commit];
            [early commit];
        }
        [commands presentDrawable:[layer nextDrawable]];
        [commands commit];
        await_success(commands);
    }
    [pool release];
    return 0;
}
