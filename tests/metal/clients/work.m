// One encoder for each kind of contents, labelled by its case. Metal 4 ones follow where the device has it.
#import "client.h"

static const MTLSize Group = {8, 8, 1};

static id<MTLDevice> device;
static id<MTLBuffer> source, destination;

static id named(id<MTLCommandEncoder> encoder, NSString *label) {
    [encoder setLabel:label];
    return encoder;
}

static id texture_of(NSUInteger format, NSUInteger width, NSUInteger height) {
    id descriptor = [MTLTextureDescriptor texture2DDescriptorWithPixelFormat:format
                                                                       width:width
                                                                      height:height
                                                                   mipmapped:YES];
    return [[device newTextureWithDescriptor:descriptor] autorelease];
}

static void copy(id<MTLBlitCommandEncoder> encoder, NSUInteger bytes) {
    [encoder copyFromBuffer:source sourceOffset:16 toBuffer:destination destinationOffset:32 size:bytes];
}

static void encode_compute(id<MTLCommandBuffer> commands) {
    id scan = make_kernel(device, @"scan"), blur = make_kernel(device, @"blur");
    id<MTLComputeCommandEncoder> encoder = named([commands computeCommandEncoder], @"one dispatch");
    [encoder setComputePipelineState:blur];
    [encoder setComputePipelineState:scan];
    [encoder dispatchThreadgroups:(MTLSize){40, 2, 1} threadsPerThreadgroup:Group];
    [encoder endEncoding];

    encoder = named([commands computeCommandEncoder], @"two kernels");
    [encoder setComputePipelineState:scan];
    [encoder dispatchThreads:(MTLSize){100, 3, 2} threadsPerThreadgroup:Group];
    [encoder setComputePipelineState:blur];
    dispatch_threads(encoder, 640);
    id<MTLBuffer> grid = make_buffer(device, @"grid", 12);
    memcpy([grid contents], (uint32_t[]){2, 2, 2}, 12);
    [encoder dispatchThreadgroupsWithIndirectBuffer:grid indirectBufferOffset:0 threadsPerThreadgroup:Group];
    [encoder endEncoding];

    encoder = named([commands computeCommandEncoder], @"no dispatch");
    [encoder setComputePipelineState:scan];
    [encoder endEncoding];
}

static void encode_render(id<MTLCommandBuffer> commands) {
    id sky = make_render_pipeline(device, @"sky", nil), mesh = make_render_pipeline(device, @"vertex", @"mesh");
    MTLRenderPassDescriptor *pass = pass_clearing(texture_of(MTLPixelFormatBGRA8Unorm, 1024, 512));
    [[pass depthAttachment] setTexture:texture_of(MTLPixelFormatDepth32Float, 1024, 512)];
    id<MTLRenderCommandEncoder> encoder = named([commands renderCommandEncoderWithDescriptor:pass], @"three draws");
    draw(encoder, sky, 3);
    [encoder setRenderPipelineState:mesh];
    [encoder pushDebugGroup:@"trees"];
    [encoder drawPrimitives:MTLPrimitiveTypeTriangle vertexStart:9 vertexCount:36 instanceCount:4];
    [encoder popDebugGroup];
    [encoder drawIndexedPrimitives:MTLPrimitiveTypeTriangle
                        indexCount:6
                         indexType:0
                       indexBuffer:source
                 indexBufferOffset:0
                     instanceCount:2];
    [encoder endEncoding];

    id<MTLParallelRenderCommandEncoder> parallel =
        named([commands parallelRenderCommandEncoderWithDescriptor:pass], @"parallel");
    id first = named([parallel renderCommandEncoder], @"left"), second = [parallel renderCommandEncoder];
    draw(first, mesh, 30);
    draw(second, sky, 60);
    [first endEncoding];
    [second endEncoding];
    [parallel endEncoding];

    pass = pass_clearing(texture_of(MTLPixelFormatBGRA8Unorm, 256, 128));
    [[[pass colorAttachments] objectAtIndexedSubscript:0] setLevel:2];
    id depthAndStencil = texture_of(MTLPixelFormatDepth32Float_Stencil8, 64, 32);
    [[pass depthAttachment] setTexture:depthAndStencil];
    [[pass stencilAttachment] setTexture:depthAndStencil];
    [named([commands renderCommandEncoderWithDescriptor:pass], @"no draw") endEncoding];
}

static void encode_blits(id<MTLCommandBuffer> commands) {
    id<MTLBlitCommandEncoder> encoder = named([commands blitCommandEncoder], @"copies");
    copy(encoder, 1000);
    copy(encoder, 24);
    [encoder endEncoding];

    encoder = named([commands blitCommandEncoder], @"fill and copy");
    [encoder fillBuffer:source range:NSMakeRange(8, 100) value:1];
    copy(encoder, 200);
    [encoder endEncoding];

    encoder = named([commands blitCommandEncoder], @"copy and mipmaps");
    copy(encoder, 200);
    [encoder generateMipmapsForTexture:texture_of(MTLPixelFormatBGRA8Unorm, 64, 64)];
    [encoder endEncoding];
}

static id compile_unlabelled(id<MTL4Compiler> compiler, NSString *name) {
    MTL4LibraryFunctionDescriptor *function = FRESH(MTL4LibraryFunctionDescriptor);
    [function setLibrary:[[device newLibraryWithSource:@"" options:nil error:NULL] autorelease]];
    [function setName:name];
    MTL4ComputePipelineDescriptor *descriptor = FRESH(MTL4ComputePipelineDescriptor);
    [descriptor setComputeFunctionDescriptor:function];
    return [[compiler newComputePipelineStateWithDescriptor:descriptor compilerTaskOptions:nil error:NULL] autorelease];
}

static void run_metal4(void) {
    id<MTL4CommandBuffer> commands = labelled([device newCommandBuffer], @"metal4");
    [commands beginCommandBufferWithAllocator:[[device newCommandAllocator] autorelease]];
    id encoder = named([commands computeCommandEncoder], @"kernel and copy");
    [encoder setComputePipelineState:make_kernel(device, @"reduce")];
    [encoder dispatchThreadgroups:(MTLSize){5, 6, 7} threadsPerThreadgroup:Group];
    copy(encoder, 512);
    [encoder endEncoding];

    id compiler = [[device newCompilerWithDescriptor:FRESH(MTL4CompilerDescriptor) error:NULL] autorelease];
    encoder = named([commands computeCommandEncoder], @"unlabelled");
    for (int i = 0; i < 2; i++) {
        [encoder setComputePipelineState:compile_unlabelled(compiler, TEXT(@"kernel%d", i))];
        dispatch_threads(encoder, 64);
    }
    [encoder endEncoding];

    MTL4RenderPassDescriptor *pass = FRESH(MTL4RenderPassDescriptor);
    [[[pass colorAttachments] objectAtIndexedSubscript:0] setTexture:texture_of(MTLPixelFormatBGRA8Unorm, 320, 200)];
    encoder = named([commands renderCommandEncoderWithDescriptor:pass options:0], @"one draw");
    draw(encoder, make_render_pipeline(device, @"quad", nil), 6);
    [encoder endEncoding];
    [commands endCommandBuffer];

    id<MTL4CommandQueue> queue = [[device newMTL4CommandQueue] autorelease];
    id<MTLSharedEvent> done = [[device newSharedEvent] autorelease];
    [queue commit:(id *)&commands count:1];
    [queue signalEvent:done value:1];
    CHECK([done waitUntilSignaledValue:1 timeoutMS:60000]);
}

// The debug wrappers have no Metal 4 compiler.
static BOOL has_metal4(void) { return [device respondsToSelector:@selector(newCompilerWithDescriptor:error:)]; }

int main(void) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    device = default_device();
    source = make_buffer(device, @"source", 4096);
    destination = make_buffer(device, @"destination", 4096);
    id<MTLCommandBuffer> commands = [[[device newCommandQueue] autorelease] commandBuffer];
    [commands setLabel:@"classic"];
    [commands pushDebugGroup:@"all"];
    encode_compute(commands);
    encode_render(commands);
    encode_blits(commands);
    [commands popDebugGroup];
    run(commands);
    CHECK(word_at(destination, 32) == 0x01010101);
    if (has_metal4()) run_metal4();
    [pool release];
    return 0;
}
