// Marks in a program that links nothing of ours and never reaches a GPU.
#include "gpuscope_marks.h"

int main(void) {
    errno = EDOM;
    gpuscope_mark_begin("outer");
    gpuscope_mark_begin("bad \xff byte");
    gpuscope_mark_end();
    gpuscope_mark_pause();
    gpuscope_mark_begin("paused");
    gpuscope_mark_end();
    gpuscope_mark_resume();
    gpuscope_mark_begin(NULL);
    gpuscope_mark_end();
    gpuscope_mark_end();
    gpuscope_mark_end();
    gpuscope_mark_step();
    return errno == EDOM ? 0 : 1;
}
