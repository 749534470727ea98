// Memory, pipelines and synchronisation objects.
#pragma once
#import "device.h"

@interface StandinResource : StandinChild {
@public
    NSUInteger storageMode, allocatedSize;
    BOOL untracked, isCounted; // a heap's resources are counted as the heap
}
@end

@interface StandinBuffer : StandinResource {
@public
    NSUInteger length;
    char *bytes;
}
@end

@interface StandinTexture : StandinResource {
@public
    NSUInteger width, height, pixelFormat;
}
@end

@interface StandinEvent : StandinChild {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    uint64_t value;
}
- (void)raiseTo:(uint64_t)newValue;
- (BOOL)waitFor:(uint64_t)wanted timeoutMS:(uint64_t)milliseconds;
@end

@interface StandinFunction : StandinChild {
@public
    NSString *name, *constants; // the constants as text, for the truth log
    NSString *source;           // of its library, if that was given one
}
@end

@interface StandinPipeline : StandinChild {
@public
    NSString *functionName, *constants;
}
- (NSUInteger)maxTotalThreadsPerThreadgroup;
- (NSUInteger)threadExecutionWidth;
@end

// An autoreleased MTLComputePipelineReflection.
id reflect(StandinFunction *function);
void call_pipeline_handler(BlockHeader *handler, id pipeline, BOOL takesReflection);
// Calls the handler with the object and no error. Takes over the caller's reference to the object.
void deliver_on_another_thread(id object, BlockHeader *handler, BOOL takesReflection);
