// Works out which dispatches of a command buffer are guaranteed to run before which others.
//
// The result names no encoders, so it survives a correct split into one encoder per dispatch. Such
// a split adds order, so only pairs that share a written resource are described; and it adds
// fences, so only fences whose label starts with "host" are named.
#pragma once
#import "recording.h"

// What is guaranteed at one point of an encoder. Dispatches are numbered within the command buffer.
@interface Ordering : NSObject {
@public
    NSMutableIndexSet *finished, *own;
    NSMutableSet *fencesWaited;
}
- (void)barrier;
@end

@interface HazardTracker : NSObject {
    NSMutableArray *dispatches;
    NSMapTable *fenceUpdates, *histories;
}
- (void)update:(StandinChild *)fence at:(Ordering *)ordering;
- (void)waitFor:(StandinChild *)fence at:(Ordering *)ordering;
- (void)waitForEarlierEncodersAt:(Ordering *)ordering;
// Numbers the dispatch and describes what it depends on.
- (NSString *)add:(Step *)dispatch at:(Ordering *)ordering reading:(NSArray *)reads writing:(NSArray *)writes;
@end

NSString *sorted_list(NSSet *names);
