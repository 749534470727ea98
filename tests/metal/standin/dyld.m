// dyld ends a process whose inserted library has no code for it. A program has another architecture here if a file
// lies beside it whose name ends in `.macho`. That file holds the header that the program would have.
#import "support.h"
#include <limits.h>
#include <unistd.h>

void check_inserted_library(void) {
    char path[PATH_MAX + sizeof ".macho"] = {0};
    if (readlink("/proc/self/exe", path, PATH_MAX) < 0 || access(strcat(path, ".macho"), F_OK) != 0) return;
    if (!strstr(getenv("LD_PRELOAD") ?: "", ".dylib")) return;
    fputs("dyld: terminating because an inserted dylib could not be loaded\n", stderr);
    abort();
}
