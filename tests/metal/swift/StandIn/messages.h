// Objective-C messages for Swift, which on Linux cannot send them.
#pragma once
#include <stddef.h>
#include <stdint.h>

void *class_named(const char *name) __asm__("objc_getClass");
void *sel_registerName(const char *name);
void *objc_msg_lookup(void *receiver, void *selector);
void *objc_retain(void *object);
void objc_release(void *object);
void *objc_autoreleasePoolPush(void);
void objc_autoreleasePoolPop(void *pool);

void *standin_default_device(void) __asm__("MTLCreateSystemDefaultDevice");
void *standin_new_device(const char *kind);
char *standin_truth(void *device);
void standin_wait_idle(void *device);
int64_t standin_live_sample_buffers(void *device);
void standin_drop_sample(void *device, uint64_t number);
void standin_corrupt_sample(void *device, uint64_t number);

// For methods whose arguments are at most five words. A range is two.
static inline intptr_t send_words(void *receiver, const char *name, const intptr_t words[5]) {
    typedef intptr_t (*Method)(void *, void *, intptr_t, intptr_t, intptr_t, intptr_t, intptr_t);
    void *selector = sel_registerName(name);
    Method method = (Method)objc_msg_lookup(receiver, selector);
    return method(receiver, selector, words[0], words[1], words[2], words[3], words[4]);
}

typedef struct {
    intptr_t width, height, depth;
} GridSize;

static inline void send_sizes(void *receiver, const char *name, GridSize first, GridSize second) {
    typedef void (*Method)(void *, void *, GridSize, GridSize);
    void *selector = sel_registerName(name);
    ((Method)objc_msg_lookup(receiver, selector))(receiver, selector, first, second);
}
