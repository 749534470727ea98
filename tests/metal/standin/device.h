// Devices: what each kind can do, and the state that tests read and steer.
#pragma once
#import "descriptors.h"

typedef enum { Apple, Intel, Discrete, Paravirtual, NilSets } DeviceKind;

typedef struct {
    DeviceKind kind;
    const char *key, *name, *classPrefix;
    unsigned samplingPoints; // one bit for each MTLCounterSamplingPoint
} DeviceModel;

// Every driver's device inherits from this private class of Metal's.
@interface _MTLDevice : StandinObject
@end

@interface StandinDevice : _MTLDevice {
@public
    const DeviceModel *model;
    uint64_t registryID, createdNs;
    id outermostWrapper; // not retained
    NSArray *sets;
    int64_t liveChildren;

    // The lock guards everything below, sample storage and command buffer status.
    pthread_mutex_t lock;
    pthread_cond_t changed;
    int64_t liveSampleBuffers, busySubmissions;
    NSUInteger allocatedBytes;
    uint64_t sampleTimestampsCalls, counterSetsReads;
    // Completions are numbered; the host has seen those up to `observedCompletion`.
    uint64_t lastCompletion, observedCompletion;
    BOOL truthEnabled, holdsCompletions, failsNext, zeroesSamples, shortEarlyEnd, invalidatesFromStart;
    long failureCode;
    uint64_t writesUntilDrop, writesUntilError;
    NSMutableArray *heldSubmissions, *scripts;
    NSMutableData *truth, *clockScript;
}
- (id)initWithModel:(const DeviceModel *)deviceModel;
// The concrete class for a role such as "CommandBuffer" on this kind of device.
- (Class)classForRole:(const char *)role;
- (BOOL)samplesAt:(NSUInteger)point;
- (uint64_t)gpuTimeAt:(uint64_t)cpuNs;
- (BOOL)takeSampleBufferQuota;
- (void)returnSampleBufferQuota;

- (NSString *)name;
- (uint64_t)registryID;
- (BOOL)supportsFamily:(NSInteger)family;
- (BOOL)hasUnifiedMemory;
- (BOOL)isLowPower;
- (BOOL)isHeadless;
- (BOOL)isRemovable;
- (MTLSize)maxThreadsPerThreadgroup;
- (NSUInteger)currentAllocatedSize;
- (NSArray *)counterSets;
- (BOOL)supportsCounterSampling:(NSUInteger)point;
- (void)sampleTimestamps:(uint64_t *)cpu gpuTimestamp:(uint64_t *)gpu;
@end

@interface StandinDevice (Counters)
- (id)newCounterSampleBufferWithDescriptor:(MTLCounterSampleBufferDescriptor *)descriptor error:(NSError **)error;
@end

@interface StandinDevice (Queues)
- (id)newCommandQueue;
- (id)newCommandQueueWithMaxCommandBufferCount:(NSUInteger)count;
@end

@interface StandinDevice (Resources)
- (id)newBufferWithLength:(NSUInteger)length options:(NSUInteger)options;
- (id)newBufferWithBytes:(const void *)bytes length:(NSUInteger)length options:(NSUInteger)options;
- (id)newTextureWithDescriptor:(MTLTextureDescriptor *)descriptor;
- (id)newSamplerStateWithDescriptor:(MTLSamplerDescriptor *)descriptor;
- (id)newHeapWithDescriptor:(MTLHeapDescriptor *)descriptor;
- (id)newAccelerationStructureWithSize:(NSUInteger)size;
- (id)newIndirectCommandBufferWithDescriptor:(id)descriptor
                             maxCommandCount:(NSUInteger)count
                                     options:(NSUInteger)options;
- (id)newFence;
- (id)newEvent;
- (id)newSharedEvent;
@end

@interface StandinDevice (Libraries)
- (id)newLibraryWithSource:(NSString *)source options:(id)options error:(NSError **)error;
- (void)newLibraryWithSource:(NSString *)source options:(id)options completionHandler:(BlockHeader *)handler;
- (id)newLibraryWithURL:(id)url error:(NSError **)error;
@end

@interface StandinDevice (Pipelines)
- (id)newComputePipelineStateWithFunction:(id)function error:(NSError **)error;
- (id)newComputePipelineStateWithFunction:(id)function
                                  options:(NSUInteger)options
                               reflection:(id *)reflection
                                    error:(NSError **)error;
- (id)newComputePipelineStateWithDescriptor:(id)descriptor
                                    options:(NSUInteger)options
                                 reflection:(id *)reflection
                                      error:(NSError **)error;
- (void)newComputePipelineStateWithFunction:(id)function completionHandler:(BlockHeader *)handler;
- (void)newComputePipelineStateWithFunction:(id)function
                                    options:(NSUInteger)options
                          completionHandler:(BlockHeader *)handler;
- (void)newComputePipelineStateWithDescriptor:(id)descriptor
                                      options:(NSUInteger)options
                            completionHandler:(BlockHeader *)handler;
- (id)newRenderPipelineStateWithDescriptor:(id)descriptor error:(NSError **)error;
- (id)newRenderPipelineStateWithDescriptor:(id)descriptor
                                   options:(NSUInteger)options
                                reflection:(id *)reflection
                                     error:(NSError **)error;
@end

@interface StandinMetal4Device : StandinDevice
- (id)newMTL4CommandQueue;
- (id)newCommandBuffer;
- (id)newCommandAllocator;
- (id)newCounterHeapWithDescriptor:(MTL4CounterHeapDescriptor *)descriptor error:(NSError **)error;
- (NSUInteger)sizeOfCounterHeapEntry:(NSInteger)type;
- (uint64_t)queryTimestampFrequency;
@end

// Apple's timer runs at 24 MHz.
static inline uint64_t apple_ticks(uint64_t ns) { return ns * 3 / 125; }

// Takes over the caller's reference to the device.
id wrap_device(StandinDevice *device, int depth);
StandinDevice *unwrap_device(id device);
id unwrap_fully(id object);
