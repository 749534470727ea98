// Metal's structs, enum values and constants, shared by the stand-in and the client programs.
#pragma once
#import <Foundation/Foundation.h>

typedef struct { NSUInteger width, height, depth; } MTLSize;
typedef struct { NSUInteger x, y, z; } MTLOrigin;
typedef struct { MTLOrigin origin; MTLSize size; } MTLRegion;
typedef struct { double red, green, blue, alpha; } MTLClearColor;
typedef struct { double originX, originY, width, height, znear, zfar; } MTLViewport;
typedef struct { NSUInteger x, y, width, height; } MTLScissorRect;

// GCC has no block syntax, so a block travels as a pointer to this header.
typedef struct {
    void *isa;
    int flags, reserved;
    void (*invoke)(void);
    const struct BlockDescriptor {
        unsigned long reserved, size;
        void (*copy)(void *destination, void *source);
        void (*dispose)(void *block);
    } *descriptor;
} BlockHeader;
enum { BlockNeedsFree = 1 << 24, BlockHasCopyDispose = 1 << 25, BlockIsGlobal = 1 << 28 };

#define MTLCounterDontSample NSUIntegerMax
#define MTLCounterErrorValue UINT64_MAX

enum {
    MTLCounterSamplingPointAtStageBoundary,
    MTLCounterSamplingPointAtDrawBoundary,
    MTLCounterSamplingPointAtDispatchBoundary,
    MTLCounterSamplingPointAtTileDispatchBoundary,
    MTLCounterSamplingPointAtBlitBoundary,
};
enum { MTLCounterSampleBufferErrorOutOfMemory, MTLCounterSampleBufferErrorInvalid };
enum {
    MTLCommandBufferStatusNotEnqueued,
    MTLCommandBufferStatusEnqueued,
    MTLCommandBufferStatusCommitted,
    MTLCommandBufferStatusScheduled,
    MTLCommandBufferStatusCompleted,
    MTLCommandBufferStatusError,
};
enum { MTLStorageModeShared, MTLStorageModeManaged, MTLStorageModePrivate };
enum { MTLResourceStorageModeShift = 4, MTLResourceHazardTrackingModeShift = 8 };
enum { MTLHazardTrackingModeDefault, MTLHazardTrackingModeUntracked, MTLHazardTrackingModeTracked };
enum { MTLResourceHazardTrackingModeUntracked = 1 << MTLResourceHazardTrackingModeShift };
enum { MTLResourceUsageRead = 1, MTLResourceUsageWrite = 2 };
enum { MTLDispatchTypeSerial, MTLDispatchTypeConcurrent };
enum { MTLBarrierScopeBuffers = 1, MTLBarrierScopeTextures = 2 };
enum { MTLLoadActionDontCare, MTLLoadActionLoad, MTLLoadActionClear };
enum { MTLRenderStageVertex = 1, MTLRenderStageFragment = 2 };
enum { MTLPrimitiveTypeTriangle = 3 };
enum { MTLPixelFormatBGRA8Unorm = 80, MTLPixelFormatDepth32Float = 252, MTLPixelFormatDepth32Float_Stencil8 = 260 };
enum { MTLDataTypeFloat = 3, MTLDataTypeHalf = 16, MTLDataTypeInt = 29, MTLDataTypeUInt = 33 };
enum { MTLDataTypeShort = 37, MTLDataTypeUShort = 41, MTLDataTypeChar = 45, MTLDataTypeUChar = 49 };
enum { MTLDataTypeBool = 53, MTLDataTypeLong = 81, MTLDataTypeULong = 85 };
enum { MTLGPUFamilyApple1 = 1001, MTLGPUFamilyApple9 = 1009, MTLGPUFamilyMac1 = 2001 };
enum { MTLGPUFamilyMac2 = 2002, MTLGPUFamilyCommon1 = 3001, MTLGPUFamilyCommon3 = 3003 };
enum { MTLGPUFamilyMetal3 = 5001, MTLGPUFamilyMetal4 = 5002 };
enum { MTL4CounterHeapTypeInvalid, MTL4CounterHeapTypeTimestamp };
enum { MTL4RenderEncoderOptionSuspending = 1, MTL4RenderEncoderOptionResuming = 2 };
enum { MTL4TimestampGranularityRelaxed, MTL4TimestampGranularityPrecise };

extern NSString *const MTLCommonCounterSetTimestamp;
extern NSString *const MTLCounterErrorDomain;
extern NSString *const MTLCommandBufferErrorDomain;
extern NSString *const MTL4CommandQueueErrorDomain;

// Each returns an object that the caller releases.
id MTLCreateSystemDefaultDevice(void);
NSArray *MTLCopyAllDevices(void);
id CGDirectDisplayCopyCurrentMetalDevice(uint32_t display);
