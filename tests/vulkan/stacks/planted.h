// What the programs with planted callers share. Their `heavy` launches three times the work of their `light`, and keeps
// the GPU waiting three times as long. A comment marks each line that the report must name.
#pragma once

#include <time.h>
#include <vulkan/vulkan.h>

#ifdef __cplusplus
extern "C" {
#endif

// A recording command buffer with a pipeline bound.
VkCommandBuffer planted_begin(void);
void planted_barrier(VkCommandBuffer commands);
// Submits it and waits.
void planted_run(VkCommandBuffer commands);
void planted_close(void);

#ifdef __cplusplus
}
#endif

enum { STEPS = 30, GROUPS = 64 };

// Macros, since a function would be the innermost of the program's own.
#define NOW() ({ struct timespec now; clock_gettime(CLOCK_MONOTONIC, &now); now.tv_sec * 1000000000L + now.tv_nsec; })
#define SPIN(milliseconds) for (long end = NOW() + (milliseconds) * 1000000L; NOW() < end;)
