"""All of a head's maps, and their files."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...base.arrays import Array, smoothstep
from ...base.colour import linear_to_bytes
from ...base.parallel import parallel_map
from ...base.progress import Progress
from ...face.model.openings import lid_loops
from ...io.exr_writer import encode_grey_exr
from ...io.png import encode_png
from ...photo.rig import Rig
from ...settings import HeadOptions
from ..hair.growth import Growth
from ..shape.fitting import Fit
from .atlas import SIZE
from .creases import Creases
from .gloss import Gloss, gloss_by_vertex, gloss_maps, under_hair
from .maps import MAP_SPAN_MM, Maps, draw_maps
from .sampling import Skin
from .subdivided import SubdividedMesh
from .wrinkles import WrinkleMaps, taken_out

HEIGHT_STEP = np.float32(2**-24)  # metres. Finer digits are noise, which a .blend cannot compress.
TONED_DOWN = 0.45  # the share of a brow's or a beard's paint that goes, under its hairs


@dataclass(frozen=True)
class Textures:
    maps: Maps
    gloss: Gloss | None = None
    wrinkles: WrinkleMaps | None = None
    under_hair: Array | None = None  # 8-bit sRGB of bare skin, and as alpha how much of it to show
    creases: Creases | None = None

    def pictures(self) -> dict[str, Array]:
        """By their files' names."""
        pictures = {name: getattr(self.maps, name) for name in ("normal", "fine_normal", "albedo")}
        pictures |= {"under_hair": self.under_hair} if self.under_hair is not None else {}
        for name, values in vars(self.gloss).items() if self.gloss else ():
            pictures[name] = cv2.convertScaleAbs(values, alpha=255)
        heights = {"displacement": self.maps.displacement}
        for number, layer in enumerate(self.wrinkles.layers if self.wrinkles else (), 1):
            heights[f"wrinkles_{number}"] = layer
        heights |= {"creases": self.creases.heights} if self.creases else {}
        named = {f"head_{name}.png": values for name, values in pictures.items()}
        return named | {f"head_{name}.exr": values for name, values in heights.items()}


def encoded(pictures: dict[str, Array]) -> dict[str, bytes]:
    def file(name: str) -> bytes:
        return (
            encode_png(pictures[name])
            if name[-4:] == ".png"
            else encode_grey_exr(np.round(pictures[name] / HEIGHT_STEP) * HEIGHT_STEP)
        )

    return dict(zip(pictures, parallel_map(file, pictures), strict=True))


def textures_of(
    mesh: SubdividedMesh,
    skin: Skin,
    growth: Growth,
    fit: Fit,
    rig: Rig,
    size: int,
    options: HeadOptions,
    progress: Progress,
    span_mm: float = MAP_SPAN_MM,
) -> Textures:
    texel_mm = span_mm / size
    maps, atlas = draw_maps(mesh, skin, fit.pieces, size, progress), mesh.atlas
    gloss, wrinkles, bare = None, None, None
    hairy = smoothstep(0, 0.25, np.maximum(growth.brows, growth.beard))
    if options.rest_pose:
        lids = smoothstep(7, 3, mesh.mix @ np.minimum(lid_loops(), 99))
        maps, wrinkles = taken_out(maps, fit.values, mesh, np.maximum(lids, hairy), texel_mm)
    if options.skin_maps:
        cover = growth.cover if options.hair else np.maximum(growth.brows, growth.beard)
        regional = under_hair(mesh.mix @ gloss_by_vertex(rig), cover)
        gloss = gloss_maps(atlas.drawn(regional, max(size // 2, SIZE)), maps.displacement, texel_mm)
    if options.hair:
        drawn = atlas.drawn(np.c_[growth.bare, hairy * TONED_DOWN], SIZE)
        bare = np.dstack([linear_to_bytes(drawn[..., :3]), (255 * drawn[..., 3]).astype("u1")])
    return Textures(maps, gloss, wrinkles, bare)
