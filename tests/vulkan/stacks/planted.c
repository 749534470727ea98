// A library that hides Vulkan's set-up from the programs in this folder.
#include "planted.h"

#include "../hosts/gpu.h"

static Gpu gpu;

VkCommandBuffer planted_begin(void) {
    if (!gpu.device) gpu = open_gpu(NULL);
    return begin(&gpu);
}

void planted_barrier(VkCommandBuffer commands) {
    VkPipelineStageFlags all = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
    vkCmdPipelineBarrier(commands, all, all, 0, 0, NULL, 0, NULL, 0, NULL);
}

void planted_run(VkCommandBuffer commands) { run(&gpu, commands); }

void planted_close(void) { close_device(&gpu); }

void planted_call_back(void (*callback)(VkCommandBuffer), VkCommandBuffer commands) {
    callback(commands);
    planted_barrier(commands);
}
