"""A named scope, as a context manager and as a decorator."""

from __future__ import annotations

import functools
import inspect
import os
import threading
import types
from collections.abc import Callable, Generator
from typing import Any, TypeVar, cast

from gpuscope._marks import begin_scope, end_scope

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Thread(threading.local):
    def __init__(self) -> None:
        self.open_scopes: list[scope] = []


_thread = _Thread()
if hasattr(os, "register_at_fork"):
    # A child has a recording of its own, in which nothing is open.
    os.register_at_fork(after_in_child=lambda: _thread.open_scopes.clear())


class scope:
    """Names the GPU work that is submitted inside it. Use it in a `with` statement, or as a decorator.

    A decorated generator or coroutine is inside the scope only while it runs, not while it is suspended.
    """

    def __init__(self, name: str) -> None:
        if not isinstance(name, str):
            raise TypeError(f'a scope needs a name, not a {type(name).__name__}. Write gpuscope.scope("name")')
        self._name = name.replace("\0", "\\x00").encode("utf-8", "backslashreplace")

    def __enter__(self) -> None:
        begin_scope(self._name)
        _thread.open_scopes.append(self)

    def __exit__(self, *exception: object) -> None:
        open_scopes = _thread.open_scopes
        if self not in open_scopes:
            return
        # Interleaved tasks end their scopes out of order. Those that began later go on, outside this one.
        later = []
        while (innermost := open_scopes.pop()) is not self:
            later.append(innermost)
            end_scope()
        end_scope()
        for other in reversed(later):
            other.__enter__()

    def __call__(self, function: _Function) -> _Function:
        def call(*arguments: Any, **keywords: Any) -> Any:
            with self:
                return function(*arguments, **keywords)

        def generate(*arguments: Any, **keywords: Any) -> Any:
            return (yield from self._drive(function(*arguments, **keywords)))

        async def run(*arguments: Any, **keywords: Any) -> Any:
            return await types.coroutine(self._drive)(function(*arguments, **keywords))

        wrapper: Callable[..., Any] = call
        if inspect.isasyncgenfunction(function):
            raise TypeError("an async generator cannot be decorated. Use `with gpuscope.scope(...)` between its yields")
        if inspect.isgeneratorfunction(function):
            wrapper = generate
        elif inspect.iscoroutinefunction(function):
            wrapper = run
        return cast(_Function, functools.wraps(function)(wrapper))

    def _drive(self, body: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """`yield from body`, with the scope open whenever `body` runs."""
        go_on: Callable[[Any], Any] = body.send
        value: Any = None
        while True:
            try:
                with self:
                    item = go_on(value)
            except StopIteration as stop:
                return stop.value
            try:
                value = yield item
                go_on = body.send
            except GeneratorExit:
                with self:
                    body.close()
                raise
            except BaseException as error:
                value = error
                go_on = body.throw
