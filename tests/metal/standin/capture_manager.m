// Xcode's GPU capture, as in a program that runs without METAL_CAPTURE_ENABLED: every request is refused.
#import "device.h"

enum { CaptureObjectSlot, OutputURLSlot };
enum { MTLCaptureErrorNotSupported = 1 };

@interface MTLCaptureDescriptor : StandinDescriptor {
    NSInteger destination;
}
@end
@implementation MTLCaptureDescriptor
HELD_PROPERTY(captureObject, setCaptureObject, CaptureObjectSlot)
HELD_PROPERTY(outputURL, setOutputURL, OutputURLSlot)
VALUE_PROPERTY(NSInteger, destination, setDestination)
@end

@interface StandinCaptureScope : StandinChild
@end
@implementation StandinCaptureScope
- (void)beginScope {}
- (void)endScope {}
@end

@interface MTLCaptureManager : NSObject
@end
@implementation MTLCaptureManager
static MTLCaptureManager *sharedManager;
+ (void)initialize {
    if (!sharedManager) sharedManager = [MTLCaptureManager new];
}
+ (id)sharedCaptureManager { return sharedManager; }
- (id)newCaptureScopeWithDevice:(id)device { return [[StandinCaptureScope alloc] initWithGPU:unwrap_device(device)]; }
- (BOOL)startCaptureWithDescriptor:(MTLCaptureDescriptor *)descriptor error:(NSError **)error {
    refuse(error, @"MTLCaptureErrorDomain", MTLCaptureErrorNotSupported, @"Capturing is not supported.");
    return NO;
}
- (void)stopCapture {}
@end
