#import "hazards.h"

@implementation Step
- (void)dealloc {
    [functionName release];
    [constants release];
    [pipelineLabel release];
    [encoderLabel release];
    [reads release];
    [writes release];
    [groups release];
    [state release];
    [fencesUpdated release];
    [super dealloc];
}
@end

@implementation Pass
- (id)init {
    self = [super init];
    fencesAwaited = [NSMutableArray new];
    fencesUpdated = [NSMutableArray new];
    return self;
}
- (Step *)addStep:(StepKind)stepKind {
    Step *step = [Step new];
    step->kind = stepKind;
    hasWork |= stepKind <= OtherWorkStep;
    takesSamples |= stepKind == SampleStep;
    if (!steps) steps = [NSMutableArray new];
    [steps addObject:step];
    [step release];
    return step;
}
- (BOOL)isRender { return kind == RenderPass || kind == ParallelRenderPass; }
- (void)dealloc {
    [label release];
    [groups release];
    [steps release];
    [event release];
    [fencesAwaited release];
    [fencesUpdated release];
    [progress release];
    [foreignUpdates release];
    [super dealloc];
}
@end

@implementation Recording
- (id)initWithGPU:(StandinDevice *)device retaining:(BOOL)retaining {
    self = [super init];
    gpu = device;
    retainsReferences = retaining;
    passes = [NSMutableArray new];
    groups = [NSMutableArray new];
    references = [NSMutableArray new];
    firstUsers = NSCreateMapTable(NSNonOwnedPointerMapKeyCallBacks, NSNonOwnedPointerMapValueCallBacks, 0);
    pthread_mutex_init(&lock, NULL);
    SCOPED_LOCK(&gpu->lock);
    if (gpu->truthEnabled) hazards = [HazardTracker new];
    return self;
}

- (Pass *)addPass:(PassKind)kind {
    REQUIRE(!hasOpenEncoder, "a command encoder is already encoding to this command buffer");
    Pass *pass = [Pass new];
    pass->kind = kind;
    if ([groups count]) {
        SCOPED_POOL;
        pass->groups = [[groups componentsJoinedByString:@"/"] retain];
    }
    [passes addObject:pass];
    [pass release];
    return pass;
}

- (void)addEventCommand:(PassKind)kind event:(StandinEvent *)event value:(uint64_t)value {
    REQUIRE(event, "the event is nil");
    Pass *pass = [self addPass:kind];
    pass->event = [event retain];
    pass->eventValue = value;
}

- (void)use:(StandinChild *)object inPass:(Pass *)pass {
    if (!object) return;
    REQUIRE(object->gpu == gpu, "a %s belongs to another device", object_getClassName(object));
    SCOPED_LOCK(&lock);
    Pass *firstUser = NSMapInsertIfAbsent(firstUsers, object, pass);
    if (!firstUser) [references addObject:retainsReferences ? (id)object : (id)[object lifeline]];
    else if (firstUser != pass && [object isKindOfClass:[StandinResource class]]) pass->usesEarlierResource = YES;
}

- (void)beginFlight {
    if (!retainsReferences) [references makeObjectsPerformSelector:@selector(beginFlight)];
}
- (void)endFlight {
    if (!retainsReferences) [references makeObjectsPerformSelector:@selector(endFlight)];
}

- (void)dealloc {
    [label release];
    [passes release];
    [groups release];
    [finishedBefore release];
    [ownPasses release];
    [hazards release];
    [references release];
    NSFreeMapTable(firstUsers);
    [super dealloc];
}
@end
