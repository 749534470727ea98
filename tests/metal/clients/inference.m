// usage: inference [exotic | indirect | unlisted]
// Encodes as tensor libraries do: long concurrent encoders over untracked buffers, ordered only by
// barriers and fences, in unretained command buffers, from several threads.
// An argument adds a rare call half-way through the first encoder of each command buffer.
#import "client.h"
#include <pthread.h>

enum { Workers = 3, Tokens = 4, EncodersPerToken = 2, LayersPerEncoder = 10, DispatchesPerLayer = 5 };
enum { TensorBytes = 1024, HiddenOffset = 256, WeightStride = 512 };
enum { Output, Input, Constant, Weights, Keys };

typedef enum { NoRareCall, StageInRegion, IndirectCommands, IndirectStageIn } RareCall;

static RareCall rareCall;
static id<MTLDevice> device;
static id norm, matmul, softmax, residual;

typedef struct {
    id<MTLCommandQueue> queue;
    id<MTLHeap> heap;
    id<MTLBuffer> hidden, normed, queries, keys, scores, weights, cache;
    id table, sampler, fence, indirect;
    uint32_t expectedHidden, expectedKeys;
} Model;

static id<MTLBuffer> make_tensor(NSString *label, NSUInteger length) {
    return labelled([device newBufferWithLength:length options:MTLResourceHazardTrackingModeUntracked], label);
}

static Model make_model(int worker) {
    MTLHeapDescriptor *heapDescriptor = FRESH(MTLHeapDescriptor);
    [heapDescriptor setSize:1 << 20];
    id<MTLHeap> heap = labelled([device newHeapWithDescriptor:heapDescriptor], @"arena");
    MTLSamplerDescriptor *samplerDescriptor = FRESH(MTLSamplerDescriptor);
    [samplerDescriptor setLabel:@"nearest"];
    id indirect = [device newIndirectCommandBufferWithDescriptor:FRESH(MTLIndirectCommandBufferDescriptor)
                                                 maxCommandCount:4
                                                         options:0];
    return (Model){
        .queue = labelled([device newCommandQueue], TEXT(@"worker %d", worker)),
        .heap = heap,
        .hidden = make_tensor(@"hidden", TensorBytes),
        .normed = make_tensor(@"normed", TensorBytes),
        .queries = make_tensor(@"queries", TensorBytes),
        .keys = make_tensor(@"keys", TensorBytes),
        .scores = make_tensor(@"scores", TensorBytes),
        .weights = make_tensor(@"weights", LayersPerEncoder * WeightStride),
        .cache = labelled([heap newBufferWithLength:TensorBytes options:0], @"cache"),
        .table = make_texture(device, @"table", 16),
        .sampler = [[device newSamplerStateWithDescriptor:samplerDescriptor] autorelease],
        .fence = labelled([device newFence], @"host fence"),
        .indirect = labelled(indirect, @"indirect commands"),
    };
}

// Each dispatch sets only what changes, so it relies on state from earlier ones.
static void encode_layer(Model *model, id<MTLComputeCommandEncoder> encoder, int layer, uint32_t constant) {
    [encoder setBufferOffset:layer * WeightStride atIndex:Weights];
    uint32_t bytes = constant;
    [encoder setBytes:&bytes length:sizeof bytes atIndex:Constant];
    // Metal has copied the bytes by now; anything that kept the pointer gets a wrong result.
    *(volatile uint32_t *)&bytes = 0;

    [encoder setComputePipelineState:norm];
    [encoder setBuffers:(id[]){model->normed, model->hidden}
                offsets:(NSUInteger[]){0, HiddenOffset}
              withRange:NSMakeRange(Output, 2)];
    [encoder setThreadgroupMemoryLength:128 + 16 * layer atIndex:0];
    dispatch_threads(encoder, 4096);
    [encoder memoryBarrierWithScope:MTLBarrierScopeBuffers];

    // These two are independent and may overlap.
    MTLSize group = {ThreadsPerGroup, 1, 1};
    [encoder setComputePipelineState:matmul];
    [encoder setBuffer:model->normed offset:0 atIndex:Input];
    [encoder setBuffer:model->queries offset:0 atIndex:Output];
    [encoder dispatchThreadgroups:(MTLSize){32, 32, 1} threadsPerThreadgroup:group];
    [encoder setBuffer:model->keys offset:0 atIndex:Output];
    [encoder dispatchThreadgroups:(MTLSize){32, 16, 1} threadsPerThreadgroup:group];
    [encoder memoryBarrierWithResources:(id[]){model->queries, model->keys} count:2];

    [encoder setComputePipelineState:softmax];
    [encoder setBuffer:model->scores offset:0 atIndex:Output];
    [encoder setBuffer:model->queries offset:0 atIndex:Input];
    [encoder setBuffer:model->keys offset:0 atIndex:Keys];
    dispatch_threads(encoder, 8192);
    [encoder setBuffer:nil offset:0 atIndex:Keys];
    [encoder memoryBarrierWithScope:MTLBarrierScopeBuffers];

    [encoder setComputePipelineState:residual];
    [encoder setBuffer:model->hidden offset:0 atIndex:Output];
    [encoder setBufferOffset:HiddenOffset atIndex:Output];
    [encoder setBuffer:model->scores offset:0 atIndex:Input];
    dispatch_threads(encoder, 2048);
    [encoder memoryBarrierWithScope:MTLBarrierScopeBuffers];

    model->expectedKeys = kernel_result(kernel_result(model->expectedHidden, constant), constant);
    model->expectedHidden = kernel_result(kernel_result(model->expectedKeys, constant), constant);
}

static void make_rare_call(Model *model, id<MTLComputeCommandEncoder> encoder) {
    if (rareCall == StageInRegion) [encoder setStageInRegion:(MTLRegion){{0, 0, 0}, {64, 1, 1}}];
    if (rareCall == IndirectStageIn) [encoder setStageInRegionWithIndirectBuffer:model->weights indirectBufferOffset:0];
    if (rareCall != IndirectCommands) return;
    [encoder executeCommandsInBuffer:model->indirect withRange:NSMakeRange(0, 4)];
    [encoder memoryBarrierWithScope:MTLBarrierScopeBuffers];
}

static id<MTLComputeCommandEncoder> open_encoder(id<MTLCommandBuffer> commands, BOOL fromDescriptor) {
    if (!fromDescriptor) return [commands computeCommandEncoderWithDispatchType:MTLDispatchTypeConcurrent];
    MTLComputePassDescriptor *pass = FRESH(MTLComputePassDescriptor);
    [pass setDispatchType:MTLDispatchTypeConcurrent];
    return [commands computeCommandEncoderWithDescriptor:pass];
}

static void encode_block(Model *model, id<MTLCommandBuffer> commands, int token, int block) {
    id<MTLComputeCommandEncoder> encoder = open_encoder(commands, block == 1);
    [encoder setLabel:TEXT(@"block %d", block)];
    if (token || block) [encoder waitForFence:model->fence];
    [encoder useHeap:model->heap];
    [encoder useResource:model->cache usage:MTLResourceUsageRead];
    [encoder setTexture:model->table atIndex:1];
    [encoder setSamplerState:model->sampler atIndex:0];
    [encoder setBuffer:model->weights offset:0 atIndex:Weights];
    for (int layer = 0; layer < LayersPerEncoder; layer++) {
        if (block == 0 && layer == LayersPerEncoder / 2) make_rare_call(model, encoder);
        encode_layer(model, encoder, layer, 1000 * token + 100 * block + layer + 1);
    }
    CHECK([encoder dispatchType] == MTLDispatchTypeConcurrent);
    [encoder updateFence:model->fence];
    [encoder endEncoding];
}

static void *work(void *argument) {
    int worker = (intptr_t)argument;
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    Model model = make_model(worker);
    id<MTLCommandBuffer> submitted[Tokens];
    for (int token = 0; token < Tokens; token++) {
        // Anything a profiler autoreleases while encoding is gone before the GPU runs.
        NSAutoreleasePool *tokenPool = [NSAutoreleasePool new];
        id<MTLCommandBuffer> commands = submitted[token] = [[model.queue commandBufferWithUnretainedReferences] retain];
        CHECK(![commands retainedReferences]);
        [commands setLabel:TEXT(@"worker %d token %d", worker, token)];
        for (int block = 0; block < EncodersPerToken; block++) encode_block(&model, commands, token, block);
        [tokenPool release];
        [commands commit];
    }
    for (int token = 0; token < Tokens; token++) await_success([submitted[token] autorelease]);
    CHECK(word_at(model.hidden, HiddenOffset) == model.expectedHidden);
    CHECK(word_at(model.keys, 0) == model.expectedKeys);
    [pool release];
    return NULL;
}

int main(int argc, char **argv) {
    if (argc > 1) {
        if (!strcmp(argv[1], "exotic")) rareCall = StageInRegion;
        if (!strcmp(argv[1], "indirect")) rareCall = IndirectCommands;
        if (!strcmp(argv[1], "unlisted")) rareCall = IndirectStageIn;
        CHECK(rareCall != NoRareCall);
    }
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    device = default_device();
    norm = make_kernel(device, @"rms_norm");
    matmul = make_kernel(device, @"matmul");
    softmax = make_kernel(device, @"softmax");
    residual = make_labelled_kernel(device, @"add_f32", @"residual");

    pthread_t threads[Workers];
    for (intptr_t i = 0; i < Workers; i++) CHECK(pthread_create(&threads[i], NULL, work, (void *)i) == 0);
    for (int i = 0; i < Workers; i++) pthread_join(threads[i], NULL);
    printf("inference: %d kernels\n", Workers * Tokens * EncodersPerToken * LayersPerEncoder * DispatchesPerLayer);
    [pool release];
    return 0;
}
