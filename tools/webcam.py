"""A person before a screen that may show anything, for the page's tests, pictures and benchmark.

Light adds up, so a picture under any patches is a weighted sum of those under the screen's tiles.
"""

import base64
import pickle
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import cps_face_addon as cps
from cps_face_addon.core.base.arrays import Array, blur
from cps_face_addon.core.lab.synthetic.case import Truth
from cps_face_addon.core.lab.synthetic.screens import BEZEL, SHAPE, Screen

from .chromium import Chromium
from .environment import ROOT

# 35 cm from a laptop of 15 inches, under a lamp on the ceiling.
AT_HOME = cps.SceneSpec(
    seed=41, tone=0.75, skin="realistic", reshape=2, colouring=1, complexion=1, glossy_eyes=True,
    hairstyle="short", clothes=True, pitch=3, wall=0.5, room_light=0.3, room_source="ceiling",
    anisotropy=0.5, height=720, focal_mm=43, camera="page", noise=8,
)  # fmt: skip
COLUMNS, ROWS = 6, 4
SAMPLES = 2  # for each tile; a patch has several
Patch = tuple[float, float, float, float]  # left, top, width and height, in shares of the screen's
PATCHES = """[...$$(".patch")].map((patch) => patch.getBoundingClientRect()).map((box) => [
  box.x / innerWidth, box.y / innerHeight, box.width / innerWidth, box.height / innerHeight])"""
ADD_POSE = """{
  [webcam.height, webcam.width] = [%d, %d];
  const text = atob("%s"), count = 3 * webcam.width * webcam.height, images = [];
  for (let at = 0; at < text.length;) {
    const image = images[images.length] = new Float32Array(count);
    for (let i = 0; i < count; i++, at += 2) {
      image[i] = ((text.charCodeAt(at) + 256 * text.charCodeAt(at + 1)) / 32767) ** 2;
    }
  }
  webcam.poses.push(images);
}"""


def tile_centres(inches: float) -> Array:
    """(ROWS, COLUMNS, 3) in the frame of a webcam on the top edge. The sitter's left is its +x."""
    width, height = inches * 0.0254 * SHAPE / np.hypot(*SHAPE)
    down, across = np.mgrid[:ROWS, :COLUMNS] + 0.5
    return np.dstack([(0.5 - across / COLUMNS) * width, -down / ROWS * height - BEZEL, 0 * down])


def coverage(patch: Patch) -> Array:
    """(ROWS, COLUMNS): the share of each tile that is lit."""

    def along(start: float, size: float, count: int) -> Array:
        return np.diff(np.arange(count + 1).clip(start * count, (start + size) * count))

    return np.outer(along(patch[1], patch[3], ROWS), along(patch[0], patch[2], COLUMNS))


@dataclass(frozen=True)
class Sitter:
    """Linear light in a portrait's frame, which is the middle of the webcam's."""

    tiles: Array  # (ROWS, COLUMNS, height, width, 3)
    room: Array
    truth: Truth

    def under(self, patch: Patch | None) -> Array:
        """In the webcam's whole frame."""
        light = self.room + (np.tensordot(coverage(patch), self.tiles, 2) if patch else 0)
        return _widened(light.astype("f4"), blur(light.astype("f4"), 12))

    @property
    def wide_truth(self) -> Truth:
        own = self.truth
        maps = (
            _widened(one, np.zeros_like(one)) for one in (own.mask, own.head, own.normal, own.depth)
        )
        mask, head, normal, depth = maps
        return Truth(mask, head, normal, depth, own.lights, own.focal_px)


def seat(browser: Chromium, *poses: Sitter) -> None:
    """Gives the open page a webcam that sees them. `webcam.js` has what can then be changed."""
    browser.value(Path(__file__).with_suffix(".js").read_text())
    patches = browser.value(PATCHES)
    for pose in poses:
        images = np.array([pose.under(None), *map(pose.under, patches)])
        images[1:] -= images[0]
        images /= np.percentile(images[1:].max(0)[pose.wide_truth.mask], 99) / 0.5
        codes = np.round(np.sqrt(images.clip(0, 4)) * 32767).astype("<u2")
        browser.value(ADD_POSE % (*codes.shape[1:3], base64.b64encode(codes.tobytes()).decode()))


def rendered_sitter(spec: cps.SceneSpec) -> Sitter:
    """By Cycles, once for each seed. The room's light is a share of that of the spec's patch."""
    cache = ROOT / f"build/patches/{spec.seed}"
    if not cache.exists():
        cache.parent.mkdir(parents=True, exist_ok=True)
        cache.write_bytes(pickle.dumps(_rendered(replace(spec, screen="laptop"))))
    return pickle.loads(cache.read_bytes())


def _rendered(spec: cps.SceneSpec) -> Sitter:
    from cps_face_addon.scene.blender.overrides import overridden
    from cps_face_addon.scene.synthetic import render
    from cps_face_addon.scene.synthetic.subjects import temporary_scene

    with temporary_scene(spec, cps.Progress()) as scene:
        lamps, tiles = render.head_and_lamps(scene)[1], []
        for lamp in lamps:
            lamp.hide_render = True
        scene.cycles.samples, scene.cycles.max_bounces = 3 * SAMPLES, 1
        room, truth = render.render_light(scene, cps.Progress())
        for item in scene.objects:
            item.hide_render = item.type == "LIGHT" and item != lamps[0]
        centres, lamp = tile_centres(spec.screen_inches), lamps[0].data
        lamp.size, lamp.size_y = np.abs(centres[1, 1] - centres[0, 0])[:2]
        lamp.energy *= lamp.size * lamp.size_y / Screen.of(spec).size.prod()
        lamp.color, scene.cycles.samples = (1, 1, 1), SAMPLES
        with render.plain_output(scene) as path, overridden(scene, world=None):
            for seed, centre in enumerate(centres.reshape(-1, 3)):
                lamps[0].location, scene.cycles.seed = centre, seed
                tiles.append(render.lit(scene, path, cps.Progress()).astype("f2"))
    return Sitter(np.reshape(tiles, (ROWS, COLUMNS, *room.shape)), room, truth)


def _widened(image: Array, beyond: Array) -> Array:
    """To 16:9, with the outer columns of `beyond`."""
    side = (len(image) * 16 // 9 - image.shape[1]) // 2
    return np.hstack([beyond[:, :1].repeat(side, 1), image, beyond[:, -1:].repeat(side, 1)])
