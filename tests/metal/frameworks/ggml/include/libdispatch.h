// The part of libdispatch that ggml calls. The stand-in defines it.
#pragma once
#include <stddef.h>
#include <stdint.h>

typedef void *dispatch_queue_t, *dispatch_group_t, *dispatch_semaphore_t;

#define DISPATCH_QUEUE_CONCURRENT ((void *)1)
#define DISPATCH_TIME_FOREVER UINT64_MAX
enum { QOS_CLASS_DEFAULT = 0x15, QOS_CLASS_USER_INITIATED = 0x19 };

dispatch_queue_t dispatch_queue_create(const char *label, void *attributes);
dispatch_queue_t dispatch_get_global_queue(long quality, unsigned long flags);
void dispatch_apply(size_t count, dispatch_queue_t queue, void (^work)(size_t));
dispatch_group_t dispatch_group_create(void);
void dispatch_group_async(dispatch_group_t group, dispatch_queue_t queue, void (^work)(void));
long dispatch_group_wait(dispatch_group_t group, uint64_t deadline);
dispatch_semaphore_t dispatch_semaphore_create(long value);
long dispatch_semaphore_signal(dispatch_semaphore_t semaphore);
long dispatch_semaphore_wait(dispatch_semaphore_t semaphore, uint64_t deadline);
void dispatch_release(void *object);
