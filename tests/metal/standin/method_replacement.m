// Adding and replacing methods as Apple's runtime does: for every heir, for no other class, and safely while other
// threads send messages.
//
// Messages read a class's dispatch table without a lock, and GCC's own functions overwrite parts of a table as they
// retire it. Here a table in use is never written or freed: a changed copy takes its place.
#import "support.h"
#include <dlfcn.h>
#include <objc/thr.h>

// The layouts that GCC compiles classes to (ABI 8), which its headers keep opaque.
typedef struct sarray DispatchTable;

typedef struct {
    SEL selector;
    const char *types;
    IMP implementation;
} MethodLayout;

typedef struct MethodList {
    struct MethodList *next;
    int count;
    MethodLayout methods[];
} MethodList;

typedef struct ClassLayout {
    struct ClassLayout *metaclass, *superclass;
    const char *name;
    long version, flags, instanceSize;
    void *variables;
    MethodList *methodLists;
    DispatchTable *table;
    struct ClassLayout *firstSubclass, *nextSibling;
} ClassLayout;

extern objc_mutex_t __objc_runtime_mutex;
// Shared by all classes that have had no message yet.
extern DispatchTable *__objc_uninstalled_dtable;
DispatchTable *sarray_lazy_copy(DispatchTable *table);
void sarray_at_put_safe(DispatchTable *table, size_t index, void *element);
void __objc_update_dispatch_table_for_class(ClassLayout *cls);

// Selectors of one name share their first word, which is their place in a table.
static size_t index_of(SEL selector) { return *(const size_t *)selector; }

static BOOL has_table(ClassLayout *cls) { return cls->table && cls->table != __objc_uninstalled_dtable; }

static MethodLayout *own_method(ClassLayout *cls, SEL selector) {
    for (MethodList *list = cls->methodLists; list; list = list->next)
        for (int i = 0; i < list->count; i++)
            if (index_of(list->methods[i].selector) == index_of(selector)) return &list->methods[i];
    return NULL;
}

// NULL if a category hides the method, which then is in no table.
static ClassLayout *owner_of(MethodLayout *method) {
    ClassLayout *owner = NULL, **classes = (ClassLayout **)objc_copyClassList(NULL);
    for (ClassLayout **cls = classes; *cls && !owner; cls++) {
        if (own_method(*cls, method->selector) == method) owner = *cls;
        else if (own_method((*cls)->metaclass, method->selector) == method) owner = (*cls)->metaclass;
    }
    free(classes);
    return owner;
}

// Gives the method to the class and to each heir that does not override it. The runtime's mutex is held.
static void publish(ClassLayout *cls, MethodLayout *method) {
    if (has_table(cls)) {
        DispatchTable *copy = sarray_lazy_copy(cls->table);
        sarray_at_put_safe(copy, index_of(method->selector), (void *)method->implementation);
        __atomic_store_n(&cls->table, copy, __ATOMIC_RELEASE);
    } else {
        // A class that is in +initialize has a table in preparation, which only this thread can see.
        __objc_update_dispatch_table_for_class(cls);
    }
    for (ClassLayout *heir = cls->firstSubclass; heir; heir = heir->nextSibling)
        if (!own_method(heir, method->selector)) publish(heir, method);
}

static void add_to_class_in_use(ClassLayout *cls, MethodLayout method) {
    MethodList *list = malloc(sizeof *list + sizeof method);
    list->next = cls->methodLists;
    list->count = 1;
    list->methods[0] = method;
    __atomic_store_n(&cls->methodLists, list, __ATOMIC_RELEASE);
    publish(cls, &list->methods[0]);
}

BOOL class_addMethod(Class cls, SEL selector, IMP implementation, const char *types) {
    BOOL (*plain)(Class, SEL, IMP, const char *) = dlsym(RTLD_NEXT, "class_addMethod");
    if (!cls || !selector || !implementation || !types) return NO;
    ClassLayout *layout = (ClassLayout *)cls;
    BOOL added = NO;
    objc_mutex_lock(__objc_runtime_mutex);
    if (!has_table(layout)) {
        added = plain(cls, selector, implementation, types);
    } else if (!own_method(layout, selector)) {
        SEL typed = sel_registerTypedName(sel_getName(selector), types);
        add_to_class_in_use(layout, (MethodLayout){typed, strdup(types), implementation});
        added = YES;
    }
    objc_mutex_unlock(__objc_runtime_mutex);
    return added;
}

// GCC's version leaves the old implementation in subclasses that have had a message. If the owner has had none, it
// gives the new one to every such class.
IMP method_setImplementation(Method method, IMP implementation) {
    if (!method || !implementation) return NULL;
    MethodLayout *layout = (MethodLayout *)method;
    objc_mutex_lock(__objc_runtime_mutex);
    IMP old = __atomic_exchange_n(&layout->implementation, implementation, __ATOMIC_RELEASE);
    ClassLayout *owner = owner_of(layout);
    if (owner) publish(owner, layout);
    objc_mutex_unlock(__objc_runtime_mutex);
    return old;
}

// GCC's version rewrites an inherited method in the ancestor, and so in every sibling class.
// Apple's adds an override and returns NULL.
IMP class_replaceMethod(Class cls, SEL selector, IMP implementation, const char *types) {
    if (class_addMethod(cls, selector, implementation, types)) return NULL;
    return method_setImplementation((Method)own_method((ClassLayout *)cls, selector), implementation);
}
