// Methods are added and replaced as on Apple's runtime: for every heir, for no other class, and while other threads
// send messages.
#import "fixture.h"
#include <objc/runtime.h>
#include <pthread.h>
#include <signal.h>
#include <unistd.h>

enum { Senders = 3, Changes = 300, PauseMicroseconds = 200 };

@interface Parent : NSObject
@end
@implementation Parent
+ (long)answer { return 1; }
- (long)answer { return 1; }
@end

@interface Heir : Parent
@end
@implementation Heir
@end

@interface Overrider : Parent
@end
@implementation Overrider
- (long)answer { return 2; }
@end

// These two get no message before the method of the first is replaced.
@interface Unused : NSObject
@end
@implementation Unused
- (long)answer { return 3; }
@end

@interface Bystander : NSObject
@end
@implementation Bystander
- (long)answer { return 4; }
@end

static long answer_five(id self, SEL selector) { return 5; }
static long answer_six(id self, SEL selector) { return 6; }

static long ask(id object, SEL selector) {
    long (*method)(id, SEL) = (void *)class_getMethodImplementation(object_getClass(object), selector);
    return method(object, selector);
}

static void replace_answer(Class cls, long (*answer)(id, SEL)) {
    class_replaceMethod(cls, @selector(answer), (IMP)(void *)answer, "q@:");
}

static void check_a_class_that_had_no_message(void) {
    Class unused = objc_getClass("Unused"), bystander = objc_getClass("Bystander");
    replace_answer(unused, answer_five);
    CHECK(ask(class_createInstance(bystander, 0), @selector(answer)) == 4);
    CHECK(ask(class_createInstance(unused, 0), @selector(answer)) == 5);
}

static void check_heirs(Parent *parent, Heir *heir, Overrider *overrider) {
    CHECK([parent answer] == 1 && [heir answer] == 1 && [overrider answer] == 2 && [Heir answer] == 1);
    replace_answer([Parent class], answer_five);
    CHECK([parent answer] == 5 && [heir answer] == 5 && [overrider answer] == 2 && [Heir answer] == 1);
    replace_answer(object_getClass([Parent class]), answer_six);
    CHECK([heir answer] == 5 && [Heir answer] == 6);
}

static BOOL finished;

static void *send_messages(void *argument) {
    Heir *heir = argument;
    while (!__atomic_load_n(&finished, __ATOMIC_RELAXED)) {
        long answer = [heir answer];
        CHECK((answer == 5 || answer == 6) && [heir class] == object_getClass(heir));
    }
    return NULL;
}

// A lookup is a few instructions long, so only a sender that is stopped in one meets a change.
static void pause_sender(int signal) { usleep(PauseMicroseconds); }

static void check_changes_among_messages(Heir *heir) {
    signal(SIGUSR1, pause_sender);
    pthread_t senders[Senders];
    for (int i = 0; i < Senders; i++) CHECK(pthread_create(&senders[i], NULL, send_messages, heir) == 0);
    for (int change = 0; change < Changes; change++) {
        usleep(2 * PauseMicroseconds);
        for (int i = 0; i < Senders; i++) pthread_kill(senders[i], SIGUSR1);
        usleep(PauseMicroseconds / 4);
        char name[32];
        snprintf(name, sizeof name, "added%d", change);
        CHECK(class_addMethod([Parent class], sel_registerName(name), (IMP)(void *)answer_six, "q@:"));
        CHECK(ask(heir, sel_registerName(name)) == 6);
        replace_answer([Parent class], change % 2 ? answer_five : answer_six);
        CHECK([heir answer] == (change % 2 ? 5 : 6));
    }
    __atomic_store_n(&finished, YES, __ATOMIC_RELAXED);
    for (int i = 0; i < Senders; i++) pthread_join(senders[i], NULL);
}

int main(void) {
    NSAutoreleasePool *pool = [NSAutoreleasePool new];
    Heir *heir = FRESH(Heir);
    check_heirs(FRESH(Parent), heir, FRESH(Overrider));
    check_changes_among_messages(heir);
    check_a_class_that_had_no_message();
    [pool release];
    return 0;
}
