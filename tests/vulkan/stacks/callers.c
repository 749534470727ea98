// Planted callers in C. The argument chooses how they are called.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "planted.h"

static int sleeps;

__attribute__((noinline)) void heavy(VkCommandBuffer commands) {
    if (sleeps) usleep(120000); else SPIN(120);  // heavy idle
    for (int index = 0; index < 3; index++) {
        vkCmdDispatch(commands, GROUPS, 1, 1);  // heavy work
        planted_barrier(commands);
    }
}

__attribute__((always_inline)) static inline void light(VkCommandBuffer commands) {
    if (sleeps) usleep(40000); else SPIN(40);  // light idle
    vkCmdDispatch(commands, GROUPS, 1, 1);  // light work
    planted_barrier(commands);
}

static void steps(int count) {
    for (int step = 0; step < count; step++) {
        VkCommandBuffer commands = planted_begin();
        heavy(commands);
        light(commands);
        planted_run(commands);
    }
}

static pthread_barrier_t turn;
static VkCommandBuffer shared;

static void *encode(void *unused) {
    pthread_setname_np(pthread_self(), "encoder");
    for (int step = 0; step < STEPS; step++) {
        pthread_barrier_wait(&turn);
        heavy(shared);
        light(shared);
        pthread_barrier_wait(&turn);
    }
    return unused;
}

// The submitting thread only waits for a worker.
static void with_a_worker(void) {
    pthread_t worker;
    pthread_barrier_init(&turn, NULL, 2);
    pthread_create(&worker, NULL, encode, NULL);
    for (int step = 0; step < STEPS; step++) {
        shared = planted_begin();
        pthread_barrier_wait(&turn);
        pthread_barrier_wait(&turn);
        planted_run(shared);
    }
    pthread_join(worker, NULL);
}

// The second library usually comes to lie where the first was.
static void with_plugins(void) {
    const char *plugins[] = {"./libheavy.so", "./liblight.so"};
    for (int step = 0; step < STEPS; step++) {
        VkCommandBuffer commands = planted_begin();
        for (int index = 0; index < 2; index++) {
            void *plugin = dlopen(plugins[index], RTLD_NOW);
            ((void (*)(VkCommandBuffer))dlsym(plugin, "entry"))(commands);
            dlclose(plugin);
        }
        planted_run(commands);
    }
}

__attribute__((noinline)) void load_level(void) {
    SPIN(300);  // stutter
}

// As Docker's default does.
static void forbid_sampling(void) {
    struct sock_filter rules[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_perf_event_open, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog filter = {4, rules};
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) || prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter)) exit(8);
}

// A signal or a debugger's stop would end `epoll_wait` early, and a fork in a bad moment would hang `dlopen`.
static void be_sensitive(void) {
    struct epoll_event event;
    steps(1);
    int events = epoll_create1(0), lowest = dup(0);
    for (int round = 0; round < 300; round++) {
        SPIN(1);
        if (epoll_wait(events, &event, 1, 1) != 0) exit(7);
        int status, child = fork();
        if (child == 0) _exit(dlopen("./liblight.so", RTLD_NOW) == NULL);
        if (waitpid(child, &status, 0) != child || status != 0) exit(6);
    }
    close(lowest);
    if (dup(0) != lowest || dup(0) != lowest + 1) exit(5);
    planted_close();
    pthread_exit(NULL);
}

int main(int count, char **arguments) {
    const char *how = count > 1 ? arguments[1] : "plain";
    sleeps = strcmp(how, "sleeps") == 0;
    if (strcmp(how, "plain") == 0 || sleeps) steps(STEPS);
    if (strcmp(how, "worker") == 0) with_a_worker();
    if (strcmp(how, "plugins") == 0) with_plugins();
    if (strcmp(how, "sensitive") == 0) be_sensitive();
    if (strcmp(how, "forbidden") == 0) {
        forbid_sampling();
        steps(12);
    }
    if (strcmp(how, "stutter") == 0) {
        steps(12);
        load_level();
        steps(12);
    }
}
