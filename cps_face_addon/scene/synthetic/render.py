"""Rendering a test scene, as the user has left it, into a case with ground truth."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, replace
from pathlib import Path

import bpy
import numpy as np
from mathutils import Matrix, Vector

from ...core.base.arrays import Array, transformed, unit
from ...core.base.colour import linear_to_bytes
from ...core.base.errors import InputError
from ...core.base.isolation import read_apart
from ...core.base.native import no_native_messages
from ...core.base.progress import Progress
from ...core.face.matte import Region
from ...core.geometry.camera import FAR_DISTANCE
from ...core.io.exr_reader import read_exr
from ...core.io.staging import staged, write_index
from ...core.lab.synthetic import cameras, case, layout, sitting
from ...core.lab.synthetic.spec import SceneSpec
from ..blender.colour import srgb_to_scene
from ..blender.compat import use_multilayer_exr
from ..blender.overrides import overridden
from ..face.lamps import place_lamp
from ..stage.stage import LAMPS, Stage
from . import SPEC
from .build import BLINK, WET_INDEX
from .surroundings import UNSEEN

WORN = range(Region.SKIN, len(Region))  # the pass indices of what `dress` adds
PASSES = ("normal", "position", "object_index", "material_index", "diffuse_color")


def render_cases(scene: bpy.types.Scene, folder: Path, progress: Progress) -> list[Path]:
    """One case in `folder`, or for an animation, one per frame under it. Returns the folders."""
    spec, frames = SceneSpec(**scene[SPEC].to_dict()), range(scene.frame_start, scene.frame_end + 1)
    folders, gains = (
        [folder / f"{frame:04}" if len(frames) > 1 else folder for frame in frames],
        None,
    )
    share = 2 / (2 + spec.in_turn)  # of the time, which the one shot takes
    with overridden(scene, frame_current=scene.frame_current):
        for index, (frame, target) in enumerate(zip(frames, folders, strict=True)):
            span = share * index / len(frames), share * (index + 1) / len(frames)
            with staged(target, case.INDEX) as scratch, progress.stage("rendering", *span) as stage:
                scene.frame_set(frame)
                image, truth = render_light(scene, stage)
                truth = replace(truth, webcam=spec.camera in cameras.WEBCAMS or None)
                gains = cameras.exposure(image, truth.mask, spec) if gains is None else gains
                case.write_case(scratch, cameras.photograph(image, gains, spec, frame), truth)
                lights = [{"position": position} for position in truth.lights.tolist()]
                write_index(scratch / case.INDEX, {"lights": lights, "scene": asdict(spec)})
    if spec.in_turn:
        with staged(folder / sitting.FOLDER, case.INDEX) as scratch:
            with progress.stage("rendering", share, 1) as stage:
                images, positions = render_sitting(scene, stage)
            factors = sitting.gains(images, truth.mask, spec)
            sitting.write_sitting(scratch, images, factors, spec)
            record = {"gains": factors.tolist(), "drifts": sitting.drifts(spec).tolist()}
            lights = [{"position": position} for position in positions.tolist()]
            write_index(scratch / case.INDEX, {"lights": lights, **record})
    return folders


def render_sitting(scene: bpy.types.Scene, progress: Progress) -> tuple[list[Array], Array]:
    """The light of each picture, with the dark one last, and where the white light stood.

    It is the red lamp, at the three lamps' mean power. It visits their places, and then others.
    """
    spec, (head, lamps) = SceneSpec(**scene[SPEC].to_dict()), head_and_lamps(scene)
    positions, lamp, images = layout.lamp_positions(spec, spec.in_turn), lamps[0], []
    positions[:3] = [one.location for one in lamps]
    power, pose = np.mean([one.data.energy for one in lamps]), head.matrix_basis.copy()
    with plain_output(scene) as path, overridden(lamp.data, color=(1, 1, 1), energy=power):
        for index, drift in enumerate(sitting.drifts(spec)):
            with ExitStack() as stack:
                stack.enter_context(overridden(head, matrix_basis=pose @ Matrix(drift.tolist())))
                stack.enter_context(overridden(lamp, matrix_basis=lamp.matrix_basis))
                for other in lamps[index < spec.in_turn :]:
                    stack.enter_context(overridden(other, hide_render=True))
                if index < spec.in_turn:
                    lamp.location = positions[index]
                    if spec.screen == "none":
                        place_lamp(lamp, Vector(positions[index]), pose.translation)
                if index + 1 == spec.blink:
                    stack.enter_context(overridden(head.data.shape_keys.key_blocks[BLINK], value=1))
                span = np.array([index, index + 1]) / (spec.in_turn + 1)
                images.append(lit(scene, path, progress.part(*span)))
    return images, positions


def head_and_lamps(scene: bpy.types.Scene) -> tuple[bpy.types.Object, list[bpy.types.Object]]:
    for stage in map(Stage, scene.collection.children):
        head, lamps = stage.find("head"), [stage.find(role) for role in LAMPS]
        if head and all(lamps) and scene.camera:
            return head, list(filter(None, lamps))
    raise InputError("The test scene has lost its head, its camera or a lamp. Build a new one.")


def render_light(scene: bpy.types.Scene, progress: Progress) -> tuple[Array, case.Truth]:
    """Linear light (height, width, 3), which no view transform has touched, and the truth."""
    (head, lamps), layer = head_and_lamps(scene), scene.view_layers[0]
    with ExitStack() as stack:
        path = stack.enter_context(plain_output(scene))
        image = lit(scene, path, progress)
        stack.enter_context(overridden(scene.cycles, samples=1, filter_width=0.01))
        stack.enter_context(overridden(layer, **{f"use_pass_{name}": True for name in PASSES}))
        passes = bare = _without(scene, path, {UNSEEN})
        if any(item.pass_index in WORN for item in scene.objects):
            bare = _without(scene, path, {UNSEEN, *WORN})

    graph = layer.depsgraph
    graph.update()
    to_camera, to_head = (
        np.array(matrix.inverted())
        for matrix in (
            scene.camera.evaluated_get(graph).matrix_world.normalized(),
            head.evaluated_get(graph).matrix_world,
        )
    )
    (world, normal), (bare_world, bare_normal) = (
        (_pass(one, "Position", "XYZ"), unit(_pass(one, "Normal", "XYZ") @ to_camera[:3, :3].T))
        for one in (passes, bare)
    )
    solid, points = normal.any(2), transformed(to_camera, world)
    index = _pass(passes, ("IndexOB", "Object Index"), "X")[..., 0]
    worn = np.isin(index, WORN)
    oval = case.scored_pixels(
        np.where(worn[..., None], image.mean((0, 1)), image),  # dark hair is no cavity
        transformed(to_head, bare_world),
        bare_normal,
        transformed(to_camera, bare_world),
        bare_normal.any(2),
    )
    mask = oval & ~worn
    lights = transformed(
        to_camera,
        np.array([lamp.evaluated_get(graph).matrix_world.translation for lamp in lamps]),
    )
    depth, (height, width), camera = -points[..., 2], solid.shape, scene.camera.data
    across = {"AUTO": max(height, width), "HORIZONTAL": width, "VERTICAL": height}[
        camera.sensor_fit
    ]
    if camera.type == "ORTHO":  # as reconstruction sees it: from far away
        back = FAR_DISTANCE - depth[mask].mean()
        depth, lights, focal_px = (
            depth + back,
            lights - (0, 0, back),
            across / camera.ortho_scale * FAR_DISTANCE,
        )
    else:
        sensor = camera.sensor_height if camera.sensor_fit == "VERTICAL" else camera.sensor_width
        focal_px = camera.lens / sensor * across
    maps = mask, solid, normal.astype("f4"), (depth * solid).astype("f4")
    masks = index == Region.SCALP_HAIR, index == Region.FRAMES, oval & worn
    wet = _pass(passes, ("IndexMA", "Material Index"), "X")[..., 0] == WET_INDEX
    high = transformed(to_head, world)[..., 1] > case.EYES_ABOVE
    albedo, matrix = _pass(passes, ("DiffCol", "Diffuse Color"), "RGB"), srgb_to_scene()
    albedo = linear_to_bytes(albedo if matrix is None else albedo @ np.linalg.inv(matrix).T)
    return image, case.Truth(*maps, lights, focal_px, *masks, wet & high, wet & ~high, albedo)


def _without(scene: bpy.types.Scene, path: Path, indices: set[int]) -> dict[str, Array]:
    """The passes, less the objects with these pass indices."""
    with ExitStack() as stack:
        for item in (item for item in scene.objects if item.pass_index in indices):
            stack.enter_context(overridden(item, hide_render=True))
        return _render(scene, path)


def lit(scene: bpy.types.Scene, path: Path, progress: Progress) -> Array:
    """In linear sRGB. Cycles picks one lamp per sample, which is noisy. One per render is exact.

    In another working space, a lamp's colour would multiply other primaries than the camera's. So
    there it is rendered white and coloured afterwards, and the room's light is rendered alone.
    """
    lamps = [item for item in scene.objects if item.type == "LIGHT" and not item.hide_render]
    matrix, image = srgb_to_scene(), np.zeros(3, "f4")
    sources = lamps if matrix is None and lamps else [None, *lamps]
    for index, source in enumerate(sources):
        progress.report(index / (len(sources) + 1))
        with ExitStack() as alone:
            for other in lamps:
                alone.enter_context(overridden(other, hide_render=other != source))
            alone.enter_context(overridden(scene, world=scene.world if index == 0 else None))
            if matrix is None:
                image = image + _pass(_render(scene, path), "Combined", "RGB")
                continue
            back = np.linalg.inv(matrix)
            if source:
                back *= (back @ source.data.color)[:, None]
                alone.enter_context(overridden(source.data, color=(1, 1, 1)))
            image = image + _pass(_render(scene, path), "Combined", "RGB") @ back.T.astype("f4")
    return image if matrix is None else np.maximum(image, 0)


@contextmanager
def plain_output(scene: bpy.types.Scene) -> Iterator[Path]:
    render, settings = scene.render, scene.render.image_settings
    plain = {"use_compositing": False, "use_sequencer": False, "use_border": False}
    with (
        tempfile.TemporaryDirectory() as folder,
        overridden(render, engine="CYCLES", use_persistent_data=True, **plain),
        overridden(render, filepath=str(path := Path(folder) / "pass.exr")),
        overridden(settings, **use_multilayer_exr(), color_depth="32", exr_codec="NONE"),
    ):
        yield path


def _render(scene: bpy.types.Scene, path: Path) -> dict[str, Array]:
    with no_native_messages(), bpy.context.temp_override(scene=scene):  # it reads the frame there
        bpy.ops.render.render(write_still=True, scene=scene.name, layer=scene.view_layers[0].name)
    return read_apart(read_exr, str(path), np.inf)


def _pass(channels: dict[str, Array], name: str | tuple[str, str], letters: str) -> Array:
    """Some have one name before Blender 5, and another since."""
    names = [name] if isinstance(name, str) else name
    ends = (tuple(f"{one}.{letter}" for one in names) for letter in letters)
    return np.dstack([next(v for k, v in channels.items() if k.endswith(end)) for end in ends])
