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
        self.is_forked = False

    def start_child(self) -> None:
        """A child has a recording of its own, in which nothing is open."""
        self.open_scopes.clear()
        self.is_forked = True


_thread = _Thread()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_thread.start_child)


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
        # Interleaved tasks end their scopes out of order. Those that began later go on, outside this one.
        for later in self._leave():
            later.__enter__()

    def _leave(self) -> list[scope]:
        """Ends this scope and those inside it. Returns those, outermost first."""
        open_scopes = _thread.open_scopes
        if self not in open_scopes:
            if not open_scopes and not _thread.is_forked:
                # It began on another thread. The recording tells the user of an end without a beginning.
                end_scope()
            return []
        inner: list[scope] = []
        while (innermost := open_scopes.pop()) is not self:
            inner.insert(0, innermost)
            end_scope()
        end_scope()
        return inner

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
        """`yield from body`, with the scope, and those that `body` has opened, open only while `body` runs."""
        suspended: list[scope] = []

        def run(action: Callable[..., Any], *arguments: Any) -> Any:
            for each in [self, *suspended]:
                each.__enter__()
            try:
                return action(*arguments)
            finally:
                suspended[:] = self._leave()

        go_on: Callable[[Any], Any] = body.send
        value: Any = None
        while True:
            try:
                item = run(go_on, value)
            except StopIteration as stop:
                return stop.value
            try:
                value = yield item
                go_on = body.send
            except GeneratorExit:
                run(body.close)
                raise
            except BaseException as error:  # noqa: BLE001 (it is thrown into the body)
                value = error
                go_on = body.throw
