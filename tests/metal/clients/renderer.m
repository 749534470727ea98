// usage: renderer [frames]
// Draws frames with render, parallel render, compute and blit encoders, two frames in flight.
#import "client.h"

enum { DefaultFrames = 10, ReadbackBytes = 262144 };

typedef struct {
    id<MTLCommandQueue> queue;
    CAMetalLayer *layer;
    MTLRenderPassDescriptor *shadowPass, *gbufferPass;
    id mesh, cull, compact, blur;
    id<MTLBuffer> visible, staging, readback;
    int completedFrames;
} Scene;

static Scene make_scene(id<MTLDevice> device) {
    CAMetalLayer *layer = FRESH(CAMetalLayer);
    [layer setDevice:device];
    [layer setDrawableSize:NSMakeSize(1920, 1080)];
    return (Scene){
        .queue = labelled([device newCommandQueue], @"render queue"),
        .layer = layer,
        .shadowPass = pass_clearing(make_texture(device, @"shadow texture", 512)),
        .gbufferPass = pass_clearing(make_texture(device, @"gbuffer texture", 1024)),
        .mesh = make_render_pipeline(device, @"mesh_vertex", @"mesh"),
        .cull = make_kernel(device, @"cull_instances"),
        .compact = make_labelled_kernel(device, @"compact_draws", @"compact"),
        .blur = make_kernel(device, @"blur"),
        .visible = make_buffer(device, @"visible", 256),
        .staging = make_buffer(device, @"staging", ReadbackBytes),
        .readback = make_buffer(device, @"readback", ReadbackBytes),
    };
}

static void encode_culling(Scene *scene, id<MTLCommandBuffer> commands) {
    id<MTLComputeCommandEncoder> encoder = [commands computeCommandEncoder];
    [encoder setLabel:@"cull"];
    CHECK([encoder dispatchType] == MTLDispatchTypeSerial);
    bind_in_place(encoder, scene->cull, scene->visible, 1);
    dispatch_threads(encoder, 32768);
    [encoder setComputePipelineState:scene->compact];
    dispatch_threads(encoder, 8192);
    [encoder endEncoding];
}

static void encode_geometry(Scene *scene, id<MTLCommandBuffer> commands) {
    [commands pushDebugGroup:@"geometry"];
    id<MTLRenderCommandEncoder> shadows = [commands renderCommandEncoderWithDescriptor:scene->shadowPass];
    [shadows setLabel:@"shadows"];
    draw(shadows, scene->mesh, 3000);
    [shadows endEncoding];

    id<MTLParallelRenderCommandEncoder> gbuffer =
        [commands parallelRenderCommandEncoderWithDescriptor:scene->gbufferPass];
    [gbuffer setLabel:@"gbuffer"];
    id<MTLRenderCommandEncoder> first = [gbuffer renderCommandEncoder], second = [gbuffer renderCommandEncoder];
    draw(second, scene->mesh, 1500);
    [second endEncoding];
    draw(first, scene->mesh, 4500);
    [first endEncoding];
    [gbuffer endEncoding];
    [commands popDebugGroup];
}

static void encode_lighting(Scene *scene, id<MTLCommandBuffer> commands, id target) {
    id<MTLRenderCommandEncoder> encoder = [commands renderCommandEncoderWithDescriptor:pass_clearing(target)];
    draw(encoder, scene->mesh, 3);
    [encoder setLabel:@"lighting"];
    CHECK([[encoder label] isEqual:@"lighting"]);
    [encoder endEncoding];
}

// This encoder has no label, so only debug groups and its kernel can name it.
static void encode_bloom(Scene *scene, id<MTLCommandBuffer> commands) {
    [commands pushDebugGroup:@"post"];
    id<MTLComputeCommandEncoder> encoder =
        [commands computeCommandEncoderWithDescriptor:FRESH(MTLComputePassDescriptor)];
    [encoder pushDebugGroup:@"bloom"];
    [encoder setComputePipelineState:scene->blur];
    dispatch_threads(encoder, 65536);
    [encoder popDebugGroup];
    [encoder endEncoding];
    [commands popDebugGroup];
}

static void encode_readback(Scene *scene, id<MTLCommandBuffer> commands, uint8_t value) {
    id<MTLBlitCommandEncoder> encoder = [commands blitCommandEncoder];
    [encoder setLabel:@"readback"];
    [encoder fillBuffer:scene->staging range:NSMakeRange(0, ReadbackBytes) value:value];
    [encoder copyFromBuffer:scene->staging
               sourceOffset:0
                   toBuffer:scene->readback
          destinationOffset:0
                       size:ReadbackBytes];
    [encoder endEncoding];
}

static void frame_completed(void *context, id<MTLCommandBuffer> commands) {
    Scene *scene = context;
    CHECK([[commands label] isEqual:TEXT(@"frame %d", scene->completedFrames)]);
    CHECK([commands GPUEndTime] > [commands GPUStartTime]);
    scene->completedFrames++;
}

static id<MTLCommandBuffer> submit_frame(Scene *scene, int frame) {
    id<CAMetalDrawable> drawable = [scene->layer nextDrawable];
    id<MTLCommandBuffer> commands = [scene->queue commandBuffer];
    [commands setLabel:TEXT(@"frame %d", frame)];
    encode_culling(scene, commands);
    encode_geometry(scene, commands);
    encode_lighting(scene, commands, [drawable texture]);
    encode_bloom(scene, commands);
    encode_readback(scene, commands, frame + 1);
    Handler handler = make_handler(frame_completed, scene);
    [commands addCompletedHandler:&handler.header];
    [commands presentDrawable:drawable];
    [commands commit];
    return commands;
}

int main(int argc, char **argv) {
    int frames = argc > 1 ? atoi(argv[1]) : DefaultFrames;
    CHECK(frames > 0);
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    Scene scene = make_scene(default_device());
    id<MTLCommandBuffer> previous = nil;
    uint32_t visible = 0;
    for (int frame = 0; frame < frames; frame++) {
        NSAutoreleasePool *framePool = [NSAutoreleasePool new];
        id<MTLCommandBuffer> commands = submit_frame(&scene, frame);
        if (previous) await_success(previous);
        ASSIGN(previous, commands);
        visible = kernel_result(kernel_result(visible, 1), 1);
        [framePool release];
    }
    await_success([previous autorelease]);

    CHECK(scene.completedFrames == frames);
    CHECK(word_at(scene.visible, 0) == visible);
    CHECK(word_at(scene.readback, ReadbackBytes - 4) == (uint8_t)frames * 0x01010101u);
    for (int i = 0; i < SampleAttachmentCount; i++) {
        CHECK(![sample_attachment(scene.shadowPass, i) sampleBuffer]);
        CHECK(![sample_attachment(scene.gbufferPass, i) sampleBuffer]);
    }
    printf("renderer: %d frames\n", frames);
    [pool release];
    return 0;
}
