// Encodes as MPS does: its pipeline comes from a private method, and it asks each new encoder for an id.
#import "client.h"

@protocol PrivateCalls
- (id)newComputePipelineStateWithDescriptor:(id)descriptor error:(NSError **)error;
- (uint64_t)globalTraceObjectID;
@end

int main(void) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    id device = default_device();
    MTLComputePipelineDescriptor *descriptor = FRESH(MTLComputePipelineDescriptor);
    [descriptor setComputeFunction:make_function(device, @"ndarray_matmul")];
    id kernel = [[(id<PrivateCalls>)device newComputePipelineStateWithDescriptor:descriptor error:NULL] autorelease];
    id state = make_buffer(device, @"state", 16);
    id<MTLCommandBuffer> commands = [[[(id<MTLDevice>)device newCommandQueue] autorelease] commandBuffer];
    id encoder = [commands computeCommandEncoder];
    CHECK([(id<PrivateCalls>)encoder globalTraceObjectID]);
    bind_in_place(encoder, kernel, state, 1);
    for (int i = 0; i < 3; i++) dispatch_threads(encoder, 64);
    [(id<MTLCommandEncoder>)encoder endEncoding];
    run(commands);
    CHECK(word_at(state, 0) == after_steps(3));
    [pool release];
    return 0;
}
