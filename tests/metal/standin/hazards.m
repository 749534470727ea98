#import "hazards.h"

NSString *sorted_list(NSSet *names) {
    return [[[names allObjects] sortedArrayUsingSelector:@selector(compare:)] componentsJoinedByString:@","] ?: @"";
}

static NSString *number_list(NSIndexSet *numbers) {
    NSMutableString *text = [NSMutableString string];
    for (NSUInteger n = [numbers firstIndex]; n != NSNotFound; n = [numbers indexGreaterThanIndex:n])
        [text appendFormat:@"%s%lu", [text length] ? "," : "", n];
    return text;
}

static NSString *host_fence_name(StandinChild *fence) {
    NSString *name = [fence stableName];
    return [name hasPrefix:@"host"] ? name : nil;
}

@implementation Ordering
- (id)init {
    self = [super init];
    finished = [NSMutableIndexSet new];
    own = [NSMutableIndexSet new];
    fencesWaited = [NSMutableSet new];
    return self;
}
- (void)barrier { [finished addIndexes:own]; }
- (void)follow:(Ordering *)earlier {
    [finished addIndexes:earlier->finished];
    [fencesWaited unionSet:earlier->fencesWaited];
}
- (void)dealloc {
    [finished release];
    [own release];
    [fencesWaited release];
    [super dealloc];
}
@end

// The last dispatch that wrote a resource, and those that have read it since.
@interface History : NSObject {
@public
    NSUInteger writer;
    NSMutableIndexSet *readers;
}
@end
@implementation History
- (id)init {
    self = [super init];
    writer = NSNotFound;
    readers = [NSMutableIndexSet new];
    return self;
}
- (void)dealloc {
    [readers release];
    [super dealloc];
}
@end

@implementation HazardTracker
- (id)init {
    self = [super init];
    dispatches = [NSMutableArray new];
    fenceUpdates = NSCreateMapTable(NSNonOwnedPointerMapKeyCallBacks, NSObjectMapValueCallBacks, 0);
    histories = NSCreateMapTable(NSNonOwnedPointerMapKeyCallBacks, NSObjectMapValueCallBacks, 0);
    return self;
}

- (void)update:(StandinChild *)fence at:(Ordering *)ordering {
    Ordering *update = [[Ordering new] autorelease];
    [update follow:ordering];
    [update->finished addIndexes:ordering->own];
    NSMapInsert(fenceUpdates, fence, update);
    NSString *name = host_fence_name(fence);
    if (!name) return;
    NSIndexSet *covered = update->finished;
    for (NSUInteger n = [covered firstIndex]; n != NSNotFound; n = [covered indexGreaterThanIndex:n])
        [((Step *)[dispatches objectAtIndex:n])->fencesUpdated addObject:name];
}

- (void)waitFor:(StandinChild *)fence at:(Ordering *)ordering {
    Ordering *update = NSMapGet(fenceUpdates, fence);
    if (update) [ordering follow:update];
    NSString *name = host_fence_name(fence);
    if (name) [ordering->fencesWaited addObject:name];
}

- (void)waitForEarlierEncodersAt:(Ordering *)ordering {
    [ordering->finished addIndexesInRange:NSMakeRange(0, [dispatches count] - [ordering->own count])];
}

- (History *)historyOf:(StandinResource *)resource {
    History *history = NSMapGet(histories, resource);
    if (!history) NSMapInsert(histories, resource, history = [[History new] autorelease]);
    return history;
}

- (NSString *)add:(Step *)dispatch at:(Ordering *)ordering reading:(NSArray *)reads writing:(NSArray *)writes {
    NSUInteger number = [dispatches count];
    NSMutableIndexSet *after = [NSMutableIndexSet indexSet], *races = [NSMutableIndexSet indexSet];
    for (StandinResource *resource in [reads arrayByAddingObjectsFromArray:writes]) {
        History *history = [self historyOf:resource];
        NSMutableIndexSet *conflicts = [NSMutableIndexSet indexSet];
        if (history->writer != NSNotFound) [conflicts addIndex:history->writer];
        if ([writes containsObject:resource]) [conflicts addIndexes:history->readers];
        for (NSUInteger n = [conflicts firstIndex]; n != NSNotFound; n = [conflicts indexGreaterThanIndex:n]) {
            // Metal orders the users of a tracked resource across encoders, but never within one.
            BOOL orderedByMetal = !resource->untracked && ![ordering->own containsIndex:n];
            [orderedByMetal || [ordering->finished containsIndex:n] ? after : races addIndex:n];
        }
    }
    for (StandinResource *resource in reads) [[self historyOf:resource]->readers addIndex:number];
    for (StandinResource *resource in writes) {
        History *history = [self historyOf:resource];
        history->writer = number;
        [history->readers removeAllIndexes];
    }
    dispatch->fencesUpdated = [NSMutableSet new];
    [dispatches addObject:dispatch];
    [ordering->own addIndex:number];
    return [NSString stringWithFormat:@"after=%@; races=%@; waits=%@", number_list(after), number_list(races),
                                      sorted_list(ordering->fencesWaited)];
}

- (void)dealloc {
    [dispatches release];
    NSFreeMapTable(fenceUpdates);
    NSFreeMapTable(histories);
    [super dealloc];
}
@end
