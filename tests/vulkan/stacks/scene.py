"""pygfx with a slow start, and 150 meshes that Python moves in each frame. Its argument is the number of frames."""

import math
import sys

import pygfx
from rendercanvas.offscreen import RenderCanvas
from wgpu.backends.wgpu_native.extras import set_instance_extras


def build_scene() -> pygfx.Scene:
    scene = pygfx.Scene()
    for _ in range(150):
        scene.add(pygfx.Mesh(pygfx.box_geometry(0.1, 0.1, 0.1), pygfx.MeshBasicMaterial()))
    return scene


def animate(time: float) -> None:
    for index, mesh in enumerate(scene.children):
        mesh.local.position = (math.sin(time + index), math.cos(time + index), -3)


def draw() -> None:
    renderer.render(scene, camera)


set_instance_extras(backends=["Vulkan"])
canvas = RenderCanvas(size=(64, 64))
renderer, scene, camera = pygfx.WgpuRenderer(canvas, ppaa="none"), build_scene(), pygfx.PerspectiveCamera()
canvas.request_draw(draw)
for frame in range(int(sys.argv[1]) if sys.argv[1:] else 40):
    animate(frame / 60)
    canvas.draw()
