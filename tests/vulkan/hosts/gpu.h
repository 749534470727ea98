// One device with one empty compute pipeline, for programs that a Rust test cannot stand in for. C and C++ can use it.
#pragma once

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <vulkan/vulkan.h>

#define OK(call)                                       \
    do {                                               \
        VkResult result = (call);                      \
        if (result != VK_SUCCESS) {                    \
            fprintf(stderr, "%s: %d\n", #call, result); \
            exit(9);                                   \
        }                                              \
    } while (0)
#define INFO(type, name, tag)      \
    type name;                     \
    memset(&name, 0, sizeof name); \
    name.sType = VK_STRUCTURE_TYPE_##tag
#define FUNCTION(gpu, name) ((PFN_##name)vkGetInstanceProcAddr((gpu)->instance, #name))

typedef struct {
    VkInstance instance;
    VkPhysicalDevice physical;
    VkDevice device;
    VkQueue queue;
    VkCommandPool pool;
    VkPipelineLayout layout;
    VkPipeline pipeline;
} Gpu;

static inline void open_instance(Gpu *gpu) {
    const char *extensions[] = {"VK_EXT_debug_utils", "VK_EXT_debug_report"};
    uint32_t count = 1;
    INFO(VkApplicationInfo, application, APPLICATION_INFO);
    application.apiVersion = VK_API_VERSION_1_2;
    INFO(VkInstanceCreateInfo, info, INSTANCE_CREATE_INFO);
    info.pApplicationInfo = &application;
    info.enabledExtensionCount = 2;
    info.ppEnabledExtensionNames = extensions;
    OK(vkCreateInstance(&info, NULL, &gpu->instance));
    vkEnumeratePhysicalDevices(gpu->instance, &count, &gpu->physical);
}

// A compute shader that does nothing.
static inline VkShaderModule make_module(Gpu *gpu) {
    static const uint32_t code[] = {
        0x07230203, 0x00010000, 0, 5, 0,  // header
        0x00020011, 1,                    // OpCapability Shader
        0x0003000e, 0, 1,                 // OpMemoryModel Logical GLSL450
        0x0005000f, 5, 1, 0x6e69616d, 0,  // OpEntryPoint GLCompute %1 "main"
        0x00060010, 1, 17, 1, 1, 1,       // OpExecutionMode %1 LocalSize 1 1 1
        0x00020013, 2,                    // %2 = OpTypeVoid
        0x00030021, 3, 2,                 // %3 = OpTypeFunction %2
        0x00050036, 2, 1, 0, 3,           // %1 = OpFunction
        0x000200f8, 4,                    // OpLabel
        0x000100fd, 0x00010038,           // OpReturn, OpFunctionEnd
    };
    VkShaderModule module;
    INFO(VkShaderModuleCreateInfo, info, SHADER_MODULE_CREATE_INFO);
    info.codeSize = sizeof code;
    info.pCode = code;
    OK(vkCreateShaderModule(gpu->device, &info, NULL, &module));
    return module;
}

// `extension` may be null.
static inline void open_device(Gpu *gpu, const char *extension) {
    const float priority = 1;
    INFO(VkDeviceQueueCreateInfo, queue, DEVICE_QUEUE_CREATE_INFO);
    queue.queueCount = 1;
    queue.pQueuePriorities = &priority;
    INFO(VkPhysicalDeviceVulkan12Features, features, PHYSICAL_DEVICE_VULKAN_1_2_FEATURES);
    features.timelineSemaphore = VK_TRUE;
    INFO(VkDeviceCreateInfo, device, DEVICE_CREATE_INFO);
    device.pNext = &features;
    device.queueCreateInfoCount = 1;
    device.pQueueCreateInfos = &queue;
    device.enabledExtensionCount = extension != NULL;
    device.ppEnabledExtensionNames = &extension;
    OK(vkCreateDevice(gpu->physical, &device, NULL, &gpu->device));
    vkGetDeviceQueue(gpu->device, 0, 0, &gpu->queue);
    INFO(VkCommandPoolCreateInfo, pool, COMMAND_POOL_CREATE_INFO);
    OK(vkCreateCommandPool(gpu->device, &pool, NULL, &gpu->pool));
    INFO(VkPipelineLayoutCreateInfo, layout, PIPELINE_LAYOUT_CREATE_INFO);
    OK(vkCreatePipelineLayout(gpu->device, &layout, NULL, &gpu->layout));
    INFO(VkComputePipelineCreateInfo, pipeline, COMPUTE_PIPELINE_CREATE_INFO);
    pipeline.layout = gpu->layout;
    pipeline.stage.sType = VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO;
    pipeline.stage.stage = VK_SHADER_STAGE_COMPUTE_BIT;
    pipeline.stage.module = make_module(gpu);
    pipeline.stage.pName = "main";
    OK(vkCreateComputePipelines(gpu->device, VK_NULL_HANDLE, 1, &pipeline, NULL, &gpu->pipeline));
    vkDestroyShaderModule(gpu->device, pipeline.stage.module, NULL);
}

static inline Gpu open_gpu(const char *extension) {
    Gpu gpu;
    open_instance(&gpu);
    open_device(&gpu, extension);
    return gpu;
}

static inline void close_device(Gpu *gpu) {
    vkDestroyCommandPool(gpu->device, gpu->pool, NULL);
    vkDestroyPipeline(gpu->device, gpu->pipeline, NULL);
    vkDestroyPipelineLayout(gpu->device, gpu->layout, NULL);
    vkDestroyDevice(gpu->device, NULL);
}

// A new command buffer, recording, with the pipeline bound.
static inline VkCommandBuffer begin(Gpu *gpu) {
    VkCommandBuffer commands;
    INFO(VkCommandBufferAllocateInfo, wanted, COMMAND_BUFFER_ALLOCATE_INFO);
    wanted.commandPool = gpu->pool;
    wanted.commandBufferCount = 1;
    OK(vkAllocateCommandBuffers(gpu->device, &wanted, &commands));
    INFO(VkCommandBufferBeginInfo, info, COMMAND_BUFFER_BEGIN_INFO);
    OK(vkBeginCommandBuffer(commands, &info));
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, gpu->pipeline);
    return commands;
}

static inline void submit(Gpu *gpu, VkCommandBuffer commands) {
    INFO(VkSubmitInfo, info, SUBMIT_INFO);
    info.commandBufferCount = 1;
    info.pCommandBuffers = &commands;
    OK(vkQueueSubmit(gpu->queue, 1, &info, VK_NULL_HANDLE));
}

// Ends, submits, waits for and frees the buffer.
static inline void run(Gpu *gpu, VkCommandBuffer commands) {
    OK(vkEndCommandBuffer(commands));
    submit(gpu, commands);
    OK(vkQueueWaitIdle(gpu->queue));
    vkFreeCommandBuffers(gpu->device, gpu->pool, 1, &commands);
}

// One dispatch under a label.
static inline void run_one(Gpu *gpu, const char *name) {
    VkCommandBuffer commands = begin(gpu);
    INFO(VkDebugUtilsLabelEXT, label, DEBUG_UTILS_LABEL_EXT);
    label.pLabelName = name;
    FUNCTION(gpu, vkCmdBeginDebugUtilsLabelEXT)(commands, &label);
    vkCmdDispatch(commands, 1, 1, 1);
    FUNCTION(gpu, vkCmdEndDebugUtilsLabelEXT)(commands);
    run(gpu, commands);
}
