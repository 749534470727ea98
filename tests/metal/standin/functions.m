// Libraries, functions and function constants. Real kernels get their names from macros, so any name is found.
#import "resources.h"

static size_t size_of_type(NSUInteger type) {
    switch (type) {
    case MTLDataTypeBool: case MTLDataTypeChar: case MTLDataTypeUChar: return 1;
    case MTLDataTypeHalf: case MTLDataTypeShort: case MTLDataTypeUShort: return 2;
    case MTLDataTypeFloat: case MTLDataTypeInt: case MTLDataTypeUInt: return 4;
    case MTLDataTypeLong: case MTLDataTypeULong: return 8;
    default: die("function constants of type %lu are not modelled", type);
    }
}

// As in Metal, the public class hands out objects of a private one.
@interface MTLFunctionConstantValues : StandinObject
@end

@interface MTLFunctionConstantValuesInternal : MTLFunctionConstantValues <NSCopying> {
    NSMutableDictionary *values;
}
@end

@implementation MTLFunctionConstantValues
+ (id)allocWithZone:(NSZone *)zone {
    if (self == [MTLFunctionConstantValues class]) return [MTLFunctionConstantValuesInternal allocWithZone:zone];
    return [super allocWithZone:zone];
}
@end

@implementation MTLFunctionConstantValuesInternal
- (void)store:(const void *)value type:(NSUInteger)type key:(NSString *)key {
    uint64_t bits = 0;
    memcpy(&bits, value, size_of_type(type));
    if (!values) values = [NSMutableDictionary new];
    [values setObject:[NSString stringWithFormat:@"%@=%lu", key, bits] forKey:key];
}
- (void)setConstantValue:(const void *)value type:(NSUInteger)type atIndex:(NSUInteger)index {
    SCOPED_POOL;
    [self store:value type:type key:[NSString stringWithFormat:@"%lu", index]];
}
- (void)setConstantValues:(const void *)first type:(NSUInteger)type withRange:(NSRange)range {
    for (NSUInteger i = 0; i < range.length; i++)
        [self setConstantValue:(const char *)first + i * size_of_type(type) type:type atIndex:range.location + i];
}
- (void)setConstantValue:(const void *)value type:(NSUInteger)type withName:(NSString *)name {
    SCOPED_POOL;
    [self store:value type:type key:name];
}
- (void)reset { [values removeAllObjects]; }
- (id)copyWithZone:(NSZone *)zone {
    MTLFunctionConstantValuesInternal *copy = [MTLFunctionConstantValuesInternal new];
    copy->values = [values mutableCopy];
    return copy;
}
- (NSString *)text {
    if (![values count]) return nil;
    return [[[values allValues] sortedArrayUsingSelector:@selector(compare:)] componentsJoinedByString:@","];
}
- (void)dealloc {
    [values release];
    [super dealloc];
}
@end

enum { NameSlot, SpecializedNameSlot, ConstantsSlot };

@interface MTLFunctionDescriptor : StandinDescriptor
@end
@implementation MTLFunctionDescriptor
+ (id)functionDescriptor { return [[self new] autorelease]; }
HELD_PROPERTY(name, setName, NameSlot)
HELD_PROPERTY(specializedName, setSpecializedName, SpecializedNameSlot)
- (id)constantValues { return held[ConstantsSlot]; }
- (void)setConstantValues:(id)values {
    id copy = [values copy];
    [self hold:copy inSlot:ConstantsSlot];
    [copy release];
}
@end

@implementation StandinFunction
- (NSString *)name { return name; }
- (void)dealloc {
    [name release];
    [constants release];
    [source release];
    [super dealloc];
}
@end

@interface StandinLibrary : StandinChild {
@public
    NSString *source;
}
@end
@implementation StandinLibrary
- (void)dealloc {
    [source release];
    [super dealloc];
}
- (id)newFunctionNamed:(NSString *)name constants:(MTLFunctionConstantValuesInternal *)values {
    REQUIRE([name length], "the function has no name");
    SCOPED_POOL;
    StandinFunction *function = [[StandinFunction alloc] initWithGPU:gpu];
    function->name = [name copy];
    function->source = [source retain];
    function->constants = [[values text] retain];
    return function;
}
- (NSArray *)functionNames { return [NSArray array]; }
- (id)newFunctionWithName:(NSString *)name { return [self newFunctionNamed:name constants:nil]; }
- (id)newFunctionWithName:(NSString *)name constantValues:(id)values error:(NSError **)error {
    return [self newFunctionNamed:name constants:values];
}
- (void)newFunctionWithName:(NSString *)name constantValues:(id)values completionHandler:(BlockHeader *)handler {
    deliver_on_another_thread([self newFunctionNamed:name constants:values], handler, NO);
}
- (id)newFunctionWithDescriptor:(MTLFunctionDescriptor *)descriptor error:(NSError **)error {
    return [self newFunctionNamed:descriptor->held[SpecializedNameSlot] ?: descriptor->held[NameSlot]
                        constants:descriptor->held[ConstantsSlot]];
}
@end

@implementation StandinDevice (Libraries)
- (id)newLibraryWithSource:(NSString *)source options:(id)options error:(NSError **)error {
    REQUIRE(source, "the library source is nil");
    StandinLibrary *library = [[StandinLibrary alloc] initWithGPU:self];
    library->source = [source copy];
    return library;
}
- (void)newLibraryWithSource:(NSString *)source options:(id)options completionHandler:(BlockHeader *)handler {
    deliver_on_another_thread([[StandinLibrary alloc] initWithGPU:self], handler, NO);
}
- (id)newLibraryWithURL:(id)url error:(NSError **)error { return [[StandinLibrary alloc] initWithGPU:self]; }
@end
