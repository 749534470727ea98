"""Planted callers in Python, with no packages. They run on a thread, and `light` is called back from C."""

import ctypes
import threading
import time

planted = ctypes.CDLL("./libplanted.so")
planted.planted_begin.restype = ctypes.c_void_p


def heavy(commands: ctypes.c_void_p) -> None:
    end = time.perf_counter() + 0.12
    while time.perf_counter() < end: pass  # heavy idle  # fmt: skip
    for _ in range(3):
        planted.vkCmdDispatch(commands, 64, 1, 1)  # heavy work
        planted.planted_barrier(commands)


def light(address: int) -> None:
    end = time.perf_counter() + 0.04
    while time.perf_counter() < end: pass  # light idle  # fmt: skip
    planted.vkCmdDispatch(ctypes.c_void_p(address), 64, 1, 1)  # light work


def größe() -> None:
    callback = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(light)
    for _ in range(30):
        commands = ctypes.c_void_p(planted.planted_begin())
        heavy(commands)
        planted.planted_call_back(callback, commands)
        planted.planted_run(commands)


threading.Thread(target=größe).start()
