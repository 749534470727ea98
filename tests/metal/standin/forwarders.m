// Classes that answer most messages by forwarding them, and so have no methods for those.
#import "command_buffer.h"
#import "standin.h"

@interface StandinForwarder : StandinObject {
@protected
    id target;
}
- (id)initWithTarget:(id)object;
@end

@implementation StandinForwarder
- (id)initWithTarget:(id)object {
    self = [super init];
    target = [object retain];
    return self;
}
- (BOOL)respondsToSelector:(SEL)selector {
    return [super respondsToSelector:selector] || [target respondsToSelector:selector];
}
- (NSMethodSignature *)methodSignatureForSelector:(SEL)selector {
    return [super methodSignatureForSelector:selector] ?: [target methodSignatureForSelector:selector];
}
- (void)forwardInvocation:(NSInvocation *)invocation { [invocation invokeWithTarget:target]; }
- (void)dealloc {
    [target release];
    [super dealloc];
}
@end

@interface CaptureMTLDevice : StandinForwarder
@end
@implementation CaptureMTLDevice
@end

@interface MPSCommandBuffer : StandinForwarder
@end
@implementation MPSCommandBuffer
- (id)rootCommandBuffer { return target; }
- (void)commitAndContinue {
    StandinCommandBuffer *committed = target;
    [committed commit];
    target = [[(StandinQueue *)[committed commandQueue] commandBuffer] retain];
    [committed release];
}
@end

id standin_new_capture_device(id device) { return [[CaptureMTLDevice alloc] initWithTarget:device]; }
id standin_new_mps_command_buffer(id commands) { return [[MPSCommandBuffer alloc] initWithTarget:commands]; }
