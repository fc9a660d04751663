"""The bake from start to finish."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..display import MeshArrays, encode_png
from ..io.exr import encode_grey_exr
from ..landmarks import topology
from ..model.face_model import Part, builtin_model
from ..parallel import parallel_map, plain_blas, together
from ..progress import Progress
from ..proxy.features import MOUTH_OPENING, opening
from ..proxy.proxy import Proxy
from ..proxy.wrapping import Wrap, wrap_head
from ..surface import Surface
from .eyes import Eyes
from .maps import Maps, draw_maps
from .shell import Shell
from .skin import Skin
from .source import Source

MAP_SPAN_MM = 300.0  # what a map's side would cover, at the scale that the cheeks have in it
LEAST_KEY = 0.01  # smaller values are noise
_UPRIGHT = np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]], "f4")


@dataclass(frozen=True)
class BakedHead:
    """In metres and Blender's axes: upright, and looking along -y."""

    mesh: MeshArrays  # at rest
    wet: Array  # (quads,) bool: eyeballs, teeth and tongue
    keys: dict[str, Array]  # each shape key's vertices
    expression: dict[str, float]  # their values in the photo
    to_camera: Array  # (4, 4)
    files: dict[str, bytes]  # the maps, by file name


@plain_blas()
def bake_head(surface: Surface, proxy: Proxy, size: int, progress: Progress) -> BakedHead:
    """`proxy` gives the camera and the landmarks, and may be of any model."""
    with progress.stage("wrapping", 0, 0.45) as stage:
        eyes = Eyes.of(surface, proxy)
        lips_meet = opening(proxy.landmarks[topology.MOUTH]) < np.mean(MOUTH_OPENING)
        shut = [*eyes.shut, "Mouth"] if lips_meet else eyes.shut
        proxy = replace(proxy, landmarks=_sealed(proxy.landmarks, shut))
        source = Source.of(surface, proxy, MAP_SPAN_MM / size)
        stage.report(0)
        wrap, shell = together(
            lambda: wrap_head(proxy.camera, proxy.landmarks, *source.samples(), shut, stage),
            lambda: Shell.of(builtin_model()),
        )
        values = wrap.proxy.expression + eyes.gaze(wrap)
        values = (values * (values > LEAST_KEY)).round(3)
    with progress.stage("maps", 0.45, 1) as stage:
        skin = Skin.of(shell, wrap.posed(values), wrap.proxy, source, eyes.iris, stage.part(0, 0.3))
        maps = draw_maps(shell, skin, size, stage.part(0.3, 0.9))
        stage.report(0.9)
        return _in_blenders_terms(wrap, values, _files(maps))


def _sealed(landmarks: Array, shut: list[str]) -> Array:
    """With the gaps closed that the detector leaves between shut lids and shut lips."""
    landmarks = landmarks.copy()
    for side, eye in zip(topology.SIDES, topology.EYES, strict=True):
        if side in shut:
            upper, lower = topology.lids(eye)
            landmarks[upper] = landmarks[lower]
    if "Mouth" in shut:
        upper, lower = topology.lids(topology.MOUTH)
        landmarks[upper] = landmarks[lower] = (landmarks[upper] + landmarks[lower]) / 2
    return landmarks


def _files(maps: Maps) -> dict[str, bytes]:
    names = ("albedo", "normal", "fine_normal")
    pictures = parallel_map(encode_png, [getattr(maps, name) for name in names])
    files = {f"head_{name}.png": file for name, file in zip(names, pictures, strict=True)}
    return files | {"head_displacement.exr": encode_grey_exr(maps.displacement)}


def _in_blenders_terms(wrap: Wrap, values: Array, files: dict[str, bytes]) -> BakedHead:
    head, proxy = builtin_model(), wrap.proxy
    turn, names = np.float32(proxy.scale) * _UPRIGHT.T, head.expression_names.tolist()
    rest = wrap.rest.astype("f4")
    to_camera = np.eye(4)
    to_camera[:3] = np.column_stack([proxy.rotation @ _UPRIGHT.T, proxy.translation])
    return BakedHead(
        MeshArrays.of(rest @ turn, head.polygons, head.uvs),
        head.parts[head.polygons[:, 0]] != Part.SKIN,
        {name: (rest + wrap.keys[..., index]) @ turn for index, name in enumerate(names)},
        dict(zip(names, values.tolist(), strict=True)),
        to_camera,
        files,
    )
