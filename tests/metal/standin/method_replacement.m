// Method replacement with Apple's semantics, where GCC's runtime has others.
#import "support.h"
#include <dlfcn.h>

Class *objc_copyClassList(unsigned *count);
void __objc_update_dispatch_table_for_class(Class cls);

static BOOL defines(Class cls, Method method) {
    unsigned count;
    BOOL found = NO;
    Method *methods = class_copyMethodList(cls, &count);
    for (unsigned i = 0; i < count; i++) found |= methods[i] == method;
    free(methods);
    return found;
}

static void refresh_heirs_of(Method method) {
    Class *classes = objc_copyClassList(NULL), *owner = classes;
    while (*owner && !defines(*owner, method)) owner++;
    for (Class *cls = classes; *owner && *cls; cls++)
        if (class_getSuperclass(*cls) == *owner) __objc_update_dispatch_table_for_class(*cls);
    free(classes);
}

// GCC's version leaves the old implementation in subclasses that have already had a message.
IMP method_setImplementation(Method method, IMP implementation) {
    IMP (*plain)(Method, IMP) = dlsym(RTLD_NEXT, "method_setImplementation");
    IMP old = plain(method, implementation);
    refresh_heirs_of(method);
    return old;
}

// GCC's version rewrites an inherited method in the ancestor, and so in every sibling class.
// Apple's adds an override and returns NULL.
IMP class_replaceMethod(Class cls, SEL selector, IMP implementation, const char *types) {
    Method method = class_getInstanceMethod(cls, selector);
    if (method && defines(cls, method)) return method_setImplementation(method, implementation);
    class_addMethod(cls, selector, implementation, types);
    return NULL;
}
