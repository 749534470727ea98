// Associated objects, released when their owner is deallocated.
#import "support.h"

id objc_retain(id object);
void objc_release(id object);

enum { PolicyAssign = 0, PolicyCopyBits = 3, PolicyAtomicBits = 01400, BucketCount = 4093 };

typedef struct Association {
    struct Association *next;
    id owner, value;
    const void *key;
    uintptr_t policy;
} Association;

static Association *buckets[BucketCount];
static pthread_mutex_t tableLock = PTHREAD_MUTEX_INITIALIZER;
static void (*plainDealloc)(id, SEL);

static Association **bucket_of(id owner) { return &buckets[(uintptr_t)owner % BucketCount]; }

static Association *unlink_entry(id owner, const void *key, BOOL anyKey) {
    for (Association **link = bucket_of(owner); *link; link = &(*link)->next) {
        Association *entry = *link;
        if (entry->owner != owner || !(anyKey || entry->key == key)) continue;
        __atomic_store_n(link, entry->next, __ATOMIC_RELAXED);
        return entry;
    }
    return NULL;
}

// Runs without the lock, because the value's dealloc may use associations itself.
static void discard(Association *entry) {
    if (entry && entry->policy != PolicyAssign) objc_release(entry->value);
    free(entry);
}

void objc_setAssociatedObject(id owner, const void *key, id value, uintptr_t policy) {
    if ((policy & PolicyCopyBits) == PolicyCopyBits) value = [value copy];
    else if (policy != PolicyAssign) value = objc_retain(value);
    pthread_mutex_lock(&tableLock);
    Association *old = unlink_entry(owner, key, NO);
    if (value) {
        Association *entry = malloc(sizeof *entry);
        *entry = (Association){*bucket_of(owner), owner, value, key, policy};
        __atomic_store_n(bucket_of(owner), entry, __ATOMIC_RELAXED);
    }
    pthread_mutex_unlock(&tableLock);
    discard(old);
}

id objc_getAssociatedObject(id owner, const void *key) {
    id value = nil;
    BOOL atomic = NO;
    pthread_mutex_lock(&tableLock);
    for (Association *entry = *bucket_of(owner); entry && !value; entry = entry->next) {
        if (entry->owner != owner || entry->key != key) continue;
        atomic = (entry->policy & PolicyAtomicBits) != 0;
        value = atomic ? [entry->value retain] : entry->value;
    }
    pthread_mutex_unlock(&tableLock);
    return atomic ? [value autorelease] : value;
}

void objc_removeAssociatedObjects(id owner) {
    while (__atomic_load_n(bucket_of(owner), __ATOMIC_RELAXED)) {
        pthread_mutex_lock(&tableLock);
        Association *entry = unlink_entry(owner, NULL, YES);
        pthread_mutex_unlock(&tableLock);
        if (!entry) return;
        discard(entry);
    }
}

static void dealloc_with_associations(id self, SEL selector) {
    objc_removeAssociatedObjects(self);
    plainDealloc(self, selector);
}

void watch_deallocation(void) {
    Method dealloc = class_getInstanceMethod(objc_getClass("NSObject"), sel_registerName("dealloc"));
    plainDealloc = (void *)method_getImplementation(dealloc);
    method_setImplementation(dealloc, (IMP)(void *)dealloc_with_associations);
}
