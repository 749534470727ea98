"""A small game in pygfx: 90 frames, with an explosion in frame 60. With --preload it prepares that while it loads."""

import sys

import gpuscope
import pygfx
from rendercanvas.offscreen import RenderCanvas
from wgpu.backends.wgpu_native.extras import set_instance_extras

set_instance_extras(backends=["Vulkan"])
canvas = RenderCanvas(size=(320, 240))
renderer, scene, camera = pygfx.WgpuRenderer(canvas, ppaa="none"), pygfx.Scene(), pygfx.PerspectiveCamera()
ship = pygfx.Mesh(pygfx.box_geometry(), pygfx.MeshBasicMaterial())
explosion = pygfx.Mesh(pygfx.sphere_geometry(), pygfx.MeshStandardMaterial(emissive="orange"))
explosion.visible = False
scene.add(ship, explosion, pygfx.DirectionalLight())
camera.local.z = 5


def draw() -> None:
    renderer.render(scene, camera)


canvas.request_draw(draw)
if "--preload" in sys.argv:
    explosion.visible = True
    canvas.draw()
for frame in range(90):
    ship.local.euler_y = frame / 30
    explosion.visible = frame >= 60
    canvas.draw()
    gpuscope.step()
