// The compute encoder, which keeps its bound state as text for the truth log.
#import "encoders.h"

static const NSUInteger NoStride = NSUIntegerMax;
enum { MaxInlineBytes = 4096, ConstantIndex = 2 };

static uint64_t fnv1a(const uint8_t *bytes, NSUInteger length) {
    uint64_t hash = 0xcbf29ce484222325;
    for (NSUInteger i = 0; i < length; i++) hash = (hash ^ bytes[i]) * 0x100000001b3;
    return hash;
}

static NSString *point_name(const char *table, NSUInteger index) {
    return [NSString stringWithFormat:@"%s[%02lu]", table, index];
}

static NSString *stride_text(NSUInteger stride) {
    return stride == NoStride ? @"" : [NSString stringWithFormat:@" stride %lu", stride];
}

// With no shaders to inspect, the stand-in takes index 0 as a kernel's output and the rest as inputs.
static BOOL is_written(NSString *point) {
    return [point isEqual:@"buffer[00]"] || [point isEqual:@"texture[00]"] || [point hasPrefix:@"writes["];
}

// Starts every call that changes bound state. The rest is skipped while the truth log is off.
#define BEGIN_BINDING(object) \
    [self use:object];        \
    if (!ordering) return;    \
    SCOPED_POOL

@implementation StandinComputeEncoder
- (void)dealloc {
    [bindings release];
    [boundResources release];
    [declared release];
    [super dealloc];
}

// Nil text unbinds. Resources are held weakly, as an unretained command buffer requires.
- (void)bind:(NSString *)point text:(NSString *)text resource:(id)resource {
    if (!bindings) {
        bindings = [NSMutableDictionary new];
        boundResources = [NSMutableDictionary new];
    }
    [bindings setValue:text forKey:point];
    [boundResources setValue:resource ? [NSValue valueWithPointer:resource] : nil forKey:point];
}

- (void)markBuffer:(NSUInteger)index bound:(BOOL)bound {
    REQUIRE(index < BufferSlots, "buffer index %lu must be below %d", index, BufferSlots);
    boundBuffers = (boundBuffers & ~(1u << index)) | (uint32_t)bound << index;
    if (index < ConstantIndex) operands.buffers[index] = nil;
    if (index == ConstantIndex) operands.constant = 0;
}

- (void)bindBuffer:(StandinBuffer *)buffer offset:(NSUInteger)offset stride:(NSUInteger)stride index:(NSUInteger)index {
    REQUIRE(!buffer || offset < buffer->length, "offset %lu is outside the buffer", offset);
    [self markBuffer:index bound:buffer != nil];
    if (index < ConstantIndex) {
        operands.buffers[index] = buffer;
        operands.offsets[index] = offset;
    }
    BEGIN_BINDING(buffer);
    NSString *text =
        buffer ? [NSString stringWithFormat:@"%@+%lu%@", [buffer stableName], offset, stride_text(stride)] : nil;
    [self bind:point_name("buffer", index) text:text resource:buffer];
}

- (void)moveBuffer:(NSUInteger)index to:(NSUInteger)offset stride:(NSUInteger)stride {
    REQUIRE(index < BufferSlots && boundBuffers >> index & 1, "setBufferOffset: at index %lu, where no buffer is bound",
            index);
    if (index < ConstantIndex) operands.offsets[index] = offset;
    BEGIN_BINDING(nil);
    [self bindBuffer:[[boundResources objectForKey:point_name("buffer", index)] pointerValue]
              offset:offset
              stride:stride
               index:index];
}

- (void)bindBytes:(const void *)bytes length:(NSUInteger)length stride:(NSUInteger)stride index:(NSUInteger)index {
    REQUIRE(bytes && length <= MaxInlineBytes, "setBytes: takes at most %d bytes", MaxInlineBytes);
    [self markBuffer:index bound:NO];
    if (index == ConstantIndex) memcpy(&operands.constant, bytes, MIN(length, sizeof operands.constant));
    BEGIN_BINDING(nil);
    NSString *text =
        [NSString stringWithFormat:@"%lu bytes %016lx%@", length, fnv1a(bytes, length), stride_text(stride)];
    [self bind:point_name("buffer", index) text:text resource:nil];
}

- (void)bindObject:(StandinChild *)object bufferIndex:(NSUInteger)index {
    [self markBuffer:index bound:NO];
    BEGIN_BINDING(object);
    [self bind:point_name("buffer", index) text:[object stableName] resource:nil];
}

- (void)bindTexture:(StandinTexture *)texture index:(NSUInteger)index {
    REQUIRE(index < TextureSlots, "texture index %lu must be below %d", index, TextureSlots);
    BEGIN_BINDING(texture);
    [self bind:point_name("texture", index) text:[texture stableName] resource:texture];
}

- (void)bindSampler:(StandinChild *)sampler low:(const float *)low high:(const float *)high index:(NSUInteger)index {
    REQUIRE(index < SamplerSlots, "sampler index %lu must be below %d", index, SamplerSlots);
    BEGIN_BINDING(sampler);
    NSString *text = [sampler stableName];
    if (low) text = [text stringByAppendingFormat:@" lod %g..%g", *low, *high];
    [self bind:point_name("sampler", index) text:text resource:nil];
}

- (void)declare:(StandinChild *)object as:(const char *)role {
    REQUIRE(object, "a nil resource or heap was declared as used");
    BEGIN_BINDING(object);
    if (!declared) declared = [NSMutableDictionary new];
    [declared setObject:object forKey:[NSString stringWithFormat:@"%s[%@]", role, [object stableName]]];
}

- (void)declareResource:(id)resource usage:(NSUInteger)usage {
    if (usage & ~MTLResourceUsageWrite) [self declare:resource as:"reads"];
    if (usage & MTLResourceUsageWrite) [self declare:resource as:"writes"];
}

- (NSUInteger)dispatchType { return pass->dispatchType; }

- (void)setComputePipelineState:(id)state {
    REQUIRE_OPEN();
    [self usePipeline:state];
}
- (void)setBytes:(const void *)bytes length:(NSUInteger)length atIndex:(NSUInteger)index {
    REQUIRE_OPEN();
    [self bindBytes:bytes length:length stride:NoStride index:index];
}
- (void)setBytes:(const void *)bytes
             length:(NSUInteger)length
    attributeStride:(NSUInteger)stride
            atIndex:(NSUInteger)index {
    REQUIRE_OPEN();
    [self bindBytes:bytes length:length stride:stride index:index];
}
- (void)setBuffer:(id)buffer offset:(NSUInteger)offset atIndex:(NSUInteger)index {
    REQUIRE_OPEN();
    [self bindBuffer:buffer offset:offset stride:NoStride index:index];
}
- (void)setBuffer:(id)buffer offset:(NSUInteger)offset attributeStride:(NSUInteger)stride atIndex:(NSUInteger)index {
    REQUIRE_OPEN();
    [self bindBuffer:buffer offset:offset stride:stride index:index];
}
- (void)setBuffers:(const id *)buffers offsets:(const NSUInteger *)offsets withRange:(NSRange)range {
    REQUIRE_OPEN();
    for (NSUInteger i = 0; i < range.length; i++)
        [self bindBuffer:buffers[i] offset:offsets[i] stride:NoStride index:range.location + i];
}
- (void)setBuffers:(const id *)buffers
             offsets:(const NSUInteger *)offsets
    attributeStrides:(const NSUInteger *)strides
           withRange:(NSRange)range {
    REQUIRE_OPEN();
    for (NSUInteger i = 0; i < range.length; i++)
        [self bindBuffer:buffers[i] offset:offsets[i] stride:strides[i] index:range.location + i];
}
- (void)setBufferOffset:(NSUInteger)offset atIndex:(NSUInteger)index {
    REQUIRE_OPEN();
    [self moveBuffer:index to:offset stride:NoStride];
}
- (void)setBufferOffset:(NSUInteger)offset attributeStride:(NSUInteger)stride atIndex:(NSUInteger)index {
    REQUIRE_OPEN();
    [self moveBuffer:index to:offset stride:stride];
}
- (void)setAccelerationStructure:(id)structure atBufferIndex:(NSUInteger)index {
    REQUIRE_OPEN();
    [self bindObject:structure bufferIndex:index];
}
- (void)setVisibleFunctionTable:(id)table atBufferIndex:(NSUInteger)index {
    REQUIRE_OPEN();
    [self bindObject:table bufferIndex:index];
}
- (void)setVisibleFunctionTables:(const id *)tables withBufferRange:(NSRange)range {
    REQUIRE_OPEN();
    for (NSUInteger i = 0; i < range.length; i++) [self bindObject:tables[i] bufferIndex:range.location + i];
}
- (void)setIntersectionFunctionTable:(id)table atBufferIndex:(NSUInteger)index {
    REQUIRE_OPEN();
    [self bindObject:table bufferIndex:index];
}
- (void)setIntersectionFunctionTables:(const id *)tables withBufferRange:(NSRange)range {
    REQUIRE_OPEN();
    for (NSUInteger i = 0; i < range.length; i++) [self bindObject:tables[i] bufferIndex:range.location + i];
}
- (void)setTexture:(id)texture atIndex:(NSUInteger)index {
    REQUIRE_OPEN();
    [self bindTexture:texture index:index];
}
- (void)setTextures:(const id *)textures withRange:(NSRange)range {
    REQUIRE_OPEN();
    for (NSUInteger i = 0; i < range.length; i++) [self bindTexture:textures[i] index:range.location + i];
}
- (void)setSamplerState:(id)sampler atIndex:(NSUInteger)index {
    REQUIRE_OPEN();
    [self bindSampler:sampler low:NULL high:NULL index:index];
}
- (void)setSamplerStates:(const id *)samplers withRange:(NSRange)range {
    REQUIRE_OPEN();
    for (NSUInteger i = 0; i < range.length; i++)
        [self bindSampler:samplers[i] low:NULL high:NULL index:range.location + i];
}
- (void)setSamplerState:(id)sampler lodMinClamp:(float)low lodMaxClamp:(float)high atIndex:(NSUInteger)index {
    REQUIRE_OPEN();
    [self bindSampler:sampler low:&low high:&high index:index];
}
- (void)setSamplerStates:(const id *)samplers
            lodMinClamps:(const float *)lows
            lodMaxClamps:(const float *)highs
               withRange:(NSRange)range {
    REQUIRE_OPEN();
    for (NSUInteger i = 0; i < range.length; i++)
        [self bindSampler:samplers[i] low:&lows[i] high:&highs[i] index:range.location + i];
}
- (void)setThreadgroupMemoryLength:(NSUInteger)length atIndex:(NSUInteger)index {
    REQUIRE_OPEN();
    REQUIRE(index < BufferSlots && length % 16 == 0,
            "threadgroup memory needs an index below 31 and a multiple of 16 bytes");
    BEGIN_BINDING(nil);
    [self bind:point_name("threadgroup", index)
            text:length ? [NSString stringWithFormat:@"%lu", length] : nil
        resource:nil];
}
- (void)setImageblockWidth:(NSUInteger)width height:(NSUInteger)height {
    REQUIRE_OPEN();
    BEGIN_BINDING(nil);
    [self bind:@"imageblock" text:[NSString stringWithFormat:@"%lux%lu", width, height] resource:nil];
}
- (void)setStageInRegion:(MTLRegion)region {
    REQUIRE_OPEN();
    BEGIN_BINDING(nil);
    NSString *text =
        [NSString stringWithFormat:@"%lu,%lu,%lu %lux%lux%lu", region.origin.x, region.origin.y, region.origin.z,
                                   region.size.width, region.size.height, region.size.depth];
    [self bind:@"stage_in" text:text resource:nil];
}
- (void)setStageInRegionWithIndirectBuffer:(id)buffer indirectBufferOffset:(NSUInteger)offset {
    REQUIRE_OPEN();
    BEGIN_BINDING(buffer);
    [self bind:@"stage_in" text:[NSString stringWithFormat:@"%@+%lu", [buffer stableName], offset] resource:buffer];
}
- (void)useResource:(id)resource usage:(NSUInteger)usage {
    REQUIRE_OPEN();
    [self declareResource:resource usage:usage];
}
- (void)useResources:(const id *)resources count:(NSUInteger)count usage:(NSUInteger)usage {
    REQUIRE_OPEN();
    for (NSUInteger i = 0; i < count; i++) [self declareResource:resources[i] usage:usage];
}
- (void)useHeap:(id)heap {
    REQUIRE_OPEN();
    [self declare:heap as:"heap"];
}
- (void)useHeaps:(const id *)heaps count:(NSUInteger)count {
    REQUIRE_OPEN();
    for (NSUInteger i = 0; i < count; i++) [self declare:heaps[i] as:"heap"];
}
- (void)memoryBarrierWithScope:(NSUInteger)scope {
    REQUIRE_OPEN();
    [self recordBarrier];
}
- (void)memoryBarrierWithResources:(const id *)resources count:(NSUInteger)count {
    REQUIRE_OPEN();
    for (NSUInteger i = 0; i < count; i++) [self use:resources[i]];
    [self recordBarrier];
}

- (void)describe:(Step *)dispatch {
    BEGIN_BINDING(nil);
    NSMutableString *text = [NSMutableString stringWithFormat:@"pipeline=%@; ", dispatch->functionName ?: @""];
    NSMutableArray *reads = [NSMutableArray array], *writes = [NSMutableArray array];
    for (NSString *point in [[bindings allKeys] sortedArrayUsingSelector:@selector(compare:)]) {
        [text appendFormat:@"%@=%@; ", point, [bindings objectForKey:point]];
        id resource = [[boundResources objectForKey:point] pointerValue];
        if (resource) [is_written(point) ? writes : reads addObject:resource];
    }
    if (dispatch->source) {
        [text appendFormat:@"indirect=%@+%lu; ", [dispatch->source stableName], dispatch->sourceOffset];
        [reads addObject:dispatch->source];
    }
    dispatch->state = [text copy];
    dispatch->reads = [reads retain];
    dispatch->writes = [writes retain];
}

- (void)order:(Step *)dispatch {
    NSMutableString *text = [NSMutableString stringWithString:dispatch->state];
    for (NSString *point in [[declared allKeys] sortedArrayUsingSelector:@selector(compare:)]) {
        [text appendFormat:@"%@; ", point];
        if ([point hasPrefix:@"heap["]) continue;
        [is_written(point) ? dispatch->writes : dispatch->reads addObject:[declared objectForKey:point]];
    }
    [text appendString:[recording->hazards add:dispatch at:ordering reading:dispatch->reads writing:dispatch->writes]];
    ASSIGNCOPY(dispatch->state, text);
    DESTROY(dispatch->reads);
    DESTROY(dispatch->writes);
}

- (void)orderDispatches {
    for (Step *step in pass->steps) {
        if (step->kind == DispatchStep) [self order:step];
        if (step->kind == BarrierStep || pass->dispatchType == MTLDispatchTypeSerial) [ordering barrier];
    }
    DESTROY(declared);
}

- (void)closePass {
    REQUIRE(!openLoops, "an encoder ended inside a loop");
    [super closePass];
}

- (Step *)recordKernel:(MTLSize)grid threadgroup:(MTLSize)each {
    REQUIRE(pipeline, "a dispatch without a compute pipeline state");
    Step *dispatch = [self recordDispatch:grid threadgroup:each];
    dispatch->operands = operands;
    return dispatch;
}

- (void)dispatchThreads:(MTLSize)threads threadsPerThreadgroup:(MTLSize)each {
    REQUIRE_OPEN();
    [self describe:[self recordKernel:threads threadgroup:each]];
}
- (void)dispatchThreadgroups:(MTLSize)count threadsPerThreadgroup:(MTLSize)each {
    REQUIRE_OPEN();
    Step *dispatch = [self recordKernel:threads_in(count, each) threadgroup:each];
    dispatch->byThreadgroups = YES;
    [self describe:dispatch];
}
- (void)dispatchThreadgroupsWithIndirectBuffer:(id)buffer
                          indirectBufferOffset:(NSUInteger)offset
                         threadsPerThreadgroup:(MTLSize)each {
    REQUIRE_OPEN();
    StandinBuffer *arguments = buffer;
    REQUIRE(arguments && range_fits(NSMakeRange(offset, 3 * sizeof(uint32_t)), arguments->length),
            "the indirect arguments lie outside their buffer");
    [self use:arguments];
    Step *dispatch = [self recordKernel:each threadgroup:each];
    dispatch->source = arguments;
    dispatch->sourceOffset = offset;
    [self describe:dispatch];
}

// Indirect commands count as one dispatch with no function and 1024 threads for each command.
- (void)recordCommands:(id)commands count:(NSUInteger)count {
    [self use:commands];
    Step *dispatch = [self recordDispatch:(MTLSize){1024, count, 1} threadgroup:(MTLSize){1024, 1, 1}];
    DESTROY(dispatch->functionName);
    DESTROY(dispatch->constants);
    DESTROY(dispatch->pipelineLabel);
    [self describe:dispatch];
}
- (void)executeCommandsInBuffer:(id)commands withRange:(NSRange)range {
    REQUIRE_OPEN();
    [self recordCommands:commands count:range.length];
}
- (void)executeCommandsInBuffer:(id)commands indirectBuffer:(id)buffer indirectBufferOffset:(NSUInteger)offset {
    REQUIRE_OPEN();
    [self use:buffer];
    [self recordCommands:commands count:1];
}

- (void)sampleCountersInBuffer:(id)buffer atSampleIndex:(NSUInteger)index withBarrier:(BOOL)barrier {
    REQUIRE_OPEN();
    [self recordSampleIn:buffer index:index point:MTLCounterSamplingPointAtDispatchBoundary];
    if (barrier) [self recordBarrier];
}
@end
