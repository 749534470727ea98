"""Embeds a sentence of 12 tokens with all-MiniLM-L6-v2, five times: embed.py MODEL PADDED_LENGTH"""

import os
import sys

os.environ["ORT_DISABLE_TELEMETRY"] = "1"
os.environ["ORT_WEBGPU_EP_ALLOW_SOFTWARE_ADAPTER"] = "1"

import numpy
import onnxruntime
import onnxruntime_ep_webgpu as webgpu

SENTENCE = list(range(1000, 1012))

onnxruntime.register_execution_provider_library("webgpu", webgpu.get_library_path())
gpu = next(device for device in onnxruntime.get_ep_devices() if device.ep_name == webgpu.get_ep_name())
options = onnxruntime.SessionOptions()
options.add_provider_for_devices([gpu], {})
model = onnxruntime.InferenceSession(sys.argv[1], options)


def embed(tokens: list[int], length: int) -> None:
    ids = numpy.array([tokens + [0] * (length - len(tokens))])
    model.run(None, {"input_ids": ids, "attention_mask": numpy.sign(ids), "token_type_ids": numpy.zeros_like(ids)})


for _ in range(5):
    embed(SENTENCE, int(sys.argv[2]))
