// With STANDIN_SANDBOX set, the process cannot open a file for writing. As on macOS, this holds before any inserted
// library starts, and descriptors that are already open keep working. The stand-in's own log is exempt.
#import "support.h"
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

int open64(const char *path, int flags, ...) {
    if ((flags & O_ACCMODE) != O_RDONLY && getenv("STANDIN_SANDBOX")) {
        errno = EPERM;
        return -1;
    }
    va_list arguments;
    va_start(arguments, flags);
    mode_t mode = flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(arguments, mode_t) : 0;
    va_end(arguments);
    return openat(AT_FDCWD, path, flags, mode);
}
