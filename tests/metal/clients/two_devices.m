// Keeps the first two devices of MTLCopyAllDevices busy at the same time.
#import "client.h"

enum { Devices = 2, Steps = 5 };

int main(void) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    NSArray *devices = [MTLCopyAllDevices() autorelease];
    CHECK([devices count] >= Devices);
    id<MTLCommandQueue> queues[Devices];
    id kernels[Devices], states[Devices];
    for (int d = 0; d < Devices; d++) {
        id<MTLDevice> device = [devices objectAtIndex:d];
        queues[d] = labelled([device newCommandQueue], TEXT(@"queue %d", d));
        kernels[d] = make_kernel(device, @"advance");
        states[d] = make_buffer(device, @"state", 256);
        CHECK([queues[d] device] == device);
    }
    for (int step = 0; step < Steps; step++) {
        id<MTLCommandBuffer> commands[Devices];
        for (int d = 0; d < Devices; d++) {
            commands[d] = encode_step(queues[d], TEXT(@"device %d", d), kernels[d], states[d]);
            [commands[d] setLabel:TEXT(@"device %d step %d", d, step)];
            [commands[d] commit];
        }
        for (int d = 0; d < Devices; d++) await_success(commands[d]);
    }
    for (int d = 0; d < Devices; d++) CHECK(word_at(states[d], 0) == after_steps(Steps));
    printf("two_devices: %d steps on each\n", Steps);
    [pool release];
    return 0;
}
