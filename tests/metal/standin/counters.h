// Counter sets and the storage that samples are written to.
#pragma once
#import "device.h"

enum { MaxStorageBytes = 32768, MaxFields = 8 };

typedef enum { TimestampSet, StageUtilizationSet, StatisticSet, VendorSet } SetKind;

// Work done so far on a queue.
typedef struct {
    uint64_t busyNs, vertexNs, fragmentNs, vertices, fragments, threads;
} Totals;

@interface StandinCounterSet : NSObject {
@public
    SetKind kind;
    NSUInteger fieldCount;
    NSString *name;
    NSMutableArray *counters;
}
- (NSUInteger)maxSamples;
// Fills one result struct.
- (void)read:(uint64_t *)fields timestamp:(uint64_t)timestamp totals:(const Totals *)totals;
@end

NSArray *counter_sets_of(DeviceKind kind);

// A sample buffer or a counter heap. The device's lock guards the arrays.
@interface SampleStorage : StandinChild {
@public
    StandinCounterSet *set;
    NSUInteger sampleCount, storageMode;
    uint64_t *values;
    // What a blit resolve gets from a slot until the host has seen completion `settledBy`.
    uint64_t *earlyValues, *settledBy;
}
// The caller has taken one unit of the device's quota.
- (id)initWithGPU:(StandinDevice *)owner set:(StandinCounterSet *)counterSet count:(NSUInteger)count;
- (NSData *)resolveCounterRange:(NSRange)range;
- (void)requireIndex:(NSUInteger)index onGPU:(StandinDevice *)user;
@end
