// The part of libdispatch that frameworks call. Every queue is concurrent, and no wait has a deadline.
#import "support.h"

// A group counts its unfinished blocks, and a semaphore its unclaimed signals.
@interface DispatchCounter : NSObject {
@public
    pthread_mutex_t lock;
    pthread_cond_t changed;
    long count;
}
@end
@implementation DispatchCounter
- (id)initWithCount:(long)initial {
    self = [super init];
    pthread_mutex_init(&lock, NULL);
    pthread_cond_init(&changed, NULL);
    count = initial;
    return self;
}
- (void)add:(long)amount {
    SCOPED_LOCK(&lock);
    count += amount;
    pthread_cond_broadcast(&changed);
}
@end

void dispatch_release(id object) { [object release]; }

id dispatch_data_create(const void *bytes, size_t length, id queue, BlockHeader *destructor) {
    REQUIRE(!destructor, "a destructor of dispatch data is not modelled");
    return [[NSData alloc] initWithBytes:bytes length:length];
}

id dispatch_queue_create(const char *label, void *attributes) {
    REQUIRE(attributes, "serial dispatch queues are not modelled");
    return [NSObject new];
}

id dispatch_get_global_queue(long quality, unsigned long flags) { return @"global queue"; }

// The turns run in order on the caller's thread, so what they encode is the same in every run.
void dispatch_apply(size_t count, id queue, BlockHeader *work) {
    for (size_t turn = 0; turn < count; turn++) ((void (*)(void *, size_t))work->invoke)(work, turn);
}

id dispatch_group_create(void) { return [[DispatchCounter alloc] initWithCount:0]; }

typedef struct {
    DispatchCounter *group;
    BlockHeader *work;
} Job;

static void *run_job(void *argument) {
    SCOPED_POOL;
    Job *job = argument;
    ((void (*)(void *))job->work->invoke)(job->work);
    _Block_release(job->work);
    [job->group add:-1];
    [job->group release];
    free(job);
    return NULL;
}

void dispatch_group_async(DispatchCounter *group, id queue, BlockHeader *work) {
    Job *job = malloc(sizeof *job);
    *job = (Job){.group = [group retain], .work = _Block_copy(work)};
    [group add:1];
    pthread_detach(start_thread(run_job, job));
}

long dispatch_group_wait(DispatchCounter *group, uint64_t deadline) {
    REQUIRE(deadline == UINT64_MAX, "a deadline for a dispatch group is not modelled");
    SCOPED_LOCK(&group->lock);
    while (group->count > 0) pthread_cond_wait(&group->changed, &group->lock);
    return 0;
}

id dispatch_semaphore_create(long value) { return [[DispatchCounter alloc] initWithCount:value]; }

long dispatch_semaphore_signal(DispatchCounter *semaphore) {
    [semaphore add:1];
    return 0;
}

long dispatch_semaphore_wait(DispatchCounter *semaphore, uint64_t deadline) {
    REQUIRE(deadline == UINT64_MAX, "a deadline for a dispatch semaphore is not modelled");
    SCOPED_LOCK(&semaphore->lock);
    while (semaphore->count == 0) pthread_cond_wait(&semaphore->changed, &semaphore->lock);
    semaphore->count--;
    return 0;
}
