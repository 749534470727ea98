// Aborting, time, errors, threads and blocks: what every other file needs.
#pragma once
#import "metal_types.h"
#include <pthread.h>

// Ends the process as a failed Metal assertion does.
void die(const char *format, ...) __attribute__((noreturn, format(printf, 1, 2)));
#define REQUIRE(condition, ...) ((condition) ? (void)0 : die(__VA_ARGS__))

uint64_t now_ns(void);
void sleep_until(uint64_t deadline_ns);
// Takes the time that STANDIN_SLOW_CALL gives this kind of call, if it names it.
void delay_if_slow(const char *kind);
static inline uint64_t later_of(uint64_t a, uint64_t b) { return a > b ? a : b; }
static inline BOOL range_fits(NSRange range, NSUInteger size) {
    return range.location <= size && range.length <= size - range.location;
}

NSError *make_error(NSString *domain, NSInteger code, NSString *text);
// Stores the error if the caller wants it, and returns nil.
id refuse(NSError **error, NSString *domain, NSInteger code, NSString *text);

pthread_t start_thread(void *(*body)(void *), void *argument);

static inline void unlock_at_scope_end(pthread_mutex_t **mutex) { pthread_mutex_unlock(*mutex); }
static inline void drain_at_scope_end(NSAutoreleasePool **pool) { [*pool release]; }
#define SCOPED_LOCK(mutex)                                                               \
    pthread_mutex_t *scopedLock __attribute__((cleanup(unlock_at_scope_end))) = (mutex); \
    pthread_mutex_lock(scopedLock)
// Keeps the stand-in's temporaries out of the caller's pool, which need not exist.
#define SCOPED_POOL \
    NSAutoreleasePool *scopedPool __attribute__((cleanup(drain_at_scope_end))) = [NSAutoreleasePool new]

Class *objc_copyClassList(unsigned *count);

extern void *_NSConcreteStackBlock[32], *_NSConcreteGlobalBlock[32], *_NSConcreteMallocBlock[32];
void *_Block_copy(const void *block);
void _Block_release(const void *block);
void call_block(BlockHeader *block, id argument);

// Copies of handler blocks, called in the order they were added.
@interface HandlerList : NSObject {
    BlockHeader **blocks;
    size_t length;
}
- (void)addHandler:(BlockHeader *)block;
- (void)addHandlersOf:(HandlerList *)other;
- (void)callWith:(id)argument;
@end
