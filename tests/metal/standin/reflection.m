// A kernel's arguments, read from the `name [[buffer(n)]]` and `name [[texture(n)]]` in its signature. One counts as
// used if the body has its name.
#import "resources.h"

#include <ctype.h>

@interface StandinBinding : StandinObject {
@public
    NSString *name;
    NSInteger type;
    NSUInteger index;
    BOOL isUsed;
}
@end

@implementation StandinBinding
- (NSString *)name { return name; }
- (NSInteger)type { return type; }
- (NSUInteger)index { return index; }
- (BOOL)isUsed { return isUsed; }
- (void)dealloc {
    [name release];
    [super dealloc];
}
@end

@interface StandinReflection : StandinObject {
@public
    NSMutableArray *bindings;
}
@end

@implementation StandinReflection
- (NSArray *)bindings { return bindings; }
- (void)dealloc {
    [bindings release];
    [super dealloc];
}
@end

id reflect(StandinFunction *function) {
    const char *opening = [[NSString stringWithFormat:@"void %@(", function->name] UTF8String];
    const char *signature = function->source ? strstr([function->source UTF8String], opening) : NULL;
    const char *body = signature ? strchr(signature, '{') : NULL;
    if (!body) return nil;
    StandinReflection *reflection = [[StandinReflection new] autorelease];
    reflection->bindings = [NSMutableArray new];
    for (const char *at = strstr(signature, " [["); at && at < body; at = strstr(at + 1, " [[")) {
        unsigned long index;
        BOOL isBuffer = sscanf(at, " [[buffer(%lu)", &index) == 1;
        if (!isBuffer && sscanf(at, " [[texture(%lu)", &index) != 1) continue;
        const char *name = at;
        while (isalnum(name[-1]) || name[-1] == '_') name--;
        StandinBinding *binding = [[StandinBinding new] autorelease];
        binding->name = [[NSString alloc] initWithBytes:name length:at - name encoding:NSUTF8StringEncoding];
        binding->type = isBuffer ? 0 : 2;
        binding->index = index;
        const char *use = strstr(body, [binding->name UTF8String]);
        binding->isUsed = use && use < strchr(body, '}');
        [reflection->bindings addObject:binding];
    }
    return reflection;
}
