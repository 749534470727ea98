// Programs whose calls do not simply return. The argument chooses one. Each prints "done" at its end.
#include <pthread.h>
#include <signal.h>

#include <string>

#include "gpu.h"
#include "gpuscope_marks.h"

static Gpu gpu;
static volatile sig_atomic_t signals;

static void *wait_for_ever(void *) {
    VkSemaphore never;
    const uint64_t value = 1;
    INFO(VkSemaphoreTypeCreateInfo, type, SEMAPHORE_TYPE_CREATE_INFO);
    type.semaphoreType = VK_SEMAPHORE_TYPE_TIMELINE;
    INFO(VkSemaphoreCreateInfo, info, SEMAPHORE_CREATE_INFO);
    info.pNext = &type;
    OK(vkCreateSemaphore(gpu.device, &info, nullptr, &never));
    INFO(VkSemaphoreWaitInfo, wait, SEMAPHORE_WAIT_INFO);
    wait.semaphoreCount = 1;
    wait.pSemaphores = &never;
    wait.pValues = &value;
    vkWaitSemaphores(gpu.device, &wait, UINT64_MAX);
    return nullptr;
}

// Wine ends a game's threads with the signal.
static void end_a_waiting_thread(bool by_signal) {
    pthread_t thread;
    signal(SIGQUIT, [](int) { pthread_exit(nullptr); });
    pthread_create(&thread, nullptr, wait_for_ever, nullptr);
    usleep(200000);
    by_signal ? pthread_kill(thread, SIGQUIT) : pthread_cancel(thread);
    pthread_join(thread, nullptr);
}

static bool must_throw;

// The faulty layer calls this from below gpuscope's.
extern "C" void fault_point() {
    if (must_throw) throw std::string("refused");
}

template <typename Call>
static void expect_exception(Call call) {
    must_throw = true;
    try {
        call();
    } catch (const std::string &) {
        puts("caught");
    }
    must_throw = false;
}

static void throw_through_hooks() {
    VkCommandBuffer commands = begin(&gpu);
    expect_exception([&] { vkCmdDispatch(commands, 1, 1, 1); });
    OK(vkEndCommandBuffer(commands));
    expect_exception([&] { submit(&gpu, commands); });
}

static void mark_in_handlers() {
    gpuscope_mark_step();
    signal(SIGALRM, [](int) {
        if (signals == 50) return;
        signals % 2 ? gpuscope_mark_resume() : gpuscope_mark_pause();
        gpuscope_mark_step();
        signals = signals + 1;
    });
    ualarm(2000, 2000);
    while (signals < 50) {
        gpuscope_mark_begin("a");
        gpuscope_mark_end();
        free(malloc(100000));
    }
    ualarm(0, 0);
}

// Most of this loop's time is gpuscope's, so that is where the signal finds it.
static void exit_in_a_handler() {
    VkFence fence;
    INFO(VkFenceCreateInfo, info, FENCE_CREATE_INFO);
    OK(vkCreateFence(gpu.device, &info, nullptr, &fence));
    signal(SIGALRM, [](int) { exit(puts("done") < 0); });
    ualarm(20000, 0);
    for (;;) {
        gpuscope_mark_begin("poll");
        gpuscope_mark_end();
        vkGetFenceStatus(gpu.device, fence);
    }
}

int main(int, char **arguments) {
    const std::string how = arguments[1];
    sigset_t alarm;
    sigemptyset(&alarm);
    sigaddset(&alarm, SIGALRM);
    // The driver's threads inherit the mask, and so leave the signal to this one.
    pthread_sigmask(SIG_BLOCK, &alarm, nullptr);
    gpu = open_gpu(nullptr);
    run_one(&gpu, "before");
    pthread_sigmask(SIG_UNBLOCK, &alarm, nullptr);
    if (how == "cancel" || how == "signal") end_a_waiting_thread(how == "signal");
    if (how == "throw") throw_through_hooks();
    if (how == "marks") mark_in_handlers();
    if (how == "exit") exit_in_a_handler();
    run_one(&gpu, "after");
    puts("done");
}
