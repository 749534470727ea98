// What frameworks ask of macOS itself: its clock and its version.
#import "support.h"

typedef struct { uint32_t numerator, denominator; } MachTimebase;
typedef struct { NSInteger major, minor, patch; } SystemVersion;

int mach_timebase_info(MachTimebase *timebase) {
    *timebase = (MachTimebase){.numerator = 1, .denominator = 1};
    return 0;
}

uint64_t mach_absolute_time(void) { return now_ns(); }

@implementation NSProcessInfo (SystemVersion)
- (SystemVersion)operatingSystemVersion { return (SystemVersion){.major = 15}; }
@end
