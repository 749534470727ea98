// Planted callers in C++, on a thread of its own and behind the standard library's frames.
#include <functional>
#include <thread>
#include <vector>

#include "planted.h"

namespace scene {
template <int Count> void heavy(VkCommandBuffer commands) {
    SPIN(40 * Count);  // heavy idle
    for (int index = 0; index < Count; index++) {
        vkCmdDispatch(commands, GROUPS, 1, 1);  // heavy work
        planted_barrier(commands);
    }
}

void light(VkCommandBuffer commands) {
    SPIN(40);  // light idle
    vkCmdDispatch(commands, GROUPS, 1, 1);  // light work
    planted_barrier(commands);
}
}  // namespace scene

int main() {
    std::vector<std::function<void(VkCommandBuffer)>> passes = {scene::heavy<3>, scene::light};
    std::thread([&] {
        for (int step = 0; step < STEPS; step++) {
            VkCommandBuffer commands = planted_begin();
            for (auto &pass : passes) pass(commands);
            planted_run(commands);
        }
    }).join();
}
