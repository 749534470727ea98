// Just enough of CAMetalLayer to have something to present.
#import "resources.h"

@interface CAMetalDrawable : StandinObject {
@public
    id texture, layer;
}
@end
@implementation CAMetalDrawable
- (id)texture { return texture; }
- (id)layer { return layer; }
- (void)present {}
- (void)presentAtTime:(double)time {}
- (void)presentAfterMinimumDuration:(double)duration {}
- (void)dealloc {
    [texture release];
    [layer release];
    [super dealloc];
}
@end

enum { DeviceSlot };

@interface CAMetalLayer : StandinDescriptor {
    NSSize drawableSize;
    BOOL ignoresDisplay;
}
@end
@implementation CAMetalLayer
+ (id)layer { return [[self new] autorelease]; }
HELD_PROPERTY(device, setDevice, DeviceSlot)
VALUE_PROPERTY(NSSize, drawableSize, setDrawableSize)
- (BOOL)displaySyncEnabled { return !ignoresDisplay; }
- (void)setDisplaySyncEnabled:(BOOL)enabled { ignoresDisplay = !enabled; }
- (BOOL)respondsToSelector:(SEL)selector {
    BOOL isOfSync = sel_isEqual(selector, @selector(displaySyncEnabled)) ||
                    sel_isEqual(selector, @selector(setDisplaySyncEnabled:));
    return isOfSync && getenv("STANDIN_NO_DISPLAY_SYNC") ? NO : [super respondsToSelector:selector];
}
// The display frees one drawable at each refresh.
- (void)awaitRefresh {
    const char *hertz = getenv("STANDIN_REFRESH_HZ");
    if (!hertz || ignoresDisplay) return;
    uint64_t period = 1000000000 / strtoull(hertz, NULL, 10);
    sleep_until((now_ns() / period + 1) * period);
}
- (id)nextDrawable {
    if (!held[DeviceSlot]) return nil;
    delay_if_slow("present");
    [self awaitRefresh];
    MTLTextureDescriptor *descriptor = [[MTLTextureDescriptor new] autorelease];
    descriptor->pixelFormat = MTLPixelFormatBGRA8Unorm;
    descriptor->width = drawableSize.width;
    descriptor->height = drawableSize.height;
    CAMetalDrawable *drawable = [[CAMetalDrawable new] autorelease];
    drawable->texture = [unwrap_device(held[DeviceSlot]) newTextureWithDescriptor:descriptor];
    drawable->layer = [self retain];
    return drawable;
}
@end
