// Debug wrappers of pipelines, and the device methods that make them.
#import "debug_wrapper.h"

#define INNER (StandinPipeline *)inner
@interface MTLToolsComputePipelineState : MTLToolsChild
@end
@implementation MTLToolsComputePipelineState
GET0(NSUInteger, maxTotalThreadsPerThreadgroup)
GET0(NSUInteger, threadExecutionWidth)
@end
LAYER_CLASSES(ComputePipelineState)
#undef INNER

@interface MTLToolsRenderPipelineState : MTLToolsChild
@end
@implementation MTLToolsRenderPipelineState
@end
LAYER_CLASSES(RenderPipelineState)

static const char Compute[] = "ComputePipelineState", Render[] = "RenderPipelineState";

// A block that wraps a new pipeline before the program's handler gets it.
typedef struct {
    BlockHeader header;
    BlockHeader *handler;
    MTLToolsDevice *device;
    BOOL takesReflection;
} Relay;

static void relay_invoke(Relay *relay, id pipeline) {
    id wrapper = [relay->device newWrapper:Compute around:pipeline];
    call_pipeline_handler(relay->handler, wrapper, relay->takesReflection);
    [wrapper release];
}

static void relay_copy(void *destination, void *source) {
    Relay *copy = destination;
    copy->handler = _Block_copy(copy->handler);
    [copy->device retain];
}

static void relay_dispose(void *block) {
    Relay *relay = block;
    _Block_release(relay->handler);
    [relay->device release];
}

static Relay make_relay(BlockHeader *handler, MTLToolsDevice *device, BOOL takesReflection) {
    static const struct BlockDescriptor descriptor = {0, sizeof(Relay), relay_copy, relay_dispose};
    BlockHeader header = {_NSConcreteStackBlock, BlockHasCopyDispose, 0, (void (*)(void))relay_invoke, &descriptor};
    return (Relay){header, handler, device, takesReflection};
}

#define INNER (StandinDevice *)inner
@interface MTLToolsDevice (Pipelines)
@end
@implementation MTLToolsDevice (Pipelines)
- (id)newComputePipelineStateWithFunction:(id)function error:(NSError **)error {
    return [self adopt:Compute around:[INNER newComputePipelineStateWithFunction:function error:error]];
}
- (id)newComputePipelineStateWithFunction:(id)function
                                  options:(NSUInteger)options
                               reflection:(id *)reflection
                                    error:(NSError **)error {
    id state = [INNER newComputePipelineStateWithFunction:function options:options reflection:reflection error:error];
    return [self adopt:Compute around:state];
}
- (id)newComputePipelineStateWithDescriptor:(id)descriptor
                                    options:(NSUInteger)options
                                 reflection:(id *)reflection
                                      error:(NSError **)error {
    id state = [INNER newComputePipelineStateWithDescriptor:descriptor
                                                    options:options
                                                 reflection:reflection
                                                      error:error];
    return [self adopt:Compute around:state];
}
- (void)newComputePipelineStateWithFunction:(id)function completionHandler:(BlockHeader *)handler {
    Relay relay = make_relay(handler, self, NO);
    [INNER newComputePipelineStateWithFunction:function completionHandler:&relay.header];
}
- (void)newComputePipelineStateWithFunction:(id)function
                                    options:(NSUInteger)options
                          completionHandler:(BlockHeader *)handler {
    Relay relay = make_relay(handler, self, YES);
    [INNER newComputePipelineStateWithFunction:function options:options completionHandler:&relay.header];
}
- (void)newComputePipelineStateWithDescriptor:(id)descriptor
                                      options:(NSUInteger)options
                            completionHandler:(BlockHeader *)handler {
    Relay relay = make_relay(handler, self, YES);
    [INNER newComputePipelineStateWithDescriptor:descriptor options:options completionHandler:&relay.header];
}
- (id)newRenderPipelineStateWithDescriptor:(id)descriptor error:(NSError **)error {
    return [self adopt:Render around:[INNER newRenderPipelineStateWithDescriptor:descriptor error:error]];
}
- (id)newRenderPipelineStateWithDescriptor:(id)descriptor
                                   options:(NSUInteger)options
                                reflection:(id *)reflection
                                     error:(NSError **)error {
    id state = [INNER newRenderPipelineStateWithDescriptor:descriptor
                                                   options:options
                                                reflection:reflection
                                                     error:error];
    return [self adopt:Render around:state];
}
@end
