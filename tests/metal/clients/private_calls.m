// Calls methods of compute encoders that no header lists, as Apple's own frameworks do.
#import "client.h"

@protocol PrivateComputeEncoder <MTLComputeCommandEncoder>
- (void)encodeStartDoWhile;
- (BOOL)encodeEndDoWhile:(id)buffer offset:(NSUInteger)offset comparison:(NSUInteger)test referenceValue:(unsigned)value;
- (void)setPrivateScale:(float)scale region:(MTLRegion)region bias:(double)bias index:(NSUInteger)index;
@end

static id<PrivateComputeEncoder> begin(id<MTLCommandBuffer> commands, NSString *label, id kernel, id state) {
    id encoder = [commands computeCommandEncoder];
    [encoder setLabel:label];
    bind_in_place(encoder, kernel, state, 1);
    dispatch_threads(encoder, 64);
    dispatch_threads(encoder, 64);
    return encoder;
}

int main(void) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    id<MTLDevice> device = default_device();
    id<MTLCommandBuffer> commands = [[[device newCommandQueue] autorelease] commandBuffer];
    id kernel = make_kernel(device, @"advance"), state = make_buffer(device, @"state", 16);

    id<PrivateComputeEncoder> encoder = begin(commands, @"loop", kernel, state);
    [encoder encodeStartDoWhile];
    for (int i = 0; i < 2; i++) dispatch_threads(encoder, 64);
    CHECK([encoder encodeEndDoWhile:state offset:0 comparison:0 referenceValue:0]);
    [encoder endEncoding];

    encoder = begin(commands, @"floats", kernel, state);
    [encoder setPrivateScale:1.5f region:(MTLRegion){{7000, 0, 0}, {1, 1, 4}} bias:20 index:300];
    dispatch_threads(encoder, 64);
    [encoder endEncoding];

    [begin(commands, @"plain", kernel, state) endEncoding];
    run(commands);
    CHECK(word_at(state, 0) == kernel_result(kernel_result(kernel_result(after_steps(6), 7326), 1), 1));
    [pool release];
    return 0;
}
