// Pushes and pops a command buffer's debug groups while an encoder is open, as MoltenVK and Dawn do.
// With the argument `presents`, goes on to present through a command buffer once, and then directly.
#import "client.h"

static id<MTLDevice> device;

static void kernel(id<MTLComputeCommandEncoder> encoder, NSString *name) {
    bind_in_place(encoder, make_kernel(device, name), make_buffer(device, name, 16), 1);
    dispatch_threads(encoder, 65536);
}

static void groups(id<MTLCommandBuffer> commands) {
    [commands pushDebugGroup:@"frame"];
    [commands pushDebugGroup:@"cull"];
    id<MTLComputeCommandEncoder> compute = [commands computeCommandEncoder];
    kernel(compute, @"test");
    kernel(compute, @"test");
    [commands popDebugGroup];

    [commands pushDebugGroup:@"shadows"];
    [compute endEncoding];
    id<MTLRenderCommandEncoder> render =
        [commands renderCommandEncoderWithDescriptor:pass_clearing(make_texture(device, @"target", 64))];
    draw(render, make_render_pipeline(device, @"vertex", @"depth"), 3);
    [render endEncoding];
    [commands popDebugGroup];

    [commands pushDebugGroup:@"particles"];
    compute = [commands computeCommandEncoder];
    kernel(compute, @"emit");
    [commands popDebugGroup];
    [commands pushDebugGroup:@"physics"];
    kernel(compute, @"move");
    [commands popDebugGroup];
    [commands popDebugGroup];
    [compute endEncoding];
    run(commands);
}

static void presents(id<MTLCommandQueue> queue) {
    CAMetalLayer *layer = FRESH(CAMetalLayer);
    [layer setDevice:device];
    [layer setDrawableSize:NSMakeSize(64, 64)];
    for (int frame = 0; frame < 4; frame++) {
        id<MTLCommandBuffer> commands =
            encode_step(queue, @"step", make_kernel(device, @"advance"), make_buffer(device, @"state", 16));
        id<CAMetalDrawable> drawable = [layer nextDrawable];
        if (frame == 0) [commands presentDrawable:drawable];
        run(commands);
        if (frame > 0) [drawable present];
    }
}

int main(int argc, char **argv) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    device = default_device();
    id<MTLCommandQueue> queue = [[device newCommandQueue] autorelease];
    groups([queue commandBuffer]);
    if (argc > 1) presents(queue);
    [pool release];
    return 0;
}
