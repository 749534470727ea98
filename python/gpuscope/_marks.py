"""Finds the library that `gpuscope record` has given this process, and passes marks to it."""

from __future__ import annotations

import ctypes
import functools
import os
import sys
from collections.abc import Callable

# The codes of gpuscope_marks.h.
BEGIN_SCOPE, END_SCOPE, _END_STEP, _PAUSE, _RESUME = range(1, 6)

LIBRARY_VARIABLE = "GPUSCOPE_LIBRARY"


@functools.cache
def library() -> ctypes.CDLL | None:
    path = os.environ.get(LIBRARY_VARIABLE)
    if not path:
        return None
    try:
        # On macOS the library is already loaded, if the system let it in. Vulkan loads it only later.
        return ctypes.CDLL(None if sys.platform == "darwin" else path)
    except OSError:
        return None


@functools.cache
def _receiver() -> Callable[[int, bytes], None] | None:
    function = getattr(library(), "gpuscope_mark", None)
    if function is not None:
        function.argtypes = [ctypes.c_int, ctypes.c_char_p]
        function.restype = None
    return function


def mark(code: int, name: bytes = b"") -> None:
    if receive := _receiver():
        receive(code, name)


def step() -> None:
    """Ends a step, such as a token or an iteration. Reports then count these, in place of frames or inferred steps."""
    mark(_END_STEP)


def pause() -> None:
    """Work that this process submits from now on is not recorded."""
    mark(_PAUSE)


def resume() -> None:
    """Ends a pause, also that of `gpuscope record --paused`."""
    mark(_RESUME)
