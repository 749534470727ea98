// Just enough of CAMetalLayer to have something to present.
#import "resources.h"

@interface CAMetalDrawable : StandinObject {
@public
    id texture;
}
@end
@implementation CAMetalDrawable
- (id)texture { return texture; }
- (void)present {}
- (void)presentAtTime:(double)time {}
- (void)presentAfterMinimumDuration:(double)duration {}
- (void)dealloc {
    [texture release];
    [super dealloc];
}
@end

enum { DeviceSlot };

@interface CAMetalLayer : StandinDescriptor {
    NSSize drawableSize;
}
@end
@implementation CAMetalLayer
+ (id)layer { return [[self new] autorelease]; }
HELD_PROPERTY(device, setDevice, DeviceSlot)
VALUE_PROPERTY(NSSize, drawableSize, setDrawableSize)
- (id)nextDrawable {
    if (!held[DeviceSlot]) return nil;
    delay_if_slow("present");
    MTLTextureDescriptor *descriptor = [[MTLTextureDescriptor new] autorelease];
    descriptor->pixelFormat = MTLPixelFormatBGRA8Unorm;
    descriptor->width = drawableSize.width;
    descriptor->height = drawableSize.height;
    CAMetalDrawable *drawable = [[CAMetalDrawable new] autorelease];
    drawable->texture = [unwrap_device(held[DeviceSlot]) newTextureWithDescriptor:descriptor];
    return drawable;
}
@end
