// Marks for a program that runs under `gpuscope record`: scopes, steps and pauses. Copy this file into your project.
//
// There is nothing to link, except -ldl with a glibc older than 2.34. The calls do nothing when the program is not being
// recorded, and on systems where it cannot be. Any thread may make them.
//
// A signal handler may mark steps, pauses and resumes once the same source file has made any mark outside it. Beginning
// or ending a scope can allocate.
#pragma once

#if (defined(__linux__) || defined(__APPLE__)) && defined(__GNUC__)
#include <dlfcn.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#if defined(__linux__)
#include <sys/auxv.h>
#endif

// Up to the public functions below, everything is internal.

typedef void (*GpuscopeMarkFunction)(int code, const char *name);

static inline void gpuscope_internal_ignore(int code, const char *name) {
    (void)code;
    (void)name;
}

static inline GpuscopeMarkFunction gpuscope_internal_find(void) {
    GpuscopeMarkFunction function = gpuscope_internal_ignore;
    const char *path = getenv("GPUSCOPE_LIBRARY");
    void *library, *symbol;
    if (!path) return function;
#if defined(__APPLE__)
    // If the system let the library in, it is already loaded.
    library = dlopen(NULL, RTLD_LAZY);
#else
    // Vulkan loads the library only later. A setuid program must not load what its caller names.
    library = getauxval(AT_SECURE) ? NULL : dlopen(path, RTLD_LAZY | RTLD_LOCAL);
#endif
    symbol = library ? dlsym(library, "gpuscope_mark") : NULL;
    if (symbol) memcpy(&function, &symbol, sizeof function);
    return function;
}

static inline void gpuscope_internal_mark(int code, const char *name) {
    static GpuscopeMarkFunction known;
    GpuscopeMarkFunction function = __atomic_load_n(&known, __ATOMIC_ACQUIRE);
    int error;
    if (function == gpuscope_internal_ignore) return;
    error = errno;
    if (!function) {
        function = gpuscope_internal_find();
        __atomic_store_n(&known, function, __ATOMIC_RELEASE);
    }
    function(code, name);
    errno = error;
}
#else
static inline void gpuscope_internal_mark(int code, const char *name) {
    (void)code;
    (void)name;
}
#endif

/// Opens a scope on this thread, inside any that are open. GPU work belongs to the scope in which it is submitted.
/// The name is copied.
static inline void gpuscope_mark_begin(const char *name) { gpuscope_internal_mark(1, name); }

/// Closes this thread's innermost scope.
static inline void gpuscope_mark_end(void) { gpuscope_internal_mark(2, ""); }

/// Ends a step, such as a token or an iteration. Reports then count these, in place of frames or inferred steps.
static inline void gpuscope_mark_step(void) { gpuscope_internal_mark(3, ""); }

/// Work that this process submits from now on is not recorded.
static inline void gpuscope_mark_pause(void) { gpuscope_internal_mark(4, ""); }

/// Ends a pause, also that of `gpuscope record --paused`.
static inline void gpuscope_mark_resume(void) { gpuscope_internal_mark(5, ""); }
