#import "recording.h"

void *objc_getAssociatedObject(id owner, const void *key);
void objc_setAssociatedObject(id owner, const void *key, id value, uintptr_t policy);

enum { PolicyRetain = 1, KeptWrites = 16 };

// Guards everything in this file.
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t passEnded = PTHREAD_COND_INITIALIZER;
static NSMutableIndexSet *finishedPasses;
static NSUInteger lastNumber;

@implementation Progress
- (void)dealloc {
    [finishedBefore release];
    [super dealloc];
}
@end

@implementation FenceState
- (void)dealloc {
    [lastCommitted release];
    [lastRun release];
    [super dealloc];
}
@end

// The object that `owner` carries for this file, made on first use.
static id companion_of(id owner, Class cls) {
    id companion = objc_getAssociatedObject(owner, cls);
    if (companion) return companion;
    companion = [cls new];
    objc_setAssociatedObject(owner, cls, companion, PolicyRetain);
    [companion release];
    return companion;
}

FenceState *state_of_fence(id fence) {
    SCOPED_LOCK(&lock);
    return companion_of(fence, [FenceState class]);
}

void note_commit(Recording *recording, Engine *engine) {
    SCOPED_LOCK(&lock);
    if (!finishedPasses) finishedPasses = [NSMutableIndexSet new];
    recording->finishedBefore = [finishedPasses mutableCopy];
    recording->ownPasses = [NSMutableIndexSet new];
    for (Pass *pass in recording->passes) {
        pass->progress = [Progress new];
        pass->progress->engine = engine;
        for (FenceState *fence in pass->fencesAwaited) {
            Progress *update = fence->lastCommitted;
            if (!update || update->engine == engine) continue;
            if (!pass->foreignUpdates) pass->foreignUpdates = [NSMutableArray new];
            [pass->foreignUpdates addObject:update];
        }
        for (FenceState *fence in pass->fencesUpdated) ASSIGN(fence->lastCommitted, pass->progress);
    }
}

static void follow(Progress *later, Progress *earlier) {
    if (!earlier) return;
    [later->finishedBefore addIndexes:earlier->finishedBefore];
    [later->finishedBefore addIndex:earlier->number];
}

BOOL begin_pass(Recording *recording, Pass *pass) {
    SCOPED_LOCK(&lock);
    Progress *own = pass->progress;
    own->finishedBefore = [recording->finishedBefore mutableCopy];
    for (Progress *update in pass->foreignUpdates) {
        while (!update->hasRun) pthread_cond_wait(&passEnded, &lock);
        follow(own, update);
    }
    for (FenceState *fence in pass->fencesAwaited) follow(own, fence->lastRun);
    own->number = ++lastNumber;
    if (pass->waitsForQueue) [own->finishedBefore addIndexesInRange:NSMakeRange(0, own->number)];
    return pass->foreignUpdates != nil;
}

void end_pass(Recording *recording, Pass *pass) {
    SCOPED_LOCK(&lock);
    pass->progress->hasRun = YES;
    [recording->ownPasses addIndex:pass->progress->number];
    for (FenceState *fence in pass->fencesUpdated) ASSIGN(fence->lastRun, pass->progress);
    pthread_cond_broadcast(&passEnded);
}

void note_finished(Recording *recording) {
    SCOPED_LOCK(&lock);
    [finishedPasses addIndexes:recording->ownPasses];
}

void note_event_wait(Recording *recording) {
    SCOPED_LOCK(&lock);
    [recording->finishedBefore addIndexes:finishedPasses];
}

typedef struct {
    NSUInteger offset, pass, barriers;
    uint32_t oldWord;
} Write;

// The newest kernel writes to one buffer.
@interface RecentWrites : NSObject {
@public
    Write writes[KeptWrites];
    NSUInteger count;
}
@end
@implementation RecentWrites
@end

static BOOL is_ordered(Write write, StandinBuffer *buffer, Place reader) {
    Progress *progress = reader.pass->progress;
    // Not even a tracked buffer is ordered within a concurrent encoder.
    if (write.pass == progress->number) return write.barriers < reader.barriers;
    return !buffer->untracked || [progress->finishedBefore containsIndex:write.pass];
}

uint32_t read_word(StandinBuffer *buffer, NSUInteger offset, Place reader) {
    SCOPED_LOCK(&lock);
    uint32_t word;
    memcpy(&word, buffer->bytes + offset, sizeof word);
    RecentWrites *recent = companion_of(buffer, [RecentWrites class]);
    for (NSUInteger age = 1; age <= MIN(recent->count, KeptWrites); age++) {
        Write write = recent->writes[(recent->count - age) % KeptWrites];
        if (write.offset != offset) continue;
        if (is_ordered(write, buffer, reader)) break;
        word = write.oldWord;
    }
    return word;
}

void write_word(StandinBuffer *buffer, NSUInteger offset, uint32_t word, Place writer) {
    SCOPED_LOCK(&lock);
    RecentWrites *recent = companion_of(buffer, [RecentWrites class]);
    Write *write = &recent->writes[recent->count++ % KeptWrites];
    *write = (Write){.offset = offset, .pass = writer.pass->progress->number, .barriers = writer.barriers};
    memcpy(&write->oldWord, buffer->bytes + offset, sizeof word);
    memcpy(buffer->bytes + offset, &word, sizeof word);
}
