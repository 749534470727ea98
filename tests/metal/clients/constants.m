// usage: constants [reversed]
// Runs variants of one function, made in each way that Metal offers. The argument makes them in the other order.
#import "client.h"
#include <sched.h>

enum { Variants = 9 };

static id<MTLDevice> device;

static id<MTLLibrary> library_of(NSString *source) {
    return [[device newLibraryWithSource:source options:nil error:NULL] autorelease];
}

static id operation(short code) {
    MTLFunctionConstantValues *values = FRESH(MTLFunctionConstantValues);
    [values setConstantValue:&(float){9} type:MTLDataTypeFloat atIndex:7];
    [values reset];
    [values setConstantValue:&code type:MTLDataTypeShort atIndex:1200];
    return values;
}

static id unary(id values) {
    return [[library_of(@"") newFunctionWithName:@"unary" constantValues:values error:NULL] autorelease];
}

static void keep_function(void *place, id function) {
    __atomic_store_n((id *)place, [function retain], __ATOMIC_RELEASE);
}

static id by_handler(id values) {
    id function = nil;
    Handler handler = make_handler(keep_function, &function);
    [library_of(@"") newFunctionWithName:@"unary" constantValues:values completionHandler:&handler.header];
    while (!__atomic_load_n(&function, __ATOMIC_ACQUIRE)) sched_yield();
    return [function autorelease];
}

static id by_descriptor(id values) {
    MTLFunctionDescriptor *descriptor = FRESH(MTLFunctionDescriptor);
    [descriptor setName:@"unary"];
    [descriptor setConstantValues:values];
    // The descriptor has its own copy.
    [values reset];
    return [[library_of(@"") newFunctionWithDescriptor:descriptor error:NULL] autorelease];
}

static id by_names(void) {
    MTLFunctionConstantValues *values = FRESH(MTLFunctionConstantValues);
    [values setConstantValue:&(float){0.5f} type:MTLDataTypeFloat withName:@"gain"];
    [values setConstantValue:&(bool){true} type:MTLDataTypeBool withName:@"fast"];
    return unary(values);
}

static id by_range(int last) {
    MTLFunctionConstantValues *values = FRESH(MTLFunctionConstantValues);
    [values setConstantValues:(int[]){1, 2, 3, 4, 5, 6, 7, last} type:MTLDataTypeInt withRange:NSMakeRange(1000, 8)];
    return unary(values);
}

static id variant(int index) {
    switch (index) {
    case 0: return unary(operation(1));
    case 1: return unary(operation(-2));
    case 2: return by_handler(operation(3));
    case 3: return by_descriptor(operation(4));
    case 4: return by_names();
    case 5: case 6: return by_range(index);
    // Shader translators give every entry point this name.
    default: return [[library_of(TEXT(@"// shader %d", index)) newFunctionWithName:@"main0"] autorelease];
    }
}

int main(int argc, char **argv) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    device = default_device();
    id kernels[Variants];
    for (int made = 0; made < Variants; made++) {
        int index = argc > 1 ? Variants - 1 - made : made;
        kernels[index] = [[device newComputePipelineStateWithFunction:variant(index) error:NULL] autorelease];
    }
    id<MTLCommandBuffer> commands = [[[device newCommandQueue] autorelease] commandBuffer];
    id<MTLComputeCommandEncoder> encoder = [commands computeCommandEncoder];
    for (int index = 0; index < Variants; index++) {
        [encoder setComputePipelineState:kernels[index]];
        dispatch_threads(encoder, 4096);
    }
    [encoder endEncoding];
    run(commands);
    [pool release];
    return 0;
}
