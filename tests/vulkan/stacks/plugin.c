// Built twice, with NAME as `heavy` or `light` and AMOUNT as 3 or 1.
#include "planted.h"

__attribute__((noinline)) static void NAME(VkCommandBuffer commands) {
    SPIN(40 * AMOUNT);  // heavy idle, light idle
    for (int index = 0; index < AMOUNT; index++) {
        vkCmdDispatch(commands, GROUPS, 1, 1);  // heavy work, light work
        planted_barrier(commands);
    }
}

void entry(VkCommandBuffer commands) { NAME(commands); }
