// NVML's functions as its reference declares them, for one hot GeForce RTX 3060 that process 4242 uses too.
#include <stdlib.h>
#include <string.h>

enum { SUCCESS = 0, INSUFFICIENT_SIZE = 7, CLOCK_SM = 1, SW_THERMAL_SLOWDOWN = 0x20 };

typedef struct {
    char legacy_id[16];
    unsigned domain, bus, device, pci_device_id, subsystem_id;
    char id[32];
} PciInfo;

typedef struct {
    unsigned pid;
    unsigned long long time;
    unsigned sm, memory, encoder, decoder;
} ProcessSample;

static int give(unsigned *place, unsigned value) {
    *place = value;
    return SUCCESS;
}

int nvmlInit_v2(void) { return SUCCESS; }
int nvmlShutdown(void) { return SUCCESS; }
int nvmlDeviceGetCount_v2(unsigned *count) { return give(count, 1); }
int nvmlDeviceGetClockInfo(void *device, int type, unsigned *clock) { return give(clock, type == CLOCK_SM ? atoi(getenv("CLOCK")) : 1); }
int nvmlDeviceGetMaxClockInfo(void *device, int type, unsigned *clock) { return give(clock, 2100); }
int nvmlDeviceGetTemperature(void *device, int sensor, unsigned *degrees) { return give(degrees, 91); }
int nvmlDeviceGetPowerUsage(void *device, unsigned *milliwatts) { return give(milliwatts, 170000); }

int nvmlDeviceGetHandleByIndex_v2(unsigned index, void **device) {
    *device = "device";
    return SUCCESS;
}

int nvmlDeviceGetPciInfo_v3(void *device, PciInfo *info) {
    *info = (PciInfo){"0000:01:00.0", 0, 1, 0, 0x250310de, 0, "00000000:01:00.0"};
    return SUCCESS;
}

int nvmlDeviceGetCurrentClocksThrottleReasons(void *device, unsigned long long *reasons) {
    *reasons = SW_THERMAL_SLOWDOWN;
    return SUCCESS;
}

int nvmlDeviceGetProcessUtilization(void *device, ProcessSample *samples, unsigned *count, unsigned long long seen) {
    *count = 2;
    if (!samples) return INSUFFICIENT_SIZE;
    samples[0] = (ProcessSample){4242, seen + 10, 30, 0, 0, 0};
    samples[1] = (ProcessSample){4242, seen + 20, 50, 0, 0, 0};
    return SUCCESS;
}
