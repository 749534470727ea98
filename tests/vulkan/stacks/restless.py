"""Python whose frames come and go faster than they can be read. All of its idle time is inside `churn`."""

import ctypes
import time
from collections.abc import Iterator

planted = ctypes.CDLL("./libplanted.so")
planted.planted_begin.restype = ctypes.c_void_p


class Node:
    @property
    def visible(self) -> bool:
        return True


def walk(depth: int) -> Iterator[Node]:
    node = Node()
    if node.visible:
        yield node
    for _ in range(3 if depth else 0):
        yield from walk(depth - 1)


def churn() -> None:
    end = time.perf_counter() + 0.1
    while time.perf_counter() < end:
        sum(node.visible for node in walk(2))


for _ in range(40):
    commands = ctypes.c_void_p(planted.planted_begin())
    churn()
    planted.vkCmdDispatch(commands, 1, 1, 1)
    planted.planted_run(commands)
