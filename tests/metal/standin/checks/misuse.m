// Checks that each misuse aborts, in a child process, with the expected message.
#import "fixture.h"
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

static void unsupported_point(Fixture *f) {
    [[[f->queue commandBuffer] blitCommandEncoder] sampleCountersInBuffer:f->samples atSampleIndex:0 withBarrier:NO];
}

static void sampled_pass(Fixture *f) { encode_compute(f, [f->queue commandBuffer], 0, 64); }
static void index_past_the_end(Fixture *f) { encode_compute(f, [f->queue commandBuffer], FixtureSamples - 1, 64); }
static void fifth_attachment(Fixture *f) { sample_attachment(FRESH(MTLBlitPassDescriptor), 4); }
static void cpu_resolve(Fixture *f) { [f->samples resolveCounterRange:NSMakeRange(0, 1)]; }

static void start_only_blit(Fixture *f) {
    id pass = sampling_ends(FRESH(MTLBlitPassDescriptor), f->samples, 0);
    [sample_attachment(pass, 0) setEndOfEncoderSampleIndex:MTLCounterDontSample];
    [[f->queue commandBuffer] blitCommandEncoderWithDescriptor:pass];
}

static void unkept_counter_sets(Fixture *f) {
    [f->device counterSets];
    [f->device counterSets];
}

static void late_handler(Fixture *f) {
    id<MTLCommandBuffer> commands = [f->queue commandBuffer];
    [commands commit];
    Handler handler = make_handler(NULL, NULL);
    [commands addCompletedHandler:&handler.header];
}

static void two_open_encoders(Fixture *f) {
    id<MTLCommandBuffer> commands = [f->queue commandBuffer];
    [commands blitCommandEncoder];
    [commands computeCommandEncoder];
}

static void freed_while_unretained(Fixture *f) {
    id<MTLCommandBuffer> commands = [f->queue commandBufferWithUnretainedReferences];
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    f->samples = make_samples(f->device, f->timestamps, 2);
    encode_compute(f, commands, 0, 64);
    [pool release];
    run(commands);
}

static void expect_abort(const char *device, void (*misuse)(Fixture *), const char *expected) {
    int ends[2], status;
    CHECK(pipe(ends) == 0);
    pid_t child = fork();
    if (!child) {
        dup2(ends[1], STDERR_FILENO);
        [NSAutoreleasePool new];
        Fixture fixture = make_fixture(device);
        misuse(&fixture);
        _exit(0);
    }
    close(ends[1]);
    CHECK(waitpid(child, &status, 0) == child);
    char message[1024] = "";
    CHECK(read(ends[0], message, sizeof message - 1) >= 0);
    close(ends[0]);
    if (WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT && strstr(message, expected)) return;
    fprintf(stderr, "expected an abort with '%s', got status %d and '%s'\n", expected, status, message);
    exit(1);
}

int main(void) {
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    expect_abort("apple", unsupported_point, "not supported on this device");
    expect_abort("discrete", unsupported_point, "before any work");
    expect_abort("intel", sampled_pass, "does not sample at stage boundaries");
    expect_abort("apple", index_past_the_end, "out of range");
    expect_abort("apple", fifth_attachment, "must be below 4");
    expect_abort("discrete", cpu_resolve, "private storage");
    expect_abort("apple", start_only_blit, "no end index");
    expect_abort("intel", unkept_counter_sets, "over-releases");
    expect_abort("apple", late_handler, "after commit");
    expect_abort("apple", two_open_encoders, "already encoding");
    expect_abort("apple", freed_while_unretained, "was freed before");
    return 0;
}
