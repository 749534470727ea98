"""Work that is submitted by another task, thread or process than the one that named it. The argument chooses which."""

import asyncio
import multiprocessing
import queue
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection

import gpuscope
import wgpu
from wgpu.backends.wgpu_native.extras import set_instance_extras

set_instance_extras(backends=["Vulkan"], flags=["Debug"])
device = wgpu.gpu.request_adapter_sync().request_device_sync()
stage = {"module": device.create_shader_module(code="@compute @workgroup_size(1) fn main() {}"), "entry_point": "main"}
pipeline = device.create_compute_pipeline(layout="auto", compute=stage)
lock = threading.Lock()


def kernel(label: str, groups: int = 1) -> None:
    with lock:
        encoder = device.create_command_encoder()
        compute = encoder.begin_compute_pass(label=label)
        compute.set_pipeline(pipeline)
        compute.dispatch_workgroups(groups)
        compute.end()
        device.queue.submit([encoder.finish()])
        device._poll_wait()


async def turns(label: str) -> None:
    for _ in range(5):
        kernel(label)
        await asyncio.to_thread(kernel, label)
        await asyncio.get_running_loop().run_in_executor(None, kernel, label)


async def tasks() -> None:
    async def block() -> None:
        with gpuscope.scope("request a"):
            await turns("a")

    with gpuscope.scope("start"):
        # It outlives the scope that it was made in.
        unscoped = asyncio.create_task(turns("c"))
    await asyncio.gather(block(), gpuscope.scope("request b")(turns)("b"), unscoped)


def gradients() -> None:
    kernel("k")
    with gpuscope.scope("layer"):
        kernel("k")


def train(hand_over: Callable[[], None]) -> None:
    for _ in range(10):
        with gpuscope.scope("train"), gpuscope.scope("backward"):
            hand_over()


def pool() -> None:
    with ThreadPoolExecutor(1) as worker:
        train(lambda: worker.submit(gradients).result())


def thread() -> None:
    """As autograd's own thread, which no context reaches."""
    jobs = queue.Queue[Callable[[], None]]()

    def work() -> None:
        while True:
            jobs.get()()
            jobs.task_done()

    def hand_over() -> None:
        jobs.put(gradients)
        jobs.join()

    threading.Thread(target=work, daemon=True).start()
    train(hand_over)


def serve(pipe: Connection) -> None:
    kernel("warm-up", 2)
    pipe.send(None)
    while pipe.recv():
        kernel("k")
        pipe.send(None)


def spawn() -> None:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    child = context.Process(target=serve, args=(theirs,))
    child.start()
    ours.recv()
    gpuscope.step()
    for _ in range(30):
        time.sleep(0.005)
        with gpuscope.scope("decode"):
            ours.send(True)
            ours.recv()
        gpuscope.step()
    ours.send(False)
    child.join()


if __name__ == "__main__":
    kernel("first")
    if sys.argv[1] == "tasks":
        asyncio.run(tasks())
    else:
        {"pool": pool, "thread": thread, "spawn": spawn}[sys.argv[1]]()
