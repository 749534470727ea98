"""The scopes that the running task is in. They lie in a context variable, which the library reads at each submit."""

from __future__ import annotations

import contextvars
import functools
import struct
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple


class Link(NamedTuple):
    """One entry into a scope."""

    id: int
    scope: Any


class Chain(bytes):
    """The ids of its links, outermost first. They follow a 0 if the task is known to be in no other thread's scope."""

    links: tuple[Link, ...]
    is_rooted: bool

    @classmethod
    def of(cls, links: Iterable[Link], is_rooted: bool) -> Chain:
        links = tuple(links)
        ids = [0] * is_rooted + [link.id for link in links if link.id]
        chain = cls(struct.pack(f"={len(ids)}Q", *ids))
        chain.links, chain.is_rooted = links, is_rooted
        return chain


_EMPTY = Chain.of((), is_rooted=False)
current = contextvars.ContextVar("gpuscope.scopes", default=_EMPTY)


def _run_in(chain: Chain, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
    token = current.set(chain)
    try:
        return function(*arguments, **keywords)
    finally:
        current.reset(token)


def follow_executors() -> None:
    """Puts the jobs of thread pools in the scopes of whoever submits them. They inherit no context by themselves."""
    from concurrent.futures import ThreadPoolExecutor

    original: Callable[..., Any] = ThreadPoolExecutor.submit

    @functools.wraps(original)
    def submit(pool: ThreadPoolExecutor, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        # This subclass pickles its jobs.
        if any(kind.__name__ == "InterpreterPoolExecutor" for kind in type(pool).__mro__):
            return original(pool, function, *arguments, **keywords)
        return original(pool, _run_in, Chain.of(current.get().links, is_rooted=True), function, *arguments, **keywords)

    ThreadPoolExecutor.submit = submit  # type: ignore[method-assign, assignment]
