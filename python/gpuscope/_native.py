"""Begins and ends scopes in the library, and shows it where this interpreter keeps a thread's context."""

from __future__ import annotations

import atexit
import contextvars
import ctypes
import functools
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

from gpuscope._chain import Chain, Link, current
from gpuscope._marks import BEGIN_SCOPE, END_SCOPE, library, mark

# The codes of `gpuscope_scope`.
_FOLLOW_PYTHON, _INNERMOST_OF_TASK, _BEGIN_FOR_TASK, _BEGIN_FOR_THREAD, _END_BY_ID = range(1, 6)

_WORD = ctypes.sizeof(ctypes.c_void_p)
# Words from `tp_name` to `tp_traverse`, and the most that can lie before a thread state's context.
_NAME_TO_TRAVERSE = 20
_THREAD_STATE_WORDS = 48

_Request = Callable[[int, Any, int], int]


class _Layout(ctypes.Structure):
    _fields_ = (
        ("this_thread_state", ctypes.c_void_p),
        ("chain_type", ctypes.c_size_t),
        ("context", ctypes.c_size_t),
        ("object_type", ctypes.c_size_t),
        ("type_name", ctypes.c_size_t),
        ("type_traverse", ctypes.c_size_t),
        ("bytes_size", ctypes.c_size_t),
        ("bytes_data", ctypes.c_size_t),
    )


def _word_at(address: int) -> int:
    return ctypes.c_size_t.from_address(address).value


def _find_layout(context: contextvars.Context) -> _Layout | None:
    """Runs in `context`. Each offset is checked against something that is known to lie there."""
    api = getattr(ctypes, "pythonapi", None) if sys.implementation.name == "cpython" else None
    if not all(hasattr(api, name) for name in ["PyGILState_GetThisThreadState", "PyType_GetSlot"]):
        return None
    get_state = ctypes.PYFUNCTYPE(ctypes.c_size_t)(("PyGILState_GetThisThreadState", ctypes.pythonapi))
    get_slot = ctypes.PYFUNCTYPE(ctypes.c_size_t, ctypes.py_object, ctypes.c_int)(("PyType_GetSlot", ctypes.pythonapi))
    py_tp_traverse = 71
    state, header = get_state(), object.__basicsize__
    offsets = range(0, _THREAD_STATE_WORDS * _WORD if state else 0, _WORD)
    place = next((offset for offset in offsets if _word_at(state + offset) == id(context)), None)
    layout = _Layout(
        this_thread_state=ctypes.cast(get_state, ctypes.c_void_p),
        chain_type=id(Chain),
        context=place or 0,
        object_type=header - _WORD,
        type_name=header + _WORD,
        type_traverse=header + _WORD + _NAME_TO_TRAVERSE * _WORD,
        bytes_size=header,
        bytes_data=bytes.__basicsize__ - 1,
    )
    sample = Chain(b"a sample")
    is_right = (
        place is not None
        and _word_at(id(sample) + layout.object_type) == id(Chain)
        and _word_at(id(sample) + layout.bytes_size) == len(sample)
        and ctypes.string_at(id(sample) + layout.bytes_data, len(sample)) == sample
        and _word_at(id(Chain) + layout.type_traverse) == get_slot(Chain, py_tp_traverse)
        and ctypes.string_at(_word_at(id(Chain) + layout.type_name)) == b"Chain"
    )
    return layout if is_right else None


def _follow_tasks(request: _Request) -> bool:
    """Whether the library can now read the chain of any thread."""
    context = contextvars.Context()
    layout = context.run(_find_layout, context)
    if layout is None:
        return False
    request(_FOLLOW_PYTHON, ctypes.byref(layout), 0)
    atexit.register(request, _FOLLOW_PYTHON, None, 0)
    probe = Link(id=2**63, scope=None)
    context.run(current.set, Chain.of([probe], is_rooted=False))
    return context.run(request, _INNERMOST_OF_TASK, None, 0) == probe.id


class Scopes(NamedTuple):
    """`begin` takes a name, and returns the id that `end` takes."""

    begin: Callable[[bytes], int]
    end: Callable[[int], object]


def _begin_on_the_thread(name: bytes) -> int:
    mark(BEGIN_SCOPE, name)
    return 0


@functools.cache
def scopes() -> Scopes | None:
    """`None` if this process is not being recorded."""
    if not hasattr(library(), "gpuscope_mark"):
        return None
    request = getattr(library(), "gpuscope_scope", None)
    if request is None:
        # An earlier release is recording.
        return Scopes(begin=_begin_on_the_thread, end=lambda _: mark(END_SCOPE))
    request.argtypes = [ctypes.c_int, ctypes.c_void_p, ctypes.c_uint64]
    request.restype = ctypes.c_uint64
    begin = _BEGIN_FOR_TASK if _follow_tasks(request) else _BEGIN_FOR_THREAD
    return Scopes(begin=lambda name: request(begin, name, 0), end=lambda id: request(_END_BY_ID, None, id))
