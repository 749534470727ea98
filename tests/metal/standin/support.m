#import "support.h"
#include <errno.h>

void die(const char *format, ...) {
    char text[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    fprintf(stderr, "Metal stand-in: failed assertion: %s\n", text);
    abort();
}

uint64_t now_ns(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1000000000ull + time.tv_nsec;
}

void sleep_until(uint64_t deadline_ns) {
    // Sleeping costs more than most small passes last, so short waits spin.
    if (deadline_ns > now_ns() + 20000) {
        struct timespec time = {deadline_ns / 1000000000, deadline_ns % 1000000000};
        while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL) == EINTR) {}
    }
    while (now_ns() < deadline_ns) {}
}

// The variable is read at each call, so that a program can slow down a single one.
void delay_if_slow(const char *kind) {
    const char *setting = getenv("STANDIN_SLOW_CALL");
    size_t length = strlen(kind);
    if (!setting || strncmp(setting, kind, length) || setting[length] != ':') return;
    sleep_until(now_ns() + 1000 * strtoull(setting + length + 1, NULL, 10));
}

NSError *make_error(NSString *domain, NSInteger code, NSString *text) {
    NSDictionary *info = [NSDictionary dictionaryWithObject:text forKey:NSLocalizedDescriptionKey];
    return [NSError errorWithDomain:domain code:code userInfo:info];
}

id refuse(NSError **error, NSString *domain, NSInteger code, NSString *text) {
    if (error) *error = make_error(domain, code, text);
    return nil;
}

pthread_t start_thread(void *(*body)(void *), void *argument) {
    pthread_t thread;
    REQUIRE(pthread_create(&thread, NULL, body, argument) == 0, "cannot start a thread");
    return thread;
}

void call_block(BlockHeader *block, id argument) {
    ((void (*)(void *, id))block->invoke)(block, argument);
}

@implementation HandlerList
- (void)addHandler:(BlockHeader *)block {
    REQUIRE(block, "the handler is nil");
    blocks = realloc(blocks, (length + 1) * sizeof *blocks);
    blocks[length++] = _Block_copy(block);
}
- (void)addHandlersOf:(HandlerList *)other {
    for (size_t i = 0; other && i < other->length; i++) [self addHandler:other->blocks[i]];
}
- (void)callWith:(id)argument {
    for (size_t i = 0; i < length; i++) call_block(blocks[i], argument);
}
- (void)dealloc {
    for (size_t i = 0; i < length; i++) _Block_release(blocks[i]);
    free(blocks);
    [super dealloc];
}
@end
