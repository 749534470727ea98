// Methods of Apple's compute encoders and devices that no header lists, and that Apple's own frameworks call.
#import "debug_wrapper.h"

@interface StandinComputeEncoder (Private)
- (uint64_t)globalTraceObjectID;
- (void)encodeStartDoWhile;
- (BOOL)encodeEndDoWhile:(id)buffer offset:(NSUInteger)offset comparison:(NSUInteger)test referenceValue:(unsigned)value;
- (void)setPrivateScale:(float)scale region:(MTLRegion)region bias:(double)bias index:(NSUInteger)index;
@end

@implementation StandinComputeEncoder (Private)
- (uint64_t)globalTraceObjectID { return (uintptr_t)self; }
- (void)encodeStartDoWhile {
    REQUIRE_OPEN();
    openLoops++;
}
- (BOOL)encodeEndDoWhile:(id)buffer offset:(NSUInteger)offset comparison:(NSUInteger)test referenceValue:(unsigned)value {
    REQUIRE_OPEN();
    REQUIRE(openLoops-- > 0, "encodeEndDoWhile: in another encoder than its start");
    return YES;
}
// Made up. It stands for any such method with floats and a structure among its arguments.
- (void)setPrivateScale:(float)scale region:(MTLRegion)region bias:(double)bias index:(NSUInteger)index {
    REQUIRE_OPEN();
    operands.constant = scale * region.size.depth + bias + index + region.origin.x;
}
@end

#define INNER (StandinComputeEncoder *)inner
@interface MTLToolsComputeCommandEncoder : MTLToolsChild
@end
@implementation MTLToolsComputeCommandEncoder (Private)
GET0(uint64_t, globalTraceObjectID)
SEND0(encodeStartDoWhile)
GET4(BOOL, encodeEndDoWhile, id, offset, NSUInteger, comparison, NSUInteger, referenceValue, unsigned)
SEND4(setPrivateScale, float, region, MTLRegion, bias, double, index, NSUInteger)
@end
