// Encoders that move memory: blit, resource state and acceleration structure.
#import "encoders.h"

enum { ResolveAlignment = 256, BytesPerPixel = 4, NominalWorkBytes = 65536 };

static void record_work(StandinEncoder *encoder, id first, id second, NSUInteger bytes) {
    REQUIRE(first, "the resource to work on is nil");
    [encoder use:first];
    [encoder use:second];
    [encoder->pass addStep:OtherWorkStep]->byteCount = bytes;
}

static NSUInteger texture_bytes(StandinTexture *texture) {
    return texture ? texture->width * texture->height * BytesPerPixel : 0;
}

@implementation StandinBlitEncoder
- (void)fillBuffer:(id)buffer range:(NSRange)range value:(uint8_t)value {
    REQUIRE_OPEN();
    [self recordFill:buffer range:range value:value];
}
- (void)copyFromBuffer:(id)source
          sourceOffset:(NSUInteger)from
              toBuffer:(id)destination
     destinationOffset:(NSUInteger)to
                  size:(NSUInteger)size {
    REQUIRE_OPEN();
    [self recordCopy:source offset:from into:destination offset:to size:size];
}
- (void)copyFromTexture:(id)source toTexture:(id)destination {
    REQUIRE_OPEN();
    record_work(self, source, destination, texture_bytes(source));
}
- (void)generateMipmapsForTexture:(id)texture {
    REQUIRE_OPEN();
    record_work(self, texture, nil, texture_bytes(texture) / 3);
}
- (void)synchronizeResource:(id)resource {
    REQUIRE_OPEN();
    [self use:resource];
}

- (void)resolveCounters:(id)samples
                inRange:(NSRange)range
      destinationBuffer:(id)destination
      destinationOffset:(NSUInteger)offset {
    REQUIRE_OPEN();
    SampleStorage *storage = samples;
    StandinBuffer *buffer = destination;
    REQUIRE(storage && range_fits(range, storage->sampleCount),
            "the range to resolve is out of range of the sample buffer");
    REQUIRE(offset % ResolveAlignment == 0, "the resolve offset %lu is not a multiple of %d", offset, ResolveAlignment);
    NSUInteger bytes = range.length * storage->set->fieldCount * sizeof(uint64_t);
    REQUIRE(buffer && range_fits(NSMakeRange(offset, bytes), buffer->length),
            "the resolved samples do not fit their destination");
    [self use:storage];
    [self use:buffer];
    pass->usesEarlierResource = YES;
    Step *step = [pass addStep:ResolveStep];
    step->storage = storage;
    step->samples = range;
    step->destination = buffer;
    step->destinationOffset = offset;
    step->byteCount = bytes;
}

- (void)sampleCountersInBuffer:(id)buffer atSampleIndex:(NSUInteger)index withBarrier:(BOOL)barrier {
    REQUIRE_OPEN();
    REQUIRE(pass->hasWork || gpu->model->kind != Discrete,
            "a blit encoder sampled before any work, which crashes this driver");
    [self recordSampleIn:buffer index:index point:MTLCounterSamplingPointAtBlitBoundary];
}
@end

@implementation StandinResourceStateEncoder
- (void)updateTextureMapping:(id)texture
                        mode:(NSUInteger)mode
                      region:(MTLRegion)region
                    mipLevel:(NSUInteger)level
                       slice:(NSUInteger)slice {
    REQUIRE_OPEN();
    record_work(self, texture, nil, NominalWorkBytes);
}
- (void)updateTextureMapping:(id)texture
                        mode:(NSUInteger)mode
              indirectBuffer:(id)buffer
        indirectBufferOffset:(NSUInteger)offset {
    REQUIRE_OPEN();
    record_work(self, texture, buffer, NominalWorkBytes);
}
@end

@implementation StandinAccelerationStructureEncoder
- (void)buildAccelerationStructure:(id)structure
                        descriptor:(id)descriptor
                     scratchBuffer:(id)buffer
               scratchBufferOffset:(NSUInteger)offset {
    REQUIRE_OPEN();
    record_work(self, structure, buffer, NominalWorkBytes);
}
- (void)copyAccelerationStructure:(id)source toAccelerationStructure:(id)destination {
    REQUIRE_OPEN();
    record_work(self, source, destination, NominalWorkBytes);
}
// Apple does not say which point this needs; these encoders run kernels, so dispatch is assumed.
- (void)sampleCountersInBuffer:(id)buffer atSampleIndex:(NSUInteger)index withBarrier:(BOOL)barrier {
    REQUIRE_OPEN();
    [self recordSampleIn:buffer index:index point:MTLCounterSamplingPointAtDispatchBoundary];
}
@end
