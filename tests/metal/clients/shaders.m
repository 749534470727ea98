// One kernel with a constant, which binds a small buffer, a large one, and then a part of an arena. With any argument,
// more work follows two seconds later.
#import "client.h"

static NSString *const Source = @"kernel void scale(device uint *input [[buffer(0)]], device uint *output [[buffer(1)]],\n"
                                @"    constant uint &factor [[buffer(2)]], device uint *spare [[buffer(3)]],\n"
                                @"    texture2d<float> mask [[texture(0)]]) { *output = *input * factor * mask.get_width(); }\n";

int main(int count, char **arguments) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    id<MTLDevice> device = default_device();
    id<MTLCommandQueue> queue = [[device newCommandQueue] autorelease];
    id<MTLLibrary> library = [[device newLibraryWithSource:Source options:nil error:NULL] autorelease];
    MTLFunctionConstantValues *values = FRESH(MTLFunctionConstantValues);
    [values setConstantValue:&(uint32_t){7} type:MTLDataTypeUInt atIndex:4];
    id function = [[library newFunctionWithName:@"scale" constantValues:values error:NULL] autorelease];
    id kernel = [[device newComputePipelineStateWithFunction:function error:NULL] autorelease];
    make_kernel(device, @"never_run");
    id buffers[] = {make_buffer(device, @"small", 256), make_buffer(device, @"large", 4096), make_buffer(device, @"arena", 8192)};
    id spare = make_buffer(device, @"spare", 1 << 20), mask = make_texture(device, @"mask", 8);

    id<MTLCommandBuffer> commands = [queue commandBuffer];
    for (int index = 0; index < 3; index++) {
        id<MTLComputeCommandEncoder> encoder = [commands computeCommandEncoder];
        bind_in_place(encoder, kernel, buffers[index], 1);
        if (index == 2) [encoder setBufferOffset:512 atIndex:1];
        [encoder setBuffer:spare offset:0 atIndex:3];
        [encoder setTexture:mask atIndex:0];
        [encoder setThreadgroupMemoryLength:128 atIndex:0];
        dispatch_threads(encoder, 4096);
        [encoder endEncoding];
    }
    run(commands);
    if (count > 1) {
        sleep(2);
        commands = [queue commandBuffer];
        [[commands computeCommandEncoder] endEncoding];
        run(commands);
    }
    [pool release];
    return 0;
}
