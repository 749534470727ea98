// Programs with habits that a recording must cope with. The argument chooses one.
#include <pthread.h>
#include <sys/stat.h>

#include "gpu.h"
#include "gpuscope_marks.h"

static void *leave_a_scope_open(void *unused) {
    gpuscope_mark_begin("load");
    return unused;
}

static void open_scopes(void) {
    pthread_t thread;
    Gpu gpu = open_gpu(NULL);
    pthread_create(&thread, NULL, leave_a_scope_open, NULL);
    pthread_join(thread, NULL);
    gpuscope_mark_begin("serve");
    run_one(&gpu, "work");
    close_device(&gpu);
}

static void many_devices(int count) {
    Gpu gpu;
    open_instance(&gpu);
    for (int index = 0; index < count; index++) {
        open_device(&gpu, NULL);
        run_one(&gpu, "work");
        close_device(&gpu);
    }
}

// Without root, taking the capture's permissions away has the same effect.
static void change_user(void) {
    if (geteuid() == 0 ? setuid(65534) : chmod(getenv("GPUSCOPE_CAPTURE"), 0400)) exit(8);
    many_devices(1);
}

static VkDeviceMemory allocate(Gpu *gpu, VkDeviceSize mebibytes, const void *next) {
    VkDeviceMemory memory;
    INFO(VkMemoryAllocateInfo, info, MEMORY_ALLOCATE_INFO);
    info.pNext = next;
    info.allocationSize = mebibytes << 20;
    OK(vkAllocateMemory(gpu->device, &info, NULL, &memory));
    return memory;
}

// Keeps 64 MiB. Before it resumes it has 256 more, and afterwards it imports 128 of its own.
static void memory(void) {
    Gpu gpu = open_gpu("VK_EXT_external_memory_host");
    INFO(VkImportMemoryHostPointerInfoEXT, import, IMPORT_MEMORY_HOST_POINTER_INFO_EXT);
    import.handleType = VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT;
    import.pHostPointer = aligned_alloc(4096, 128 << 20);
    allocate(&gpu, 64, NULL);
    vkFreeMemory(gpu.device, allocate(&gpu, 256, NULL), NULL);
    gpuscope_mark_resume();
    allocate(&gpu, 128, &import);
    run_one(&gpu, "work");
}

// Names its work only if the device offers the extension, as programs that were written for RenderDoc do.
static void old_markers(void) {
    static VkExtensionProperties offered[1000];
    const char *marker = NULL;
    uint32_t count, fewer;
    Gpu gpu;
    open_instance(&gpu);
    OK(vkEnumerateDeviceExtensionProperties(gpu.physical, NULL, &count, NULL));
    fewer = count - 1;
    if (vkEnumerateDeviceExtensionProperties(gpu.physical, NULL, &fewer, offered) != VK_INCOMPLETE) exit(8);
    OK(vkEnumerateDeviceExtensionProperties(gpu.physical, NULL, &count, offered));
    for (uint32_t index = 0; index < count; index++) {
        if (strcmp(offered[index].extensionName, "VK_EXT_debug_marker") == 0) marker = offered[index].extensionName;
    }
    open_device(&gpu, marker);
    INFO(VkDebugMarkerObjectNameInfoEXT, name, DEBUG_MARKER_OBJECT_NAME_INFO_EXT);
    name.objectType = VK_DEBUG_REPORT_OBJECT_TYPE_PIPELINE_EXT;
    name.object = (uint64_t)gpu.pipeline;
    name.pObjectName = "blur";
    INFO(VkDebugMarkerMarkerInfoEXT, label, DEBUG_MARKER_MARKER_INFO_EXT);
    label.pMarkerName = "post";
    if (marker) OK(FUNCTION(&gpu, vkDebugMarkerSetObjectNameEXT)(gpu.device, &name));
    VkCommandBuffer commands = begin(&gpu);
    if (marker) FUNCTION(&gpu, vkCmdDebugMarkerBeginEXT)(commands, &label);
    if (marker) FUNCTION(&gpu, vkCmdDebugMarkerInsertEXT)(commands, &label);
    vkCmdDispatch(commands, 1, 1, 1);
    if (marker) FUNCTION(&gpu, vkCmdDebugMarkerEndEXT)(commands);
    run(&gpu, commands);
    close_device(&gpu);
}

static void only_compile(void) {
    Gpu gpu = open_gpu(NULL);
    usleep(200000);
    close_device(&gpu);
}

int main(int count, char **arguments) {
    const char *what = arguments[1];
    if (strcmp(what, "open-scopes") == 0) open_scopes();
    if (strcmp(what, "devices") == 0) many_devices(count > 2 ? atoi(arguments[2]) : 1);
    if (strcmp(what, "change-user") == 0) change_user();
    if (strcmp(what, "memory") == 0) memory();
    if (strcmp(what, "old-markers") == 0) old_markers();
    if (strcmp(what, "only-compile") == 0) only_compile();
    puts("done");
}
