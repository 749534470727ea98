"""Runs all-MiniLM-L6-v2 in onnxruntime's WebGPU provider, which is Dawn on Vulkan. Dawn refuses lavapipe 22.

embed.py MODEL           Eight inferences without marks. Each makes about eleven submits.
embed.py MODEL REPEATS   Eight marked steps, each of which runs the model that many times.
"""

import os
import sys

os.environ["ORT_DISABLE_TELEMETRY"] = "1"
os.environ["ORT_WEBGPU_EP_ALLOW_SOFTWARE_ADAPTER"] = "1"

import gpuscope
import numpy
import onnxruntime
import onnxruntime_ep_webgpu as webgpu

onnxruntime.disable_telemetry_events()
onnxruntime.register_execution_provider_library("webgpu", webgpu.get_library_path())
devices = [device for device in onnxruntime.get_ep_devices() if device.ep_name == webgpu.get_ep_name()]
options = onnxruntime.SessionOptions()
options.add_provider_for_devices(devices[:1], {})
model = onnxruntime.InferenceSession(sys.argv[1], options)

tokens = numpy.arange(1000, 1016).reshape(1, -1)
inputs = {"input_ids": tokens, "attention_mask": numpy.ones_like(tokens), "token_type_ids": numpy.zeros_like(tokens)}
is_marked = len(sys.argv) > 2
for _ in range(8):
    for _ in range(int(sys.argv[2]) if is_marked else 1):
        model.run(None, inputs)
    if is_marked:
        gpuscope.step()
