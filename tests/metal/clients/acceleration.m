// Makes acceleration-structure encoders without a descriptor, as macOS 11 and 12 require.
// With the argument `display`, uses the display's device.
#import "client.h"

int main(int argc, char **argv) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    id<MTLDevice> device = argc > 1 ? [CGDirectDisplayCopyCurrentMetalDevice(0) autorelease] : default_device();
    id<MTLCommandQueue> queue = [[device newCommandQueue] autorelease];
    id kernel = make_kernel(device, @"advance"), state = make_buffer(device, @"state", 16);
    for (int i = 0; i < 3; i++) {
        id<MTLCommandBuffer> commands = encode_step(queue, @"step", kernel, state);
        [[commands accelerationStructureCommandEncoder] endEncoding];
        run(commands);
    }
    CHECK(word_at(state, 0) == after_steps(3));
    [pool release];
    return 0;
}
