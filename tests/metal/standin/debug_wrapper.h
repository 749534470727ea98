// Wrappers that pass every call to an inner object by an ordinary message send, as Metal's
// validation layers do. Each method really exists on the class, so it can be hooked.
#pragma once
#import "command_buffer.h"
#import "encoders.h"

@interface MTLToolsObject : StandinObject {
@public
    id inner;
    MTLToolsObject *parent; // nil for a device
    StandinDevice *gpu;
    int layer; // 1 is next to the driver
}
// A retained wrapper in the same layer as the receiver, of the class for `role`.
- (id)newWrapper:(const char *)role around:(id)object;
// The same, taking over the caller's reference to the object.
- (id)adopt:(const char *)role around:(id)object;
@end

id unwrap_once(id object);

// A file defines INNER as the wrapped object, cast to its class, before it uses these.
#define GET0(Result, a) -(Result)a { return [INNER a]; }
#define GET1(Result, a, A) -(Result)a : (A)p { return [INNER a:p]; }
#define GET2(Result, a, A, b, B) -(Result)a : (A)p b : (B)q { return [INNER a:p b:q]; }
#define GET3(Result, a, A, b, B, c, C) -(Result)a : (A)p b : (B)q c : (C)r { return [INNER a:p b:q c:r]; }
#define GET4(Result, a, A, b, B, c, C, d, D) \
    -(Result)a : (A)p b : (B)q c : (C)r d : (D)s { return [INNER a:p b:q c:r d:s]; }
#define SEND0(...) GET0(void, __VA_ARGS__)
#define SEND1(...) GET1(void, __VA_ARGS__)
#define SEND2(...) GET2(void, __VA_ARGS__)
#define SEND3(...) GET3(void, __VA_ARGS__)
#define SEND4(...) GET4(void, __VA_ARGS__)
#define SEND5(a, A, b, B, c, C, d, D, e, E) \
    -(void)a : (A)p b : (B)q c : (C)r d : (D)s e : (E)t { [INNER a:p b:q c:r d:s e:t]; }
#define SEND6(a, A, b, B, c, C, d, D, e, E, f, F) \
    -(void)a : (A)p b : (B)q c : (C)r d : (D)s e : (E)t f : (F)u { [INNER a:p b:q c:r d:s e:t f:u]; }
#define WRAP0(role, a) -(id)a { return [[self newWrapper:role around:[INNER a]] autorelease]; }
#define WRAP1(role, a, A) -(id)a : (A)p { return [[self newWrapper:role around:[INNER a:p]] autorelease]; }

// The two layers are sibling classes that inherit everything from the MTLTools class.
#define LAYER_CLASSES(Role)                          \
    @interface MTLDebug##Role : MTLTools##Role       \
    @end                                             \
    @implementation MTLDebug##Role                   \
    @end                                             \
    @interface MTLGPUDebug##Role : MTLTools##Role    \
    @end                                             \
    @implementation MTLGPUDebug##Role                \
    @end

@interface MTLToolsDevice : MTLToolsObject
@end

@interface MTLToolsChild : MTLToolsObject
@end
