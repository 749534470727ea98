// Helpers shared by the programs. Every object they return is autoreleased.
#pragma once
#import "metal_api.h"

#define CHECK(condition)                                                       \
    do {                                                                       \
        if (condition) break;                                                  \
        fprintf(stderr, "%s:%d: wrong: %s\n", __FILE__, __LINE__, #condition); \
        exit(1);                                                               \
    } while (0)

#define FRESH(Class) ((Class *)[[Class new] autorelease])
#define TEXT(...) ((NSString *)[NSString stringWithFormat:__VA_ARGS__])

enum { ThreadsPerGroup = 64, SampleAttachmentCount = 4 };

// GCC has no block syntax, so this is the block `^(id argument) { body(context, argument); }`.
typedef struct {
    BlockHeader header;
    void (*body)(void *context, id argument);
    void *context;
} Handler;

extern void *_NSConcreteStackBlock[32];

static inline void invoke_handler(Handler *handler, id argument) { handler->body(handler->context, argument); }

static inline Handler make_handler(void (*body)(void *, id), void *context) {
    static const struct BlockDescriptor descriptor = {.size = sizeof(Handler)};
    return (Handler){{_NSConcreteStackBlock, 0, 0, (void (*)(void))invoke_handler, &descriptor}, body, context};
}

static inline id labelled(id<MTLLabelled> newObject, NSString *label) {
    CHECK(newObject);
    [newObject setLabel:label];
    return [newObject autorelease];
}

static inline id<MTLDevice> default_device(void) {
    id device = MTLCreateSystemDefaultDevice();
    CHECK(device);
    return [device autorelease];
}

static inline id<MTLBuffer> make_buffer(id<MTLDevice> device, NSString *label, NSUInteger length) {
    return labelled([device newBufferWithLength:length options:0], label);
}

static inline uint32_t word_at(id<MTLBuffer> buffer, NSUInteger offset) {
    return *(uint32_t *)((char *)[buffer contents] + offset);
}

static inline id make_texture(id<MTLDevice> device, NSString *label, NSUInteger side) {
    id descriptor = [MTLTextureDescriptor texture2DDescriptorWithPixelFormat:MTLPixelFormatBGRA8Unorm
                                                                       width:side
                                                                      height:side
                                                                   mipmapped:NO];
    return labelled([device newTextureWithDescriptor:descriptor], label);
}

static inline id make_function(id<MTLDevice> device, NSString *name) {
    id<MTLLibrary> library = [device newLibraryWithSource:TEXT(@"void %@() {}", name) options:nil error:NULL];
    id function = [[library autorelease] newFunctionWithName:name];
    CHECK(function);
    return [function autorelease];
}

static inline id make_kernel(id<MTLDevice> device, NSString *name) {
    return [[device newComputePipelineStateWithFunction:make_function(device, name) error:NULL] autorelease];
}

static inline id make_labelled_kernel(id<MTLDevice> device, NSString *name, NSString *label) {
    MTLComputePipelineDescriptor *descriptor = FRESH(MTLComputePipelineDescriptor);
    [descriptor setComputeFunction:make_function(device, name)];
    [descriptor setLabel:label];
    return [[device newComputePipelineStateWithDescriptor:descriptor options:0 reflection:NULL error:NULL] autorelease];
}

static inline id make_render_pipeline(id<MTLDevice> device, NSString *vertexFunction, NSString *label) {
    MTLRenderPipelineDescriptor *descriptor = FRESH(MTLRenderPipelineDescriptor);
    [descriptor setVertexFunction:make_function(device, vertexFunction)];
    [descriptor setLabel:label];
    return [[device newRenderPipelineStateWithDescriptor:descriptor error:NULL] autorelease];
}

static inline MTLRenderPassDescriptor *pass_clearing(id texture) {
    MTLRenderPassDescriptor *pass = FRESH(MTLRenderPassDescriptor);
    id<MTLAttachment> color = [[pass colorAttachments] objectAtIndexedSubscript:0];
    [color setTexture:texture];
    [color setLoadAction:MTLLoadActionClear];
    return pass;
}

static inline id<MTLAttachment> sample_attachment(id<MTLPassDescriptor> pass, NSUInteger index) {
    return [[pass sampleBufferAttachments] objectAtIndexedSubscript:index];
}

// Uses attachment 0, and the sample indices from `first` on.
static inline id sampling_ends(id<MTLPassDescriptor> pass, id samples, NSUInteger first) {
    id<MTLAttachment> attachment = sample_attachment(pass, 0);
    [attachment setSampleBuffer:samples];
    [attachment setStartOfEncoderSampleIndex:first];
    [attachment setEndOfEncoderSampleIndex:first + 1];
    return pass;
}

static inline id sampling_stages(MTLRenderPassDescriptor *pass, id samples, NSUInteger first) {
    id<MTLAttachment> attachment = sample_attachment(pass, 0);
    [attachment setSampleBuffer:samples];
    [attachment setStartOfVertexSampleIndex:first];
    [attachment setEndOfVertexSampleIndex:first + 1];
    [attachment setStartOfFragmentSampleIndex:first + 2];
    [attachment setEndOfFragmentSampleIndex:first + 3];
    return pass;
}

// The sets are kept for good, because some Intel drivers over-release them.
static inline NSArray *counter_sets(id<MTLDevice> device) { return [[device counterSets] retain]; }

static inline id set_named(NSArray *sets, NSString *name) {
    for (id<MTLCounterSet> set in sets)
        if ([[set name] caseInsensitiveCompare:name] == NSOrderedSame) return set;
    return nil;
}

static inline id<MTLCounterSampleBuffer> make_samples_in(id<MTLDevice> device, id set, NSUInteger count, BOOL private) {
    MTLCounterSampleBufferDescriptor *descriptor = FRESH(MTLCounterSampleBufferDescriptor);
    [descriptor setCounterSet:set];
    [descriptor setSampleCount:count];
    [descriptor setStorageMode:private ? MTLStorageModePrivate : MTLStorageModeShared];
    return [[device newCounterSampleBufferWithDescriptor:descriptor error:NULL] autorelease];
}

// Storage is private on a GPU with memory of its own.
static inline id<MTLCounterSampleBuffer> make_samples(id<MTLDevice> device, id set, NSUInteger count) {
    return make_samples_in(device, set, count, ![device hasUnifiedMemory]);
}

static inline void dispatch_threads(id<MTLComputeCommandEncoder> encoder, NSUInteger threads) {
    [encoder dispatchThreads:(MTLSize){threads, 1, 1} threadsPerThreadgroup:(MTLSize){ThreadsPerGroup, 1, 1}];
}

static inline void draw(id<MTLRenderCommandEncoder> encoder, id pipeline, NSUInteger vertices) {
    [encoder setRenderPipelineState:pipeline];
    [encoder drawPrimitives:MTLPrimitiveTypeTriangle vertexStart:0 vertexCount:vertices];
}

// What every kernel stores in buffer 0, given the word in buffer 1 and the bytes at index 2.
static inline uint32_t kernel_result(uint32_t input, uint32_t constant) { return input * 31 + constant; }

// Binds a kernel so that each dispatch advances the first word of `state`.
static inline void bind_in_place(id<MTLComputeCommandEncoder> encoder, id kernel, id state, uint32_t constant) {
    [encoder setComputePipelineState:kernel];
    [encoder setBuffer:state offset:0 atIndex:0];
    [encoder setBuffer:state offset:0 atIndex:1];
    [encoder setBytes:&constant length:sizeof constant atIndex:2];
}

// An uncommitted command buffer with one encoder that advances `state` once, with the constant 1.
static inline id<MTLCommandBuffer> encode_step(id<MTLCommandQueue> queue, NSString *label, id kernel, id state) {
    id<MTLCommandBuffer> commands = [queue commandBuffer];
    id<MTLComputeCommandEncoder> encoder = [commands computeCommandEncoder];
    [encoder setLabel:label];
    bind_in_place(encoder, kernel, state, 1);
    dispatch_threads(encoder, 65536);
    [encoder endEncoding];
    return commands;
}

static inline uint32_t after_steps(int steps) { return steps ? kernel_result(after_steps(steps - 1), 1) : 0; }

static inline void await_success(id<MTLCommandBuffer> commands) {
    [commands waitUntilCompleted];
    CHECK([commands status] == MTLCommandBufferStatusCompleted);
}

static inline void run(id<MTLCommandBuffer> commands) {
    [commands commit];
    await_success(commands);
}
