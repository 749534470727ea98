// What `record --stacks` costs a program. It prints nanoseconds, or for `memory` kilobytes.
//   launch    the median time to encode one dispatch, 24 calls deep
//   run       the time of 500 steps, each of a fixed amount of arithmetic and one small submit
//   memory    the resident memory after one million launches, and after ten
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "planted.h"

enum { BATCH = 1000, BATCHES = 101 };

// Each level has code of its own, as in a real program.
#define LEVEL(name, inner) \
    __attribute__((noinline)) static void name(VkCommandBuffer commands) { inner; __asm__ volatile(""); }
#define FOUR(n, inner) LEVEL(n##a, inner) LEVEL(n##b, n##a(commands)) LEVEL(n##c, n##b(commands)) LEVEL(n, n##c(commands))
FOUR(four, vkCmdDispatch(commands, 1, 1, 1))
FOUR(eight, four(commands))
FOUR(twelve, eight(commands))
FOUR(sixteen, twelve(commands))
FOUR(twenty, sixteen(commands))
FOUR(launch, twenty(commands))

static long batch(void) {
    VkCommandBuffer commands = planted_begin();
    long start = NOW();
    for (int index = 0; index < BATCH; index++) launch(commands);
    long spent = NOW() - start;
    planted_run(commands);
    return spent / BATCH;
}

static int by_value(const void *a, const void *b) { return *(const long *)a - *(const long *)b; }

static void print_resident(void) {
    long pages;
    FILE *file = fopen("/proc/self/statm", "r");
    if (fscanf(file, "%*d %ld", &pages) == 1) printf("%ld\n", pages * 4);
    fclose(file);
}

int main(int count, char **arguments) {
    if (count > 1 && strcmp(arguments[1], "launch") == 0) {
        long times[BATCHES];
        for (int index = 0; index < BATCHES; index++) times[index] = batch();
        qsort(times, BATCHES, sizeof *times, by_value);
        printf("%ld\n", times[BATCHES / 2]);
    } else if (count > 1 && strcmp(arguments[1], "memory") == 0) {
        for (int index = 1; index <= 10000; index++) {
            batch();
            if (index == 1000 || index == 10000) print_resident();
        }
    } else {
        planted_run(planted_begin());
        long start = NOW();
        for (int step = 0; step < 500; step++) {
            VkCommandBuffer commands = planted_begin();
            unsigned long value = step;
            for (int index = 0; index < 1500000; index++) __asm__ volatile("" : "=r"(value) : "0"(value * 31 + 7));
            launch(commands);
            planted_run(commands);
        }
        printf("%ld\n", NOW() - start);
    }
}
