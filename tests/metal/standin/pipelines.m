// Libraries, functions and pipelines. Nothing is compiled.
#import "resources.h"

NSString *const MTLLibraryErrorDomain = @"MTLLibraryErrorDomain";
enum { MTLLibraryErrorFunctionNotFound = 5 };

@interface StandinFunction : StandinChild {
@public
    NSString *name;
}
@end
@implementation StandinFunction
- (NSString *)name { return name; }
- (void)dealloc {
    [name release];
    [super dealloc];
}
@end

@interface StandinLibrary : StandinChild {
@public
    NSString *source;
}
@end
@implementation StandinLibrary
- (id)newFunctionNamed:(NSString *)name {
    SCOPED_POOL;
    if (![name length] || !strstr([source UTF8String], [name UTF8String])) return nil;
    StandinFunction *function = [[StandinFunction alloc] initWithGPU:gpu];
    function->name = [name copy];
    return function;
}
- (id)newFunctionWithName:(NSString *)name { return [self newFunctionNamed:name]; }
- (id)newFunctionWithName:(NSString *)name constantValues:(id)values error:(NSError **)error {
    return [self newFunctionNamed:name]
               ?: refuse(error, MTLLibraryErrorDomain, MTLLibraryErrorFunctionNotFound, @"Function not found");
}
- (void)dealloc {
    [source release];
    [super dealloc];
}
@end

@implementation StandinPipeline
- (NSUInteger)maxTotalThreadsPerThreadgroup { return 1024; }
- (NSUInteger)threadExecutionWidth { return gpu->model->kind == Discrete ? 64 : 32; }
- (void)dealloc {
    [functionName release];
    [super dealloc];
}
@end

static id new_pipeline(StandinDevice *gpu, const char *role, StandinFunction *function, NSString *label,
                       id *reflection) {
    REQUIRE(function, "the pipeline's function is nil");
    REQUIRE(function->gpu == gpu, "the pipeline's function belongs to another device");
    StandinPipeline *pipeline = [(StandinPipeline *)[[gpu classForRole:role] alloc] initInnerWithGPU:gpu];
    pipeline->functionName = [function->name copy];
    [pipeline setLabel:label];
    if (reflection) *reflection = nil;
    return pipeline;
}

static id new_described_pipeline(StandinDevice *gpu, const char *role, StandinDescriptor *descriptor, id *reflection) {
    REQUIRE(descriptor, "the pipeline descriptor is nil");
    return new_pipeline(gpu, role, descriptor->held[FunctionSlot], descriptor->held[LabelSlot], reflection);
}

void call_pipeline_handler(BlockHeader *handler, id pipeline, BOOL takesReflection) {
    if (takesReflection) ((void (*)(void *, id, id, id))handler->invoke)(handler, pipeline, nil, nil);
    else ((void (*)(void *, id, id))handler->invoke)(handler, pipeline, nil);
}

typedef struct {
    BlockHeader *handler;
    id pipeline;
    BOOL takesReflection;
} Delivery;

static void *deliver(void *argument) {
    SCOPED_POOL;
    Delivery *delivery = argument;
    BlockHeader *handler = delivery->handler;
    call_pipeline_handler(handler, delivery->pipeline, delivery->takesReflection);
    _Block_release(handler);
    [delivery->pipeline release];
    free(delivery);
    return NULL;
}

static void deliver_on_another_thread(id pipeline, BlockHeader *handler, BOOL takesReflection) {
    Delivery *delivery = malloc(sizeof *delivery);
    *delivery = (Delivery){_Block_copy(handler), pipeline, takesReflection};
    pthread_detach(start_thread(deliver, delivery));
}

static const char Compute[] = "ComputePipeline", Render[] = "RenderPipeline";

@implementation StandinDevice (Pipelines)
- (id)newLibraryWithSource:(NSString *)source options:(id)options error:(NSError **)error {
    REQUIRE(source, "the library source is nil");
    StandinLibrary *library = [[StandinLibrary alloc] initWithGPU:self];
    library->source = [source copy];
    return library;
}
- (id)newComputePipelineStateWithFunction:(id)function error:(NSError **)error {
    return new_pipeline(self, Compute, function, nil, NULL);
}
- (id)newComputePipelineStateWithFunction:(id)function
                                  options:(NSUInteger)options
                               reflection:(id *)reflection
                                    error:(NSError **)error {
    return new_pipeline(self, Compute, function, nil, reflection);
}
- (id)newComputePipelineStateWithDescriptor:(id)descriptor
                                    options:(NSUInteger)options
                                 reflection:(id *)reflection
                                      error:(NSError **)error {
    return new_described_pipeline(self, Compute, descriptor, reflection);
}
- (void)newComputePipelineStateWithFunction:(id)function completionHandler:(BlockHeader *)handler {
    deliver_on_another_thread(new_pipeline(self, Compute, function, nil, NULL), handler, NO);
}
- (void)newComputePipelineStateWithFunction:(id)function
                                    options:(NSUInteger)options
                          completionHandler:(BlockHeader *)handler {
    deliver_on_another_thread(new_pipeline(self, Compute, function, nil, NULL), handler, YES);
}
- (void)newComputePipelineStateWithDescriptor:(id)descriptor
                                      options:(NSUInteger)options
                            completionHandler:(BlockHeader *)handler {
    deliver_on_another_thread(new_described_pipeline(self, Compute, descriptor, NULL), handler, YES);
}
- (id)newRenderPipelineStateWithDescriptor:(id)descriptor error:(NSError **)error {
    return new_described_pipeline(self, Render, descriptor, NULL);
}
- (id)newRenderPipelineStateWithDescriptor:(id)descriptor
                                   options:(NSUInteger)options
                                reflection:(id *)reflection
                                     error:(NSError **)error {
    return new_described_pipeline(self, Render, descriptor, reflection);
}
@end
