"""As `cost.c`, 24 Python calls deep: `launch` or `run`."""

import ctypes
import statistics
import sys
import time
from collections.abc import Callable

planted = ctypes.CDLL("./libplanted.so")
planted.planted_begin.restype = ctypes.c_void_p


def nested(depth: int, work: Callable[[], int]) -> int:
    return nested(depth - 1, work) if depth else work()


def batch() -> int:
    commands = ctypes.c_void_p(planted.planted_begin())
    start = time.perf_counter_ns()
    for _ in range(1000):
        planted.vkCmdDispatch(commands, 1, 1, 1)
    spent = time.perf_counter_ns() - start
    planted.planted_run(commands)
    return spent // 1000


def steps() -> int:
    planted.planted_run(ctypes.c_void_p(planted.planted_begin()))
    start = time.perf_counter_ns()
    for _ in range(500):
        commands = ctypes.c_void_p(planted.planted_begin())
        sum(range(100_000))
        planted.vkCmdDispatch(commands, 1, 1, 1)
        planted.planted_run(commands)
    return time.perf_counter_ns() - start


print(statistics.median_low(nested(23, batch) for _ in range(101)) if sys.argv[1] == "launch" else nested(23, steps))
