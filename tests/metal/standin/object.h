// Base classes that count live objects and catch ones freed while the GPU needs them.
#pragma once
#import "support.h"

@class StandinDevice;

extern int64_t liveObjects;

BOOL is_old_system(void);
BOOL is_missing_selector(SEL selector);

@interface StandinObject : NSObject
@end

// What an unretained command buffer holds in place of an object.
@interface Lifeline : NSObject {
    NSString *freedName;
    int commitsInFlight;
}
- (void)beginFlight;
- (void)endFlight;
@end

// Anything made from a device.
@interface StandinChild : StandinObject {
@public
    StandinDevice *gpu;
@protected
    id visibleDevice;
    NSString *label;
    Lifeline *lifeline;
}
// -device answers with the outermost debug wrapper, as befits an object that is not wrapped itself.
- (id)initWithGPU:(StandinDevice *)owner;
// -device answers with the bare device, for objects that get wrappers of their own.
- (id)initInnerWithGPU:(StandinDevice *)owner;
- (id)device;
- (NSString *)label;
- (void)setLabel:(NSString *)text;
- (NSString *)copyLabel;
// The same in every run: the label, or else the class.
- (NSString *)stableName;
- (Lifeline *)lifeline;
@end
