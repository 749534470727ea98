// Preloaded into `renderer`, checks that methods can be replaced as they can on Apple's runtime.
#include <dlfcn.h>
#include <objc/message.h>
#include <objc/runtime.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define CHECK(condition) ((condition) ? (void)0 : fail(#condition))

enum { Frames = 10, PolicyRetain = 1 };

void objc_setAssociatedObject(id owner, const void *key, id value, unsigned long policy);
id objc_getAssociatedObject(id owner, const void *key);
void objc_release(id object);
long standin_live_objects(void);

static void fail(const char *condition) {
    fprintf(stderr, "hooks: wrong: %s\n", condition);
    _exit(1);
}

static id send(id receiver, const char *name) {
    SEL selector = sel_registerName(name);
    return ((id(*)(id, SEL))(void *)objc_msg_lookup(receiver, selector))(receiver, selector);
}

#define HOOK(name)                                                        \
    static IMP name##_original;                                           \
    static int name##_calls;                                              \
    static id name##_hook(id self, SEL selector) {                        \
        name##_calls++;                                                   \
        return ((id(*)(id, SEL))(void *)name##_original)(self, selector); \
    }
HOOK(own)
HOOK(added)
HOOK(replaced)
HOOK(ancestor)
HOOK(intermediate)

static Method method_of(const char *className, const char *name) {
    return class_getInstanceMethod(objc_getClass(className), sel_registerName(name));
}

static BOOL defines(const char *className, const char *name) {
    unsigned count;
    BOOL found = NO;
    Method *methods = class_copyMethodList(objc_getClass(className), &count);
    for (unsigned i = 0; i < count; i++) found |= sel_isEqual(method_getName(methods[i]), sel_registerName(name));
    free(methods);
    return found;
}

static void hook_own_method(void) {
    const char *name = "AGXG16GFamilyCommandQueue";
    CHECK(defines(name, "commandBuffer"));
    CHECK(!class_addMethod(objc_getClass(name), sel_registerName("commandBuffer"), (IMP)(void *)own_hook, "@@:"));
    own_original = method_setImplementation(method_of(name, "commandBuffer"), (IMP)(void *)own_hook);
}

static void add_override(void) {
    const char *name = "AGXG16GFamilyCommandBuffer";
    CHECK(!defines(name, "commit"));
    Method inherited = method_of(name, "commit");
    added_original = method_getImplementation(inherited);
    CHECK(class_addMethod(objc_getClass(name), sel_registerName("commit"), (IMP)(void *)added_hook,
                          method_getTypeEncoding(inherited)));
    CHECK(defines(name, "commit"));
    CHECK(method_getImplementation(method_of("MTLIGAccelCommandBuffer", "commit")) == added_original);
}

static void replace_inherited_method(void) {
    const char *name = "AGXG16GFamilyBlitEncoder";
    Method inherited = method_of(name, "endEncoding");
    replaced_original = method_getImplementation(inherited);
    CHECK(!class_replaceMethod(objc_getClass(name), sel_registerName("endEncoding"), (IMP)(void *)replaced_hook,
                               method_getTypeEncoding(inherited)));
    CHECK(method_getImplementation(inherited) == replaced_original);
}

static void hook_ancestor(void) {
    intermediate_original = method_getImplementation(method_of("StandinCommandBuffer", "label"));
    CHECK(class_addMethod(objc_getClass("StandinCommandBuffer"), sel_registerName("label"),
                          (IMP)(void *)intermediate_hook, "@@:"));
    ancestor_original =
        method_setImplementation(method_of("StandinCommandBuffer", "popDebugGroup"), (IMP)(void *)ancestor_hook);
}

static void check_associations(id device) {
    static char key;
    long before = standin_live_objects();
    id owner = send(device, "newFence"), value = send(device, "newFence");
    objc_setAssociatedObject(owner, &key, value, PolicyRetain);
    objc_release(value);
    CHECK(objc_getAssociatedObject(owner, &key) == value && standin_live_objects() == before + 2);
    objc_release(owner);
    CHECK(standin_live_objects() == before);
}

id MTLCreateSystemDefaultDevice(void) {
    id device = ((id(*)(void))dlsym(RTLD_NEXT, "MTLCreateSystemDefaultDevice"))();
    check_associations(device);
    // Hooks must also work on classes that have had a message, and so have dispatch tables.
    id queue = send(device, "newCommandQueue");
    send(queue, "commandBuffer");
    objc_release(queue);
    hook_own_method();
    add_override();
    replace_inherited_method();
    hook_ancestor();
    return device;
}

__attribute__((destructor)) static void check_counts(void) {
    CHECK(own_calls == Frames);
    CHECK(added_calls == Frames);
    CHECK(replaced_calls == Frames);
    CHECK(intermediate_calls == Frames);
    CHECK(ancestor_calls == 2 * Frames);
}
