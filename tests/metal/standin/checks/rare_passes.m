// Checks sampling in the passes that no client uses, and the clocks of the other devices.
#import "fixture.h"

@protocol RareCalls <MTLCommandEncoder>
- (id)resourceStateCommandEncoderWithDescriptor:(id)descriptor;
- (id)accelerationStructureCommandEncoderWithDescriptor:(id)descriptor;
- (id)newAccelerationStructureWithSize:(NSUInteger)size;
- (void)updateTextureMapping:(id)texture
                        mode:(NSUInteger)mode
              indirectBuffer:(id)buffer
        indirectBufferOffset:(NSUInteger)offset;
- (void)copyAccelerationStructure:(id)source toAccelerationStructure:(id)destination;
- (void)setRenderTargetWidth:(NSUInteger)width;
- (void)setRenderTargetHeight:(NSUInteger)height;
- (void)writeTimestampWithGranularity:(NSInteger)granularity
                           afterStage:(NSUInteger)stage
                             intoHeap:(id)heap
                              atIndex:(NSUInteger)index;
@end

static id fresh(const char *className) { return [[objc_getClass(className) new] autorelease]; }

static void check_classic_passes(Fixture *f) {
    id commands = [f->queue commandBuffer];
    id original = sampling_ends(fresh("MTLResourceStatePassDescriptor"), f->samples, 0);
    id pass = [[original copy] autorelease];
    // The copy is deep, so this leaves it alone.
    [sample_attachment(original, 0) setSampleBuffer:nil];
    id<RareCalls> encoder = [commands resourceStateCommandEncoderWithDescriptor:pass];
    [encoder updateTextureMapping:f->target mode:0 indirectBuffer:f->buffer indirectBufferOffset:0];
    [encoder endEncoding];

    id structure = [[(id)f->device newAccelerationStructureWithSize:256] autorelease];
    pass = sampling_ends(fresh("MTLAccelerationStructurePassDescriptor"), f->samples, 2);
    encoder = [commands accelerationStructureCommandEncoderWithDescriptor:pass];
    [encoder copyAccelerationStructure:structure toAccelerationStructure:structure];
    [encoder endEncoding];
    run(commands);
    const uint64_t *times = [[f->samples resolveCounterRange:NSMakeRange(0, 4)] bytes];
    CHECK(times[0] && times[0] < times[1] && times[1] < times[2] && times[2] < times[3]);
}

static void check_metal4_render_pass(Fixture *f) {
    MTL4CounterHeapDescriptor *descriptor = FRESH(MTL4CounterHeapDescriptor);
    [descriptor setType:MTL4CounterHeapTypeTimestamp];
    [descriptor setCount:2];
    id<MTLCounterSampleBuffer> heap = [[f->device newCounterHeapWithDescriptor:descriptor error:NULL] autorelease];
    id pass = fresh("MTL4RenderPassDescriptor");
    [pass setRenderTargetWidth:256];
    [pass setRenderTargetHeight:256];

    id commands = [[f->device newCommandBuffer] autorelease];
    [commands beginCommandBufferWithAllocator:[[f->device newCommandAllocator] autorelease]];
    id encoder = [commands renderCommandEncoderWithDescriptor:pass];
    draw(encoder, f->mesh, 3);
    [encoder writeTimestampWithGranularity:0 afterStage:MTLRenderStageVertex intoHeap:heap atIndex:0];
    [encoder writeTimestampWithGranularity:0 afterStage:MTLRenderStageFragment intoHeap:heap atIndex:1];
    [encoder endEncoding];
    [commands endCommandBuffer];
    [[[f->device newMTL4CommandQueue] autorelease] commit:&commands count:1];
    standin_wait_idle(f->device);
    const uint64_t *ticks = [[heap resolveCounterRange:NSMakeRange(0, 2)] bytes];
    CHECK(ticks[0] && ticks[0] < ticks[1]);
}

static uint64_t ticks_in_a_second(const char *kind) {
    id device = [standin_new_device(kind) autorelease];
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    uint64_t start = (now.tv_sec + 1) * 1000000000ull;
    return standin_gpu_time(device, start + 1000000000) - standin_gpu_time(device, start);
}

int main(void) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    Fixture fixture = make_fixture("apple");
    check_classic_passes(&fixture);
    check_metal4_render_pass(&fixture);
    CHECK(ticks_in_a_second("intel") == 12000000);
    CHECK(llabs((int64_t)ticks_in_a_second("discrete") - 1000500000) < 32000);
    CHECK(ticks_in_a_second("paravirtual") == 0);
    [pool release];
    return 0;
}
