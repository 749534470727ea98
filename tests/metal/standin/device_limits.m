// The limits and abilities that frameworks ask about before they start. The answers are those of a recent Mac.
#import "resources.h"

enum { MTLFeatureSet_macOS_GPUFamily1_v1 = 10000, MTLFeatureSet_macOS_GPUFamily2_v1 = 10005 };
enum { MTLReadWriteTextureTier2 = 2, MTLArgumentBuffersTier1 = 0 };

@interface MTLArchitecture : StandinObject {
@public
    NSString *name; // a constant
}
@end
@implementation MTLArchitecture
- (NSString *)name { return name; }
@end

@implementation StandinDevice (Limits)
- (id)architecture {
    MTLArchitecture *architecture = [[MTLArchitecture new] autorelease];
    architecture->name = model->kind == Apple ? @"applegpu_g16g" : @"Unknown";
    return architecture;
}
- (uint64_t)recommendedMaxWorkingSetSize { return 16ul << 30; }
- (NSUInteger)maxBufferLength { return 8ul << 30; }
- (NSUInteger)maxThreadgroupMemoryLength { return 32768; }
- (NSUInteger)readWriteTextureSupport { return MTLReadWriteTextureTier2; }
- (BOOL)supportsFeatureSet:(NSUInteger)set {
    BOOL isMacSet = set >= MTLFeatureSet_macOS_GPUFamily1_v1 && set <= MTLFeatureSet_macOS_GPUFamily2_v1;
    return isMacSet && [self supportsFamily:MTLGPUFamilyMac2];
}
- (BOOL)supportsTextureSampleCount:(NSUInteger)count { return count == 1 || count == 2 || count == 4; }
- (BOOL)supports32BitFloatFiltering { return YES; }
- (BOOL)supportsBCTextureCompression { return YES; }
- (BOOL)isDepth24Stencil8PixelFormatSupported { return model->kind != Apple; }

// The stand-in cannot do these, so it claims the least.
- (NSUInteger)argumentBuffersSupport { return MTLArgumentBuffersTier1; }
- (BOOL)supportsRaytracing { return NO; }
- (BOOL)supportsRaytracingFromRender { return NO; }
- (BOOL)supportsShaderBarycentricCoordinates { return NO; }
- (BOOL)supportsVertexAmplificationCount:(NSUInteger)count { return count == 1; }
@end

@implementation StandinPipeline (Limits)
- (NSUInteger)staticThreadgroupMemoryLength { return 0; }
@end
