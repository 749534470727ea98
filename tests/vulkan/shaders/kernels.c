// Programs for `--shaders` and for the findings about kernels. They read `blend.spv`, and the argument chooses one.
#include "../hosts/gpu.h"

enum { BINDINGS = 5, WIDTH = 32 };

static Gpu gpu;
static uint32_t code[4096];
static size_t code_bytes;

static VkDescriptorSetLayout set_layout(VkDescriptorSetLayoutCreateFlags flags) {
    VkDescriptorSetLayoutBinding bindings[BINDINGS];
    for (uint32_t index = 0; index < BINDINGS; index++) {
        VkDescriptorType type = index == 4 ? VK_DESCRIPTOR_TYPE_STORAGE_IMAGE : VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
        bindings[index] = (VkDescriptorSetLayoutBinding){index, type, 1, VK_SHADER_STAGE_COMPUTE_BIT, NULL};
    }
    VkDescriptorSetLayout made;
    INFO(VkDescriptorSetLayoutCreateInfo, info, DESCRIPTOR_SET_LAYOUT_CREATE_INFO);
    info.flags = flags;
    info.bindingCount = BINDINGS;
    info.pBindings = bindings;
    OK(vkCreateDescriptorSetLayout(gpu.device, &info, NULL, &made));
    return made;
}

// Sets `gpu.layout` and `gpu.pipeline`.
static void make_pipeline(VkDescriptorSetLayout set, VkPipelineCreateFlags flags) {
    INFO(VkPipelineLayoutCreateInfo, layout, PIPELINE_LAYOUT_CREATE_INFO);
    layout.setLayoutCount = 1;
    layout.pSetLayouts = &set;
    OK(vkCreatePipelineLayout(gpu.device, &layout, NULL, &gpu.layout));
    INFO(VkShaderModuleCreateInfo, module, SHADER_MODULE_CREATE_INFO);
    module.codeSize = code_bytes;
    module.pCode = code;
    VkSpecializationInfo constants = {1, &(VkSpecializationMapEntry){0, 0, 4}, 4, &(uint32_t){WIDTH}};
    INFO(VkComputePipelineCreateInfo, info, COMPUTE_PIPELINE_CREATE_INFO);
    info.flags = flags;
    info.layout = gpu.layout;
    info.stage = (VkPipelineShaderStageCreateInfo){VK_STRUCTURE_TYPE_PIPELINE_SHADER_STAGE_CREATE_INFO, NULL, 0,
                                                   VK_SHADER_STAGE_COMPUTE_BIT, VK_NULL_HANDLE, "mix_layers", &constants};
    OK(vkCreateShaderModule(gpu.device, &module, NULL, &info.stage.module));
    OK(vkCreateComputePipelines(gpu.device, VK_NULL_HANDLE, 1, &info, NULL, &gpu.pipeline));
    vkDestroyShaderModule(gpu.device, info.stage.module, NULL);
}

static VkDeviceMemory memory_for(VkMemoryRequirements needs) {
    VkDeviceMemory memory;
    INFO(VkMemoryAllocateInfo, info, MEMORY_ALLOCATE_INFO);
    info.allocationSize = needs.size;
    info.memoryTypeIndex = __builtin_ctz(needs.memoryTypeBits);
    OK(vkAllocateMemory(gpu.device, &info, NULL, &memory));
    return memory;
}

static VkBuffer make_buffer(VkDeviceSize bytes) {
    VkBuffer buffer;
    VkMemoryRequirements needs;
    INFO(VkBufferCreateInfo, info, BUFFER_CREATE_INFO);
    info.size = bytes;
    info.usage = VK_BUFFER_USAGE_STORAGE_BUFFER_BIT | VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT;
    OK(vkCreateBuffer(gpu.device, &info, NULL, &buffer));
    vkGetBufferMemoryRequirements(gpu.device, buffer, &needs);
    OK(vkBindBufferMemory(gpu.device, buffer, memory_for(needs), 0));
    return buffer;
}

// Of the second level of a 16x8 image.
static VkImageView make_view(void) {
    VkImage image;
    VkImageView view;
    VkMemoryRequirements needs;
    INFO(VkImageCreateInfo, info, IMAGE_CREATE_INFO);
    info.imageType = VK_IMAGE_TYPE_2D;
    info.format = VK_FORMAT_R8G8B8A8_UNORM;
    info.extent = (VkExtent3D){16, 8, 1};
    info.mipLevels = 2;
    info.arrayLayers = info.samples = 1;
    info.usage = VK_IMAGE_USAGE_STORAGE_BIT;
    OK(vkCreateImage(gpu.device, &info, NULL, &image));
    vkGetImageMemoryRequirements(gpu.device, image, &needs);
    OK(vkBindImageMemory(gpu.device, image, memory_for(needs), 0));
    INFO(VkImageViewCreateInfo, of_view, IMAGE_VIEW_CREATE_INFO);
    of_view.image = image;
    of_view.viewType = VK_IMAGE_VIEW_TYPE_2D;
    of_view.format = info.format;
    of_view.subresourceRange = (VkImageSubresourceRange){VK_IMAGE_ASPECT_COLOR_BIT, 1, 1, 0, VK_REMAINING_ARRAY_LAYERS};
    OK(vkCreateImageView(gpu.device, &of_view, NULL, &view));

    INFO(VkImageMemoryBarrier, barrier, IMAGE_MEMORY_BARRIER);
    barrier.newLayout = VK_IMAGE_LAYOUT_GENERAL;
    barrier.image = image;
    barrier.subresourceRange = of_view.subresourceRange;
    VkCommandBuffer commands = begin(&gpu);
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 0, NULL, 0, NULL, 1, &barrier);
    run(&gpu, commands);
    return view;
}

static void dispatch_with(VkDescriptorSet set) {
    VkCommandBuffer commands = begin(&gpu);
    vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, gpu.layout, 0, 1, &set, 0, NULL);
    vkCmdDispatch(commands, 1, 1, 1);
    run(&gpu, commands);
}

// The same grid five times: after a write across bindings, a template, a copy, a write to a buffer's end, and a push.
static void bind_in_each_way(void) {
    VkDescriptorSetLayout layouts[2] = {set_layout(0)};
    layouts[1] = layouts[0];
    make_pipeline(layouts[0], 0);
    VkDescriptorPool pool;
    VkDescriptorSet sets[2];
    INFO(VkDescriptorPoolCreateInfo, of_pool, DESCRIPTOR_POOL_CREATE_INFO);
    of_pool.maxSets = of_pool.poolSizeCount = 2;
    of_pool.pPoolSizes = (VkDescriptorPoolSize[]){{VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 8}, {VK_DESCRIPTOR_TYPE_STORAGE_IMAGE, 2}};
    OK(vkCreateDescriptorPool(gpu.device, &of_pool, NULL, &pool));
    OK(vkAllocateDescriptorSets(gpu.device, &(VkDescriptorSetAllocateInfo){VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, NULL, pool, 2, layouts}, sets));

    VkBuffer input = make_buffer(4096), output = make_buffer(512), arena = make_buffer(1 << 20);
    VkDescriptorBufferInfo ranges[] = {{input, 0, 1024}, {input, 1024, 2048}, {output, 0, VK_WHOLE_SIZE}, {arena, 0, 65536}};
    VkDescriptorImageInfo picture = {VK_NULL_HANDLE, make_view(), VK_IMAGE_LAYOUT_GENERAL};
    VkWriteDescriptorSet writes[] = {
        {VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, NULL, sets[0], 0, 0, 4, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, NULL, ranges, NULL},
        {VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET, NULL, sets[0], 4, 0, 1, VK_DESCRIPTOR_TYPE_STORAGE_IMAGE, &picture, NULL, NULL},
    };
    vkUpdateDescriptorSets(gpu.device, 2, writes, 0, NULL);
    VkCopyDescriptorSet copies[BINDINGS];
    for (uint32_t index = 0; index < BINDINGS; index++)
        copies[index] = (VkCopyDescriptorSet){VK_STRUCTURE_TYPE_COPY_DESCRIPTOR_SET, NULL, sets[0], index, 0, sets[1], index, 0, 1};
    vkUpdateDescriptorSets(gpu.device, 0, NULL, BINDINGS, copies);
    dispatch_with(sets[0]);

    VkDescriptorUpdateTemplate template;
    INFO(VkDescriptorUpdateTemplateCreateInfo, of_template, DESCRIPTOR_UPDATE_TEMPLATE_CREATE_INFO);
    of_template.descriptorUpdateEntryCount = 1;
    of_template.pDescriptorUpdateEntries = &(VkDescriptorUpdateTemplateEntry){1, 0, 1, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER, 0, 0};
    of_template.descriptorSetLayout = layouts[0];
    OK(vkCreateDescriptorUpdateTemplate(gpu.device, &of_template, NULL, &template));
    vkUpdateDescriptorSetWithTemplate(gpu.device, sets[0], template, &ranges[0]);
    dispatch_with(sets[0]);
    dispatch_with(sets[1]);

    ranges[0] = (VkDescriptorBufferInfo){arena, 65536, VK_WHOLE_SIZE};
    vkUpdateDescriptorSets(gpu.device, 1, writes, 0, NULL);
    dispatch_with(sets[0]);

    make_pipeline(set_layout(VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT_KHR), 0);
    VkCommandBuffer commands = begin(&gpu);
    ranges[0] = (VkDescriptorBufferInfo){input, 0, 256};
    for (uint32_t index = 0; index < BINDINGS; index++) {
        VkWriteDescriptorSet one = writes[index / 4];
        one.dstBinding = index;
        one.descriptorCount = 1;
        one.pBufferInfo = &ranges[index % 4];
        FUNCTION(&gpu, vkCmdPushDescriptorSetKHR)(commands, VK_PIPELINE_BIND_POINT_COMPUTE, gpu.layout, 0, 1, &one);
    }
    vkCmdDispatch(commands, 1, 1, 1);
    run(&gpu, commands);
}

// As a program would ask for them itself.
static void print_statistics(void) {
    make_pipeline(set_layout(0), VK_PIPELINE_CREATE_CAPTURE_STATISTICS_BIT_KHR);
    VkPipelineExecutableStatisticKHR all[64];
    uint32_t count = 64;
    for (uint32_t index = 0; index < count; index++)
        all[index] = (VkPipelineExecutableStatisticKHR){.sType = VK_STRUCTURE_TYPE_PIPELINE_EXECUTABLE_STATISTIC_KHR};
    VkPipelineExecutableInfoKHR which = {VK_STRUCTURE_TYPE_PIPELINE_EXECUTABLE_INFO_KHR, NULL, gpu.pipeline, 0};
    OK(FUNCTION(&gpu, vkGetPipelineExecutableStatisticsKHR)(gpu.device, &which, &count, all));
    for (uint32_t index = 0; index < count; index++) printf("%s=%lu\n", all[index].name, all[index].value.u64);
}

// Steps of 50 commands, one after another: small dispatches, or with `buffer` small copies.
static void run_steps(VkBuffer buffer) {
    INFO(VkMemoryBarrier, memory, MEMORY_BARRIER);
    for (int step = 0; step < 20; step++) {
        VkCommandBuffer commands = begin(&gpu);
        for (int index = 0; index < 50; index++) {
            if (buffer) vkCmdCopyBuffer(commands, buffer, buffer, 1, &(VkBufferCopy){0, 64, 64});
            if (!buffer || index == 49) vkCmdDispatch(commands, buffer ? 64 : 6, 2, 1);
            vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 1, &memory, 0, NULL, 0, NULL);
        }
        run(&gpu, commands);
    }
}

int main(int count, char **arguments) {
    const char *how = arguments[count - 1];
    code_bytes = fread(code, 1, sizeof code, fopen("blend.spv", "rb"));
    int asks = strcmp(how, "statistics") == 0;
    gpu = open_gpu(asks ? "VK_KHR_pipeline_executable_properties" : "VK_KHR_push_descriptor");
    if (asks) print_statistics();
    if (strcmp(how, "compile") == 0) make_pipeline(set_layout(0), 0);
    if (strcmp(how, "binds") == 0) bind_in_each_way();
    if (strcmp(how, "small") == 0) run_steps(VK_NULL_HANDLE);
    if (strcmp(how, "copies") == 0) run_steps(make_buffer(128));
    if (strcmp(how, "malformed") == 0) {
        code[5] = 0xffff0011;
        make_pipeline(set_layout(0), 0);
        run_steps(VK_NULL_HANDLE);
    }
}
