// Prints how many objects each call leaves in the autorelease pool. A program without a pool keeps those for good.
#import "client.h"

#define COUNTED(name, ...)                                     \
    do {                                                       \
        unsigned before = [pool autoreleaseCount];             \
        __VA_ARGS__;                                           \
        printf("%s %u\n", name, [pool autoreleaseCount] - before); \
    } while (0)

int main(void) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    id device, queue, library, function, kernel, commands, encoder;
    COUNTED("device", device = MTLCreateSystemDefaultDevice());
    COUNTED("queue", queue = [device newCommandQueue]);
    COUNTED("library", library = [device newLibraryWithSource:@"" options:nil error:NULL]);
    MTLFunctionConstantValues *values = FRESH(MTLFunctionConstantValues);
    COUNTED("constant", [values setConstantValue:&(int){1} type:MTLDataTypeInt withName:@"mode"]);
    COUNTED("function", function = [library newFunctionWithName:@"main0" constantValues:values error:NULL]);
    COUNTED("pipeline", kernel = [device newComputePipelineStateWithFunction:function error:NULL]);
    COUNTED("buffer", [[device newBufferWithLength:16 options:0] release]);
    CAMetalLayer *layer = FRESH(CAMetalLayer);
    [layer setDevice:device];
    [layer setDrawableSize:NSMakeSize(64, 64)];
    id<CAMetalDrawable> drawable;
    COUNTED("drawable", drawable = [layer nextDrawable]);
    id pass = pass_clearing([drawable texture]), mesh = make_render_pipeline(device, @"mesh", nil);
    id state = make_buffer(device, @"state", 16);
    for (int step = 0; step < 2; step++) {
        COUNTED("command_buffer", commands = [queue commandBuffer]);
        COUNTED("outer_names", [commands setLabel:@"step"], [commands pushDebugGroup:@"outer"]);
        COUNTED("encoder", encoder = [commands computeCommandEncoder]);
        COUNTED("inner_names", [encoder setLabel:@"encoder"], [encoder pushDebugGroup:@"inner"]);
        COUNTED("bindings", bind_in_place(encoder, kernel, state, 1));
        COUNTED("dispatches", dispatch_threads(encoder, 64), dispatch_threads(encoder, 64));
        COUNTED("end", [encoder popDebugGroup], [encoder endEncoding], [commands popDebugGroup]);
        COUNTED("render_encoder", encoder = [commands renderCommandEncoderWithDescriptor:pass]);
        COUNTED("draws", draw(encoder, mesh, 3), [encoder endEncoding]);
        COUNTED("commit", run(commands));
    }
    CHECK(word_at(state, 0) == after_steps(4));
    [pool release];
    return 0;
}
