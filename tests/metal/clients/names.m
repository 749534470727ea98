// Labels and groups its encoders in each way that could put time under a wrong name.
// Each case has a command buffer of its own, labelled with the case.
#import "client.h"

static id<MTLDevice> device;
static id<MTLCommandQueue> queue;
static id<MTLCommandBuffer> commands;
static id<MTLComputeCommandEncoder> encoder;

static void begin(NSString *name) {
    commands = [queue commandBuffer];
    [commands setLabel:name];
    encoder = [commands computeCommandEncoder];
}

static void end(void) {
    [encoder endEncoding];
    run(commands);
}

static void kernel(NSString *name) {
    [encoder setComputePipelineState:make_kernel(device, name)];
    dispatch_threads(encoder, 65536);
}

static void labelled_kernel(NSString *label, NSString *name) {
    [encoder setLabel:label];
    kernel(name);
}

static void grouped_kernel(NSString *group, NSString *name) {
    [encoder pushDebugGroup:group];
    kernel(name);
    [encoder popDebugGroup];
}

static void labels(void) {
    begin(@"relabelled");
    for (NSString *name in [@"norm rope softmax silu" componentsSeparatedByString:@" "]) {
        labelled_kernel(name, TEXT(@"%@_f32", name));
        kernel(@"gemv");
    }
    end();

    // The case before has shown that this label stands for one operation.
    begin(@"first operation labelled");
    labelled_kernel(@"rope", @"rope_f32");
    kernel(@"gemv");
    end();

    begin(@"labelled midway");
    kernel(@"gemv");
    labelled_kernel(@"sample", @"argmax");
    end();

    begin(@"labelled twice at the start");
    [encoder setLabel:@"default"];
    labelled_kernel(@"cull", @"test");
    kernel(@"compact");
    end();

    begin(@"labelled at the end");
    kernel(@"test");
    kernel(@"compact");
    [encoder setLabel:@"late"];
    end();
}

static void groups(void) {
    begin(@"a group for each node");
    for (int node = 0; node < 5; node++) grouped_kernel(TEXT(@"node %d", node), @"mul_mat");
    end();

    begin(@"work beside a group");
    grouped_kernel(@"sky", @"blur");
    kernel(@"blur");
    end();

    begin(@"no names");
    kernel(@"b");
    kernel(@"a");
    end();
}

static void other_passes(void) {
    commands = [queue commandBuffer];
    [commands setLabel:@"first"];
    id<MTLRenderCommandEncoder> render =
        [commands renderCommandEncoderWithDescriptor:pass_clearing(make_texture(device, @"target", 64))];
    for (int i = 0; i < 4; i++) draw(render, make_render_pipeline(device, @"vertex", TEXT(@"material %d", i)), 3);
    [render endEncoding];

    [commands setLabel:@"second"];
    id<MTLBlitCommandEncoder> blit = [commands blitCommandEncoder];
    for (NSString *label in [@"zeros ones" componentsSeparatedByString:@" "]) {
        [blit setLabel:label];
        [blit fillBuffer:make_buffer(device, label, 64) range:NSMakeRange(0, 64) value:0];
    }
    [blit endEncoding];
    run(commands);
}

int main(void) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    device = default_device();
    queue = [[device newCommandQueue] autorelease];
    labels();
    groups();
    other_passes();
    [pool release];
    return 0;
}
