// Exchanges methods of Metal's classes with its own, as overlays do, after gpuscope has hooked them.
#import "client.h"
#include <objc/runtime.h>

static int calls;

@interface NSObject (Overlay)
- (void)overlay_commit;
- (void)overlay_dispatchThreads:(MTLSize)grid threadsPerThreadgroup:(MTLSize)group;
@end

static void commit(id self, SEL _cmd) {
    calls++;
    [self overlay_commit];
}

static void dispatch(id self, SEL _cmd, MTLSize grid, MTLSize group) {
    calls++;
    [self overlay_dispatchThreads:grid threadsPerThreadgroup:group];
}

static void exchange(id object, SEL selector, SEL alias, void *replacement) {
    Class class = object_getClass(object);
    Method method = class_getInstanceMethod(class, selector);
    const char *types = method_getTypeEncoding(method);
    CHECK(class_addMethod(class, alias, method_getImplementation(method), types));
    class_replaceMethod(class, selector, replacement, types);
}

int main(void) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    id<MTLDevice> device = default_device();
    id<MTLCommandQueue> queue = [[device newCommandQueue] autorelease];
    id kernel = make_kernel(device, @"advance"), state = make_buffer(device, @"state", 16);
    id<MTLCommandBuffer> commands = [queue commandBuffer];
    id<MTLComputeCommandEncoder> encoder = [commands computeCommandEncoder];
    exchange(commands, @selector(commit), @selector(overlay_commit), (void *)commit);
    exchange(encoder, @selector(dispatchThreads:threadsPerThreadgroup:),
             @selector(overlay_dispatchThreads:threadsPerThreadgroup:), (void *)dispatch);
    bind_in_place(encoder, kernel, state, 1);
    dispatch_threads(encoder, 65536);
    [encoder endEncoding];
    run(commands);
    for (int i = 0; i < 3; i++) run(encode_step(queue, @"step", kernel, state));
    CHECK(calls == 8 && word_at(state, 0) == after_steps(4));
    [pool release];
    return 0;
}
