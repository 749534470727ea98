#import "device.h"

int64_t liveObjects;
static pthread_mutex_t labelLock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t lifelineLock = PTHREAD_MUTEX_INITIALIZER;

@implementation StandinObject
+ (id)allocWithZone:(NSZone *)zone {
    __atomic_add_fetch(&liveObjects, 1, __ATOMIC_RELAXED);
    return [super allocWithZone:zone];
}
- (BOOL)respondsToSelector:(SEL)selector { return !is_missing_selector(selector) && [super respondsToSelector:selector]; }
- (void)dealloc {
    __atomic_sub_fetch(&liveObjects, 1, __ATOMIC_RELAXED);
    [super dealloc];
}
@end

@implementation Lifeline
- (void)requireAliveInFlight {
    REQUIRE(!freedName || !commitsInFlight,
            "'%s' was freed before the unretained command buffer that uses it completed",
            [freedName UTF8String]);
}
- (void)beginFlight {
    SCOPED_LOCK(&lifelineLock);
    commitsInFlight++;
    [self requireAliveInFlight];
}
- (void)endFlight {
    SCOPED_LOCK(&lifelineLock);
    commitsInFlight--;
}
- (void)noteFreed:(NSString *)name {
    SCOPED_LOCK(&lifelineLock);
    freedName = [name copy];
    [self requireAliveInFlight];
}
- (void)dealloc {
    [freedName release];
    [super dealloc];
}
@end

@implementation StandinChild
- (id)initInnerWithGPU:(StandinDevice *)owner {
    self = [super init];
    gpu = [owner retain];
    __atomic_add_fetch(&gpu->liveChildren, 1, __ATOMIC_RELAXED);
    return self;
}
- (id)initWithGPU:(StandinDevice *)owner {
    self = [self initInnerWithGPU:owner];
    visibleDevice = [owner->outermostWrapper retain];
    return self;
}
- (id)device { return visibleDevice ?: gpu; }
- (NSString *)copyLabel {
    SCOPED_LOCK(&labelLock);
    return [label retain];
}
- (NSString *)label { return [[self copyLabel] autorelease]; }
- (void)setLabel:(NSString *)text {
    NSString *copy = [text copy];
    pthread_mutex_lock(&labelLock);
    NSString *old = label;
    label = copy;
    pthread_mutex_unlock(&labelLock);
    [old release];
}
- (NSString *)stableName { return [[self copyLabel] autorelease] ?: NSStringFromClass([self class]); }
- (Lifeline *)lifeline {
    SCOPED_LOCK(&lifelineLock);
    return lifeline ?: (lifeline = [Lifeline new]);
}
- (void)dealloc {
    if (lifeline) {
        SCOPED_POOL;
        [lifeline noteFreed:[self stableName]];
    }
    __atomic_sub_fetch(&gpu->liveChildren, 1, __ATOMIC_RELAXED);
    [lifeline release];
    [label release];
    [visibleDevice release];
    [gpu release];
    [super dealloc];
}
@end
