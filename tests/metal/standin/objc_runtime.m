// The parts of Apple's Objective-C runtime that GCC's lacks or does differently.
#import "support.h"
#include <dlfcn.h>
#include <objc/thr.h>

// Blocks have no class here, so they cannot be sent retain or release.
static BOOL is_block(id object) {
    void *isa = object ? *(void **)object : NULL;
    return isa == _NSConcreteMallocBlock || isa == _NSConcreteGlobalBlock || isa == _NSConcreteStackBlock;
}

id objc_retainBlock(id block) { return _Block_copy(block); }
id objc_retain(id object) { return is_block(object) ? objc_retainBlock(object) : [object retain]; }
void objc_release(id object) {
    if (is_block(object)) _Block_release(object);
    else [object release];
}
id objc_autorelease(id object) { return [object autorelease]; }
id objc_retainAutorelease(id object) { return [[object retain] autorelease]; }
id objc_autoreleaseReturnValue(id object) { return [object autorelease]; }
id objc_retainAutoreleaseReturnValue(id object) { return objc_retainAutorelease(object); }
id objc_retainAutoreleasedReturnValue(id object) { return objc_retain(object); }
void objc_storeStrong(id *place, id object) {
    id old = *place;
    *place = objc_retain(object);
    objc_release(old);
}
id objc_alloc(Class cls) { return [cls alloc]; }
id objc_allocWithZone(Class cls) { return [cls allocWithZone:NULL]; }
void *objc_autoreleasePoolPush(void) { return [NSAutoreleasePool new]; }
void objc_autoreleasePoolPop(void *pool) { [(id)pool release]; }

// GCC's header has object_getClass as an inline function, which takes the C name.
Class exported_object_getClass(id object) __asm__("object_getClass");
Class exported_object_getClass(id object) { return object ? *(Class *)object : Nil; }

BOOL object_isClass(id object) { return object && class_isMetaClass(*(Class *)object); }

Class *objc_copyClassList(unsigned *count) {
    int capacity = objc_getClassList(NULL, 0);
    Class *classes = calloc(capacity + 1, sizeof *classes);
    int found = objc_getClassList(classes, capacity);
    if (count) *count = found;
    return classes;
}

static void require_first_in_link_order(const char *symbol) {
    Dl_info provider, standin;
    if (!dladdr(dlsym(RTLD_DEFAULT, symbol), &provider) || !dladdr(is_block, &standin)) return;
    // Swift brings a real blocks runtime, which serves as well.
    REQUIRE(provider.dli_fbase == standin.dli_fbase || strstr(provider.dli_fname, "libBlocksRuntime"),
            "%s resolves to %s; link -lstandin before -lobjc and -lgnustep-base", symbol, provider.dli_fname);
}

void prepare_runtime(void) {
    require_first_in_link_order("_Block_copy");
    require_first_in_link_order("class_replaceMethod");
    // A runtime that knows of one thread frees old dispatch tables while others still read them.
    objc_thread_add();
    // Foundation's +initialize methods take locks in no fixed order, so run them before threads do.
    SCOPED_POOL;
    [NSThread currentThread];
    [make_error(@"warm-up", 0, @"") localizedDescription];
    [[NSMutableString string] appendFormat:@"%d", 0];
    [[NSMutableArray array] addObject:[NSMutableData dataWithLength:1]];
    [NSMutableDictionary dictionary];
    [NSMutableSet set];
    [NSMutableIndexSet indexSet];
    NSFreeMapTable(NSCreateMapTable(NSNonOwnedPointerMapKeyCallBacks, NSObjectMapValueCallBacks, 0));
}
