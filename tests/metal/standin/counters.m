#import "counters.h"

NSString *const MTLCounterErrorDomain = @"MTLCounterErrorDomain";
NSString *const MTLCommonCounterSetTimestamp = @"timestamp";
NSString *const MTLCommonCounterSetStageUtilization = @"stageutilization";
NSString *const MTLCommonCounterSetStatistic = @"statistic";
NSString *const MTLCommonCounterTimestamp = @"GPUTimestamp";
NSString *const MTLCommonCounterTotalCycles = @"TotalCycles";
NSString *const MTLCommonCounterVertexCycles = @"VertexCycles";
NSString *const MTLCommonCounterTessellationCycles = @"TessellationCycles";
NSString *const MTLCommonCounterPostTessellationVertexCycles = @"PostTessellationCycles";
NSString *const MTLCommonCounterFragmentCycles = @"FragmentCycles";
NSString *const MTLCommonCounterRenderTargetWriteCycles = @"RenderTargetWriteCycles";
NSString *const MTLCommonCounterTessellationInputPatches = @"TessellationInputPatches";
NSString *const MTLCommonCounterVertexInvocations = @"VertexInvocations";
NSString *const MTLCommonCounterPostTessellationVertexInvocations = @"PostTessellationVertexInvocations";
NSString *const MTLCommonCounterClipperInvocations = @"ClipperInvocations";
NSString *const MTLCommonCounterClipperPrimitivesOut = @"ClipperPrimitivesOut";
NSString *const MTLCommonCounterFragmentInvocations = @"FragmentInvocations";
NSString *const MTLCommonCounterFragmentsPassed = @"FragmentsPassed";
NSString *const MTLCommonCounterComputeKernelInvocations = @"KernelInvocations";

@interface StandinCounter : NSObject {
@public
    NSString *name;
}
@end
@implementation StandinCounter
- (NSString *)name { return name; }
@end

@implementation StandinCounterSet
- (NSString *)name { return name; }
- (NSArray *)counters { return counters; }
- (NSUInteger)maxSamples { return MaxStorageBytes / (fieldCount * sizeof(uint64_t)); }
- (void)read:(uint64_t *)fields timestamp:(uint64_t)timestamp totals:(const Totals *)totals {
    uint64_t triangles = totals->vertices / 3;
    const uint64_t results[][MaxFields] = {
        [TimestampSet] = {timestamp},
        [StageUtilizationSet] = {totals->busyNs, totals->vertexNs, 0, 0, totals->fragmentNs, totals->fragmentNs / 4},
        [StatisticSet] = {0, totals->vertices, 0, triangles, triangles, totals->fragments,
                          MTLCounterErrorValue, totals->threads},
        [VendorSet] = {totals->threads / 64, totals->busyNs / 2},
    };
    memcpy(fields, results[kind], fieldCount * sizeof *fields);
}
- (void)dealloc {
    [counters release];
    [super dealloc];
}
@end

// The counter names are constant strings and end with nil.
static StandinCounterSet *make_set(SetKind kind, NSString *name, NSUInteger fieldCount, ...) {
    StandinCounterSet *set = [[StandinCounterSet new] autorelease];
    set->kind = kind;
    set->name = name;
    set->fieldCount = fieldCount;
    set->counters = [NSMutableArray new];
    va_list names;
    va_start(names, fieldCount);
    for (NSString *counterName; (counterName = va_arg(names, NSString *));) {
        StandinCounter *counter = [[StandinCounter new] autorelease];
        counter->name = counterName;
        [set->counters addObject:counter];
    }
    va_end(names);
    return set;
}

NSArray *counter_sets_of(DeviceKind kind) {
    if (kind == NilSets) return nil;
    if (kind == Paravirtual) return [NSArray array];
    if (kind != Discrete)
        return [NSArray
            arrayWithObject:make_set(TimestampSet, MTLCommonCounterSetTimestamp, 1, MTLCommonCounterTimestamp, nil)];
    // The timestamp set is not first, to catch code that takes whichever is.
    return [NSArray arrayWithObjects:
        make_set(VendorSet, @"VendorWavefronts", 2, @"WavefrontsLaunched", @"ShaderBusyCycles", nil),
        make_set(StatisticSet, @"Statistic", 8, MTLCommonCounterTessellationInputPatches,
                 MTLCommonCounterVertexInvocations, MTLCommonCounterPostTessellationVertexInvocations,
                 MTLCommonCounterClipperInvocations, MTLCommonCounterClipperPrimitivesOut,
                 MTLCommonCounterFragmentInvocations, MTLCommonCounterComputeKernelInvocations, nil),
        make_set(TimestampSet, @"TimeStamp", 1, MTLCommonCounterTimestamp, nil),
        make_set(StageUtilizationSet, @"StageUtilization", 6, MTLCommonCounterTotalCycles,
                 MTLCommonCounterVertexCycles, MTLCommonCounterTessellationCycles,
                 MTLCommonCounterPostTessellationVertexCycles, MTLCommonCounterFragmentCycles,
                 MTLCommonCounterRenderTargetWriteCycles, nil),
        nil];
}

@implementation SampleStorage
- (id)initWithGPU:(StandinDevice *)owner set:(StandinCounterSet *)counterSet count:(NSUInteger)count {
    self = [self initWithGPU:owner];
    set = counterSet;
    sampleCount = count;
    NSUInteger fields = count * set->fieldCount;
    values = calloc(2 * fields + count, sizeof *values);
    earlyValues = values + fields;
    settledBy = earlyValues + fields;
    return self;
}
- (NSData *)resolveCounterRange:(NSRange)range {
    REQUIRE(storageMode != MTLStorageModePrivate, "resolveCounterRange: on a sample buffer with private storage");
    if (!range.length || !range_fits(range, sampleCount)) return nil;
    SCOPED_LOCK(&gpu->lock);
    return [NSData dataWithBytes:values + range.location * set->fieldCount
                          length:range.length * set->fieldCount * sizeof *values];
}
- (void)requireIndex:(NSUInteger)index onGPU:(StandinDevice *)user {
    REQUIRE(gpu == user, "the sample buffer belongs to another device");
    REQUIRE(index < sampleCount, "sample index %lu is out of range for %lu samples", index, sampleCount);
}
- (void)dealloc {
    // The superclass aborts if the GPU still uses the values, so they must outlast that check.
    uint64_t *storage = values;
    [gpu returnSampleBufferQuota];
    [super dealloc];
    free(storage);
}
@end

@interface StandinCounterSampleBuffer : SampleStorage
@end
@implementation StandinCounterSampleBuffer
- (NSUInteger)sampleCount { return sampleCount; }
@end

@implementation StandinDevice (Counters)
- (NSString *)objectionTo:(MTLCounterSampleBufferDescriptor *)descriptor {
    StandinCounterSet *set = descriptor->held[CounterSetSlot];
    BOOL isPrivate = descriptor->storageMode == MTLStorageModePrivate;
    if (!set || !sets || [sets indexOfObjectIdenticalTo:set] == NSNotFound) return @"Unsupported counter set";
    if (descriptor->sampleCount == 0 || descriptor->sampleCount > [set maxSamples])
        return @"Invalid sample buffer length";
    if (descriptor->storageMode > MTLStorageModePrivate || (model->kind == Intel && isPrivate) ||
        (model->kind == Discrete && !isPrivate))
        return @"Unsupported storage mode";
    return nil;
}
- (id)newCounterSampleBufferWithDescriptor:(MTLCounterSampleBufferDescriptor *)descriptor error:(NSError **)error {
    REQUIRE(descriptor, "the sample buffer descriptor is nil");
    NSString *objection = [self objectionTo:descriptor];
    if (objection) return refuse(error, MTLCounterErrorDomain, MTLCounterSampleBufferErrorInvalid, objection);
    if (![self takeSampleBufferQuota])
        return refuse(error, MTLCounterErrorDomain, MTLCounterSampleBufferErrorOutOfMemory,
                      @"Cannot allocate sample buffer");
    SampleStorage *buffer = [[StandinCounterSampleBuffer alloc] initWithGPU:self
                                                                        set:descriptor->held[CounterSetSlot]
                                                                      count:descriptor->sampleCount];
    buffer->storageMode = descriptor->storageMode;
    [buffer setLabel:descriptor->held[LabelSlot] ?: @""];
    return buffer;
}
@end
