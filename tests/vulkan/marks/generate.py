"""A wgpu-py program with marks: a warm-up that is not recorded, a prompt, and 20 steps of two dispatches each."""

import threading

import gpuscope
import wgpu
from wgpu.backends.wgpu_native.extras import set_instance_extras

SHADER = """
@group(0) @binding(0) var<storage, read_write> values: array<u32>;
@compute @workgroup_size(64) fn count(@builtin(global_invocation_id) id: vec3<u32>) { values[id.x] += 1u; }
"""

gpuscope.pause()
set_instance_extras(backends=["Vulkan"], flags=["Debug"])
device = wgpu.gpu.request_adapter_sync().request_device_sync()
values = device.create_buffer(size=4 << 20, usage="STORAGE|COPY_SRC")
stage = {"module": device.create_shader_module(code=SHADER), "entry_point": "count"}
pipeline = device.create_compute_pipeline(layout="auto", compute=stage)
group = device.create_bind_group(
    layout=pipeline.get_bind_group_layout(0),
    entries=[{"binding": 0, "resource": {"buffer": values, "offset": 0, "size": values.size}}],
)


def dispatch(label: str, groups: int) -> None:
    encoder = device.create_command_encoder()
    compute = encoder.begin_compute_pass(label=label)
    compute.set_pipeline(pipeline)
    compute.set_bind_group(0, group)
    compute.dispatch_workgroups(groups)
    compute.end()
    device.queue.submit([encoder.finish()])


def wait() -> int:
    return int(device.queue.read_buffer(values, size=4).cast("I")[0])


@gpuscope.scope("sample")
def sample() -> None:
    dispatch("matmul", 64)


for _ in range(30):
    dispatch("warm-up", 64)
wait()

with gpuscope.scope("prompt"):
    gpuscope.resume()
    dispatch("matmul", 16384)
    # As a framework's own worker would.
    worker = threading.Thread(target=dispatch, args=("norm", 4096))
    worker.start()
    worker.join()
    wait()

with gpuscope.scope("generate"):
    for _ in range(20):
        dispatch("matmul", 1024)
        sample()
        wait()
        gpuscope.step()

dispatch("outside", 64)
assert wait() == 30 + 2 + 40 + 1
