// Runs one step, and then the program that it is given: once by `posix_spawn`, and once by `vfork` and `execve`.
#import "client.h"
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

static void await_exit(pid_t child) {
    int status;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
}

int main(int count, char **arguments) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    id<MTLDevice> device = default_device();
    id kernel = make_kernel(device, @"advance"), state = make_buffer(device, @"state", 16);
    run(encode_step([[device newCommandQueue] autorelease], @"launcher", kernel, state));
    pid_t child;
    CHECK(count > 1 && posix_spawn(&child, arguments[1], NULL, NULL, arguments + 1, environ) == 0);
    await_exit(child);
    if ((child = vfork()) == 0) _exit(execve(arguments[1], arguments + 1, environ));
    await_exit(child);
    [pool release];
    return 0;
}
