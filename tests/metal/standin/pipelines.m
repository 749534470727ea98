// Pipelines. Nothing is compiled.
#import "resources.h"

@implementation StandinPipeline
- (NSUInteger)maxTotalThreadsPerThreadgroup { return 1024; }
- (NSUInteger)staticThreadgroupMemoryLength { return 0; }
- (NSUInteger)threadExecutionWidth { return gpu->model->kind == Discrete ? 64 : 32; }
- (void)dealloc {
    [functionName release];
    [constants release];
    [super dealloc];
}
@end

static id new_pipeline(StandinDevice *gpu, const char *role, StandinFunction *function, NSString *label,
                       id *reflection) {
    REQUIRE(function, "the pipeline's function is nil");
    REQUIRE(function->gpu == gpu, "the pipeline's function belongs to another device");
    delay_if_slow("compilation");
    StandinPipeline *pipeline = [(StandinPipeline *)[[gpu classForRole:role] alloc] initInnerWithGPU:gpu];
    pipeline->functionName = [function->name copy];
    pipeline->constants = [function->constants copy];
    [pipeline setLabel:label];
    if (reflection) *reflection = reflect(function);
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

void deliver_on_another_thread(id pipeline, BlockHeader *handler, BOOL takesReflection) {
    Delivery *delivery = malloc(sizeof *delivery);
    *delivery = (Delivery){_Block_copy(handler), pipeline, takesReflection};
    pthread_detach(start_thread(deliver, delivery));
}

static const char Compute[] = "ComputePipeline", Render[] = "RenderPipeline";

// Metal 4's compiler makes only compute pipelines here. Its descriptor names the function through a further one.
@interface MTL4ComputePipelineDescriptor : StandinDescriptor
@end
@implementation MTL4ComputePipelineDescriptor
HELD_PROPERTY(label, setLabel, LabelSlot)
HELD_PROPERTY(computeFunctionDescriptor, setComputeFunctionDescriptor, FunctionSlot)
@end

enum { FunctionNameSlot, LibrarySlot };

@interface MTL4LibraryFunctionDescriptor : StandinDescriptor
@end
@implementation MTL4LibraryFunctionDescriptor
HELD_PROPERTY(name, setName, FunctionNameSlot)
HELD_PROPERTY(library, setLibrary, LibrarySlot)
@end

@interface MTL4CompilerDescriptor : StandinDescriptor
@end
@implementation MTL4CompilerDescriptor
@end

@interface AGXMetal4Compiler : StandinChild
@end
@implementation AGXMetal4Compiler
- (id)newComputePipelineStateWithDescriptor:(StandinDescriptor *)descriptor
                        compilerTaskOptions:(id)options
                                      error:(NSError **)error {
    StandinDescriptor *described = descriptor ? descriptor->held[FunctionSlot] : nil;
    REQUIRE(described && described->held[LibrarySlot], "the pipeline descriptor has no function from a library");
    StandinFunction *function = [[StandinFunction alloc] initWithGPU:gpu];
    function->name = [described->held[FunctionNameSlot] copy];
    id pipeline = new_pipeline(gpu, Compute, function, descriptor->held[LabelSlot], NULL);
    [function release];
    return pipeline;
}
@end

@implementation StandinMetal4Device (Compiler)
- (id)newCompilerWithDescriptor:(id)descriptor error:(NSError **)error {
    return [[AGXMetal4Compiler alloc] initWithGPU:self];
}
@end

@implementation StandinDevice (Pipelines)
// Private. MPS makes its pipelines with it.
- (id)newComputePipelineStateWithDescriptor:(id)descriptor error:(NSError **)error {
    return new_described_pipeline(self, Compute, descriptor, NULL);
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
