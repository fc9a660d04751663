"""Renders the matte's training scenes. Those that are there already are kept."""

import argparse
import os
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from cps_face_addon.core.base.arrays import Array, keep_freed_memory

from ..photos import colourings
from ..textures import random_texture
from .heads import Heads
from .portraits import portrait
from .scenes import portrait_scene, rendered_scene, skin_of

SCENES = 830
PORTRAITS, SAME_SKIN = 4, 8  # every fourth scene is a portrait, and eight share a texture


def kept(path: Path, make: Callable[[], dict[str, Array]]) -> Path:
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        arrays, part = make(), path.with_suffix(f".{os.getpid()}.part")
        with part.open("wb") as file:
            np.savez(file, **arrays)
        part.rename(path)
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path, help="the London Set's portraits, with their points")
    parser.add_argument("mesh", type=Path, help="ICT-FaceKit's neutral head")
    parser.add_argument("modes", type=Path, help="its identity and expression modes")
    parser.add_argument("work", type=Path, help="a folder outside the checkout")
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--count", type=int, default=SCENES)
    options = parser.parse_args()
    keep_freed_memory()
    people, photos = (
        colourings(options.photos, options.work / "sheets"),
        sorted(options.photos.glob("*.jpg")),
    )
    heads = Heads.read(options.mesh, options.modes, people)

    @lru_cache(1)
    def skin(number: int) -> tuple[Array, Array]:
        return skin_of(random_texture(np.random.default_rng([number, 40]), people, hairy=0))

    def scene(seed: int) -> dict[str, Array]:
        random = np.random.default_rng([seed, 39])
        if seed % PORTRAITS:
            return rendered_scene(random, heads, *skin(seed // SAME_SKIN))
        photo = photos[seed // PORTRAITS % len(photos)]
        path = kept(options.work / "portraits" / f"{photo.stem}.npz", partial(portrait, photo))
        with np.load(path) as maps:
            return portrait_scene(random, heads, dict(maps))

    for seed in range(options.first, options.first + options.count):
        kept(options.work / "scenes" / f"{seed:05}.npz", partial(scene, seed))


if __name__ == "__main__":
    main()
