"""A named scope, as a context manager and as a decorator."""

from __future__ import annotations

import functools
import inspect
import os
from collections.abc import Callable, Generator
from typing import Any, TypeVar, cast

from gpuscope._chain import Chain, Link, current, follow_executors
from gpuscope._marks import LIBRARY_VARIABLE
from gpuscope._native import scopes

_Function = TypeVar("_Function", bound=Callable[..., Any])

if os.environ.get(LIBRARY_VARIABLE):
    # Tasks inherit this, so one that has no scope never takes another's.
    current.set(Chain.of((), is_rooted=True))
    follow_executors()


class scope:
    """Names the GPU work that is submitted inside it. Use it in a `with` statement, or as a decorator.

    It follows the task, also into `asyncio.to_thread` and thread pools. A decorated generator is inside it only while
    it runs.
    """

    def __init__(self, name: str) -> None:
        if not isinstance(name, str):
            raise TypeError(f'a scope needs a name, not a {type(name).__name__}. Write gpuscope.scope("name")')
        self._name = name.replace("\0", "\\x00").encode("utf-8", "backslashreplace")
        # Its entries that have not ended, in any task. `id` tells them apart, since two can be equal.
        self._open: dict[int, Link] = {}

    def __enter__(self) -> None:
        if native := scopes():
            link = Link(native.begin(self._name), self)
            self._open[id(link)] = link
            _set_links([*_open_links(), link])

    def __exit__(self, *exception: object) -> None:
        if not self._open:
            return
        own = [link for link in _open_links() if link.scope is self]
        # It can end in another context than it began in, as in an async generator that another task closes.
        for link in (own or list(self._open.values()))[-1:]:
            self._end(link)
        _set_links(_open_links())

    def _end(self, link: Link) -> None:
        if self._open.pop(id(link), None) and (native := scopes()):
            native.end(link.id)

    def __call__(self, function: _Function) -> _Function:
        def call(*arguments: Any, **keywords: Any) -> Any:
            with self:
                return function(*arguments, **keywords)

        def generate(*arguments: Any, **keywords: Any) -> Any:
            return (yield from self._drive(function(*arguments, **keywords)))

        async def run(*arguments: Any, **keywords: Any) -> Any:
            with self:
                return await function(*arguments, **keywords)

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
            outer = current.get().links
            for each in [self, *suspended]:
                each.__enter__()
            try:
                return action(*arguments)
            finally:
                inner = [link for link in _open_links() if not any(link is known for known in outer)]
                suspended[:] = [link.scope for link in inner[1:]]
                for link in reversed(inner):
                    link.scope._end(link)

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


def _open_links() -> list[Link]:
    return [link for link in current.get().links if id(link) in link.scope._open]


def _set_links(links: list[Link]) -> None:
    current.set(Chain.of(links, current.get().is_rooted))
