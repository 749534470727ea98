// The kinds of device, and the functions that hand them out.
#import "device.h"
#import "standin.h"

enum {
    StagePoint = 1 << MTLCounterSamplingPointAtStageBoundary,
    InEncoderPoints = 1 << MTLCounterSamplingPointAtDrawBoundary |
                      1 << MTLCounterSamplingPointAtDispatchBoundary |
                      1 << MTLCounterSamplingPointAtBlitBoundary,
};

static const DeviceModel models[] = {
    {Apple, "apple", "Apple M4 (stand-in)", "AGXG16GFamily", StagePoint},
    {Intel, "intel", "Intel(R) UHD Graphics 630 (stand-in)", "MTLIGAccel", InEncoderPoints},
    {Discrete, "discrete", "AMD Radeon Pro 5500M (stand-in)", "GFX10_Mtl", InEncoderPoints},
    {Paravirtual, "paravirtual", "Apple Paravirtual device (stand-in)", "AppleParavirt", InEncoderPoints},
    {NilSets, "nilsets", "Apple A8 GPU (stand-in)", "AGXA8Family", 0},
};

id standin_new_wrapped_device(const char *kind, int depth) {
    SCOPED_POOL;
    REQUIRE(depth >= 0 && depth <= 2, "the debug wrapper depth is %d, not 0, 1 or 2", depth);
    for (size_t i = 0; i < sizeof models / sizeof *models; i++) {
        if (strcmp(kind, models[i].key) != 0) continue;
        Class cls = NSClassFromString([NSString stringWithFormat:@"%sDevice", models[i].classPrefix]);
        return wrap_device([(StandinDevice *)[cls alloc] initWithModel:&models[i]], depth);
    }
    die("unknown device kind '%s'; use apple, intel, discrete, paravirtual or nilsets", kind);
}

id standin_new_device(const char *kind) {
    return standin_new_wrapped_device(kind, atoi(getenv("STANDIN_DEBUG_WRAPPER") ?: "0"));
}

static NSMutableArray *systemDevices;

static void create_system_devices(void) {
    systemDevices = [NSMutableArray new];
    char *kinds = strdup(getenv("STANDIN_DEVICES") ?: "apple"), *rest;
    for (char *kind = strtok_r(kinds, ",", &rest); kind; kind = strtok_r(NULL, ",", &rest)) {
        id device = standin_new_device(kind);
        [systemDevices addObject:device];
        [device release];
    }
    free(kinds);
}

static NSArray *system_devices(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, create_system_devices);
    return systemDevices;
}

id MTLCreateSystemDefaultDevice(void) { return [[system_devices() firstObject] retain]; }
NSArray *MTLCopyAllDevices(void) { return [system_devices() copy]; }
id CGDirectDisplayCopyCurrentMetalDevice(uint32_t display) { return [[system_devices() firstObject] retain]; }
