// Which writes a kernel is guaranteed to see.
//
// Metal orders nothing on an untracked buffer unless the program asks. Here a kernel that nothing orders after a write
// always runs before it, and so reads the old value. Times are not moved.
#pragma once
#import "support.h"

@class Engine, Pass, Recording, StandinBuffer;

// One pass, and the passes that have finished when it starts. Passes are numbered as they run.
@interface Progress : NSObject {
@public
    Engine *engine; // only compared
    NSUInteger number;
    NSMutableIndexSet *finishedBefore;
    BOOL hasRun;
}
@end

// The side of a fence that passes hold on to.
@interface FenceState : NSObject {
@public
    Progress *lastCommitted, *lastRun;
}
@end

FenceState *state_of_fence(id fence);

// At commit: takes what has finished by now, and finds the updates on other queues that the waits refer to.
void note_commit(Recording *recording, Engine *engine);
// Returns whether the pass follows a fence update on another queue.
BOOL begin_pass(Recording *recording, Pass *pass);
void end_pass(Recording *recording, Pass *pass);
// Call once the passes so far have really ended: at the recording's end, and before it signals an event.
void note_finished(Recording *recording);
// Call after a wait for an event. The later passes follow all that has finished by now.
void note_event_wait(Recording *recording);

// A kernel's place: its pass, and how many barriers of that pass precede it.
typedef struct {
    Pass *pass;
    NSUInteger barriers;
} Place;

uint32_t read_word(StandinBuffer *buffer, NSUInteger offset, Place reader);
void write_word(StandinBuffer *buffer, NSUInteger offset, uint32_t word, Place writer);
