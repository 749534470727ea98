"""Finds the library that `gpuscope record` has given this process, and passes marks to it."""

from __future__ import annotations

import ctypes
import functools
import os
import sys
from collections.abc import Callable

# The codes of gpuscope_marks.h.
_BEGIN_SCOPE, _END_SCOPE, _END_STEP, _PAUSE, _RESUME = range(1, 6)


def _ignore(code: int, name: bytes) -> None:
    pass


@functools.cache
def _receiver() -> Callable[[int, bytes], None]:
    path = os.environ.get("GPUSCOPE_LIBRARY")
    if not path:
        return _ignore
    try:
        # On macOS the library is already loaded, if the system let it in. Vulkan loads it only later.
        function = ctypes.CDLL(None if sys.platform == "darwin" else path).gpuscope_mark
    except (OSError, AttributeError):
        return _ignore
    function.argtypes = [ctypes.c_int, ctypes.c_char_p]
    function.restype = None
    return function


def begin_scope(name: bytes) -> None:
    _receiver()(_BEGIN_SCOPE, name)


def end_scope() -> None:
    _receiver()(_END_SCOPE, b"")


def step() -> None:
    """Ends a step, such as a token or an iteration. Reports then count these, in place of frames or inferred steps."""
    _receiver()(_END_STEP, b"")


def pause() -> None:
    """Work that this process submits from now on is not recorded."""
    _receiver()(_PAUSE, b"")


def resume() -> None:
    """Ends a pause, also that of `gpuscope record --paused`."""
    _receiver()(_RESUME, b"")
