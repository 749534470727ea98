// Marks: a warm-up that is not recorded, a prompt that a worker commits, and five steps.
#import "client.h"
#include "../../../include/gpuscope_marks.h"
#include <pthread.h>

static void *run_on_worker(void *commands) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    run(commands);
    [pool release];
    return NULL;
}

int main(void) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    gpuscope_mark_pause();
    id<MTLDevice> device = default_device();
    id<MTLCommandQueue> queue = [[device newCommandQueue] autorelease];
    id kernel = make_kernel(device, @"advance"), state = make_buffer(device, @"state", 16);
    run(encode_step(queue, @"warm-up", kernel, state));
    gpuscope_mark_resume();

    // Encoded outside the scope, and committed inside it.
    id<MTLCommandBuffer> commands = encode_step(queue, @"matmul", kernel, state);
    gpuscope_mark_begin("prompt");
    pthread_t worker;
    CHECK(!pthread_create(&worker, NULL, run_on_worker, commands) && !pthread_join(worker, NULL));
    gpuscope_mark_end();

    gpuscope_mark_begin("generate");
    for (int step = 0; step < 5; step++) {
        run(encode_step(queue, @"matmul", kernel, state));
        gpuscope_mark_step();
    }
    gpuscope_mark_end();
    CHECK(word_at(state, 0) == after_steps(7));
    [pool release];
    return 0;
}
