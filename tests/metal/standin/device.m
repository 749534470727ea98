// What a device says about itself, and its clock.
#import "counters.h"
#include <math.h>

enum { SampleBufferQuota = 32 };

@implementation _MTLDevice
- (id)init { return [super init]; }
@end

@implementation StandinDevice
- (id)initWithModel:(const DeviceModel *)deviceModel {
    static uint64_t lastRegistryID = 0x100000400;
    self = [super init];
    model = deviceModel;
    registryID = __atomic_add_fetch(&lastRegistryID, 1, __ATOMIC_RELAXED);
    createdNs = now_ns();
    sets = [counter_sets_of(model->kind) retain];
    pthread_mutex_init(&lock, NULL);
    pthread_cond_init(&changed, NULL);
    truthEnabled = YES;
    heldSubmissions = [NSMutableArray new];
    scripts = [NSMutableArray new];
    truth = [NSMutableData new];
    clockScript = [NSMutableData new];
    return self;
}

- (void)dealloc {
    [sets release];
    [heldSubmissions release];
    [scripts release];
    [truth release];
    [clockScript release];
    [super dealloc];
}

- (Class)classForRole:(const char *)role {
    char className[96];
    stpcpy(stpcpy(className, model->classPrefix), role);
    return objc_getRequiredClass(className);
}

- (NSString *)name { return [NSString stringWithUTF8String:model->name]; }
- (uint64_t)registryID { return registryID; }
- (BOOL)hasUnifiedMemory { return model->kind != Discrete; }
- (BOOL)isLowPower { return model->kind == Intel; }
- (BOOL)isHeadless { return NO; }
- (BOOL)isRemovable { return NO; }
- (MTLSize)maxThreadsPerThreadgroup { return (MTLSize){1024, 1024, 1024}; }

- (NSUInteger)currentAllocatedSize { return __atomic_load_n(&allocatedBytes, __ATOMIC_RELAXED); }

- (BOOL)supportsFamily:(NSInteger)family {
    DeviceKind kind = model->kind;
    if (family >= MTLGPUFamilyApple1 && family <= MTLGPUFamilyApple9)
        return kind == Apple || (kind == NilSets && family <= MTLGPUFamilyApple1 + 1);
    if (family >= MTLGPUFamilyCommon1 && family <= MTLGPUFamilyCommon3)
        return kind != NilSets || family == MTLGPUFamilyCommon1;
    if (family == MTLGPUFamilyMac1 || family == MTLGPUFamilyMac2) return kind != NilSets;
    if (family == MTLGPUFamilyMetal3) return kind == Apple || kind == Intel || kind == Discrete;
    return family == MTLGPUFamilyMetal4 && kind == Apple && !is_old_system();
}

- (NSArray *)counterSets {
    SCOPED_LOCK(&lock);
    // The Intel driver loses a reference with each read, so the array lives only while every
    // earlier reader still holds one.
    REQUIRE(model->kind != Intel || [sets retainCount] > counterSetsReads,
            "counterSets was read again after a reader let go of it, and this Intel driver over-releases it");
    counterSetsReads++;
    return sets;
}

- (BOOL)samplesAt:(NSUInteger)point { return point < 32 && model->samplingPoints >> point & 1; }
- (BOOL)supportsCounterSampling:(NSUInteger)point { return [self samplesAt:point]; }

- (uint64_t)gpuTimeAt:(uint64_t)cpuNs {
    int64_t age = cpuNs - createdNs;
    switch (model->kind) {
    case Apple: return apple_ticks(cpuNs) * 125 / 3;
    case Intel: return 2629284785 + age * 3 / 250;
    // 500 ppm fast, with a rate that wanders by a further 31 ppm over 20 s.
    case Discrete: return 7000000000000 + age + age / 2000 + (int64_t)(1e5 * sin(age * 2 * M_PI / 20e9));
    case Paravirtual: return createdNs;
    default: return 0;
    }
}

- (void)sampleTimestamps:(uint64_t *)cpu gpuTimestamp:(uint64_t *)gpu {
    SCOPED_LOCK(&lock);
    sampleTimestampsCalls++;
    if ([clockScript length]) {
        const uint64_t *pair = [clockScript bytes];
        const NSUInteger pairBytes = 2 * sizeof *pair;
        *cpu = pair[0];
        *gpu = pair[1];
        if ([clockScript length] > pairBytes)
            [clockScript replaceBytesInRange:NSMakeRange(0, pairBytes) withBytes:NULL length:0];
        return;
    }
    uint64_t now = now_ns();
    *gpu = [self gpuTimeAt:now];
    *cpu = model->kind == Intel || model->kind == Discrete ? now : *gpu;
}

- (BOOL)takeSampleBufferQuota {
    SCOPED_LOCK(&lock);
    if (liveSampleBuffers == SampleBufferQuota) return NO;
    liveSampleBuffers++;
    return YES;
}

- (void)returnSampleBufferQuota {
    SCOPED_LOCK(&lock);
    liveSampleBuffers--;
}
@end
