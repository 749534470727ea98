// With STANDIN_OLD_SYSTEM set, the classes and methods that came after macOS 11 and iOS 14 are gone.
#import "object.h"
#include <dlfcn.h>

static const char *const newerClassPrefixes[] = {
    "MTL4", "MTLAccelerationStructurePass", "MTLCommandQueueDescriptor", "MTLResidencySet", "MTLArchitecture", NULL,
};

// Any selector that holds one of these.
static const char *const newerSelectorParts[] = {
    "accelerationStructureCommandEncoderWithDescriptor:", "attributeStride", "barrierAfterQueueStages:",
    "newCommandQueueWithDescriptor:", "ResidencySet", "MTL4", "newCommandBuffer", "newCommandAllocator",
    "CounterHeap", "queryTimestampFrequency", "waitUntilSignaledValue:", "newCompiler", NULL,
};

BOOL is_old_system(void) { return getenv("STANDIN_OLD_SYSTEM") != NULL; }

static BOOL is_missing_class(const char *name) {
    for (const char *const *prefix = newerClassPrefixes; *prefix; prefix++)
        if (!strncmp(name, *prefix, strlen(*prefix))) return is_old_system();
    return NO;
}

BOOL is_missing_selector(SEL selector) {
    if (!selector || !is_old_system()) return NO;
    for (const char *const *part = newerSelectorParts; *part; part++)
        if (strstr(sel_getName(selector), *part)) return YES;
    return NO;
}

Class objc_getClass(const char *name) {
    static Class (*plain)(const char *);
    if (!plain) plain = dlsym(RTLD_NEXT, "objc_getClass");
    return is_missing_class(name) ? Nil : plain(name);
}

Method class_getInstanceMethod(Class cls, SEL selector) {
    static Method (*plain)(Class, SEL);
    if (!plain) plain = dlsym(RTLD_NEXT, "class_getInstanceMethod");
    return is_missing_selector(selector) ? NULL : plain(cls, selector);
}

static void unrecognized(id self, SEL selector) {
    die("unrecognized selector %s sent to a %s on an old system", sel_getName(selector), object_getClassName(self));
}

// GCC's runtime cannot take a method away, so each ends the process instead.
void remove_newer_methods(void) {
    if (!is_old_system()) return;
    Class *classes = objc_copyClassList(NULL);
    for (Class *cls = classes; *cls; cls++) {
        unsigned count;
        Method *methods = class_copyMethodList(*cls, &count);
        for (unsigned i = 0; i < count; i++)
            if (is_missing_selector(method_getName(methods[i])))
                method_setImplementation(methods[i], (IMP)(void *)unrecognized);
        free(methods);
    }
    free(classes);
}
