"""Scopes around each kind of Python function. It uses no GPU: each `leaf` shows the path that is open."""

import asyncio
import multiprocessing
import os
import sys
from collections.abc import Generator

import gpuscope


def leaf(name: str) -> None:
    with gpuscope.scope(name):
        pass


@gpuscope.scope("function")
def fail() -> None:
    """Kept."""
    raise KeyError


@gpuscope.scope("generator")
def count() -> Generator[int, int, int]:
    try:
        leaf("first")
        sent = yield 1
        yield sent
    except KeyError:
        leaf("caught")
        yield 3
    return 4


@gpuscope.scope("stream")
def stream() -> Generator[None, None, None]:
    with gpuscope.scope("decode"):
        for _ in range(2):
            leaf("token")
            yield


def relay() -> Generator[int, int, None]:
    yield (yield from count())


@gpuscope.scope("coroutine")
async def wait(name: str) -> str:
    await asyncio.sleep(0)
    leaf(name)
    return name


async def hold(name: str, turns: int) -> None:
    with gpuscope.scope(name):
        for _ in range(turns):
            await asyncio.sleep(0)
        if name == "late":
            leaf("after")


async def run_tasks() -> None:
    assert list(await asyncio.gather(wait("a"), wait("b"))) == ["a", "b"]
    await asyncio.gather(hold("early", 1), hold("late", 3))


try:
    fail()
except KeyError:
    leaf(f"{fail.__name__} {fail.__doc__}")

counter = relay()
assert next(counter) == 1
leaf("between")
assert (counter.send(2), counter.throw(KeyError()), next(counter)) == (2, 3, 4)
for _ in stream():
    leaf("consumer")
asyncio.run(run_tasks())
leaf("größe \0 \udc80")

try:
    gpuscope.scope(fail)  # type: ignore[arg-type]
except TypeError as error:
    print(error, flush=True)

with gpuscope.scope("parent"):
    child = os.fork()
if child == 0:
    leaf("child")
    sys.exit()
assert os.waitpid(child, 0)[1] == 0

# A worker of multiprocessing runs no exit handlers.
worker = multiprocessing.get_context("fork").Process(target=gpuscope.step)
worker.start()
worker.join()
