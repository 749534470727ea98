// Gets its device past any interposed function, as a hardened program does that may load libraries but not interpose.
#import "client.h"
#import "../standin/standin.h"

int main(void) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    id<MTLDevice> device = [standin_new_device("apple") autorelease];
    id kernel = make_kernel(device, @"advance"), state = make_buffer(device, @"state", 16);
    run(encode_step([[device newCommandQueue] autorelease], @"step", kernel, state));
    [pool release];
    return 0;
}
