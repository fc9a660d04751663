"""The key points, drawn over the photo while they are being adjusted."""

import math
from dataclasses import dataclass
from typing import Any

import bpy
from bpy_extras.view3d_utils import location_3d_to_region_2d
from mathutils import Vector

from ..core.face.landmarks.topology import KEY_POINTS
from ..workflow.state import Stored, active_capture, stage_of

RADIUS_PX = 5
FOUND, PINNED, HOVERED, RIM = (1, 1, 1, 1), (1, 0.65, 0.1, 1), (0.3, 0.9, 1, 1), (0, 0, 0, 1)


@dataclass
class _Drawing:
    handle: Any = None
    area: int = 0  # its address
    held: int | None = None
    hovered: int | None = None
    mouse: tuple[float, float] = (0, 0)


_drawing = _Drawing()


@dataclass(frozen=True)
class PhotoView:
    """Where the photo lies in a viewport that looks through the capture's camera."""

    area: bpy.types.Area
    region: bpy.types.Region
    origin: Vector  # the photo's top left corner, in the region's pixels
    zoom: float  # of the region's pixels per pixel of the photo
    points: dict[int, Vector]  # by landmark, in the region's pixels
    pinned: set[int]

    @classmethod
    def of(cls, context: bpy.types.Context) -> "PhotoView | None":
        area, capture = context.area, active_capture(context.scene)
        if not (capture and area and area.type == "VIEW_3D"):
            return None
        stage, stored, space = stage_of(capture), Stored.of(capture), area.spaces.active
        camera, fit = stage and stage.find("camera"), stored.records.get("proxy")
        if not (
            camera
            and fit
            and space.camera == camera
            and space.region_3d.view_perspective == "CAMERA"
        ):
            return None
        region, data = next(r for r in area.regions if r.type == "WINDOW"), camera.data
        corners = (
            Vector((side * data.sensor_width / 2, data.sensor_height / 2, -data.lens))
            for side in (-1, 1)
        )
        left, right = (
            location_3d_to_region_2d(region, space.region_3d, camera.matrix_world @ c)
            for c in corners
        )
        if left is None or right is None:  # the view has not been drawn yet
            left, right = Vector((0, 0)), Vector((1, 0))
        zoom, marks = (right.x - left.x) / fit["camera"]["width"], fit["proxy"]["landmarks"]
        points = {i: left + Vector((marks[i][0], -marks[i][1])) * zoom for i in KEY_POINTS.values()}
        return cls(
            area,
            region,
            left,
            zoom,
            points,
            {int(pin[0]) for pin in stored.pins.get(str(capture.face), [])},
        )

    def to_image(self, mouse: Vector) -> tuple[float, float]:
        x, y = (mouse - self.origin) / self.zoom
        return x, -y

    def nearest(self, mouse: Vector, reach: float) -> int | None:
        distance, landmark = min(
            ((point - mouse).length, index) for index, point in self.points.items()
        )
        return landmark if distance <= reach else None

    def is_under(self, mouse: Vector) -> bool:
        x, y = mouse.x + self.region.x, mouse.y + self.region.y
        under = [
            r.type for r in self.area.regions if 0 <= x - r.x < r.width and 0 <= y - r.y < r.height
        ]
        return under == ["WINDOW"]


def show(area: bpy.types.Area) -> None:
    hide()
    _drawing.area = area.as_pointer()
    _drawing.handle = bpy.types.SpaceView3D.draw_handler_add(_draw, (), "WINDOW", "POST_PIXEL")


def hide() -> None:
    if _drawing.handle:
        bpy.types.SpaceView3D.draw_handler_remove(_drawing.handle, "WINDOW")
    _drawing.handle = _drawing.held = _drawing.hovered = None


def is_shown() -> bool:
    return _drawing.handle is not None


def drag(held: int | None, mouse: Vector, hovered: int | None) -> None:
    _drawing.held = held
    _drawing.hovered = hovered if held is None else held
    _drawing.mouse = mouse[:]


def _draw() -> None:
    import blf
    import gpu
    from gpu_extras.batch import batch_for_shader

    view = PhotoView.of(bpy.context)
    if view is None or view.area.as_pointer() != _drawing.area:
        return
    shader = gpu.shader.from_builtin("UNIFORM_COLOR")
    scale = bpy.context.preferences.system.ui_scale
    circle = [Vector((math.cos(i * math.tau / 16), math.sin(i * math.tau / 16))) for i in range(16)]
    fan = [(0, i, i + 1) for i in range(1, 15)]
    for name, index in KEY_POINTS.items():
        centre = Vector(_drawing.mouse) if index == _drawing.held else view.points[index]
        fill = HOVERED if index == _drawing.hovered else PINNED if index in view.pinned else FOUND
        for radius, colour in ((RADIUS_PX + 2, RIM), (RADIUS_PX, fill)):
            shader.uniform_float("color", colour)
            outline = [centre + point * radius * scale for point in circle]
            batch_for_shader(shader, "TRIS", {"pos": outline}, indices=fan).draw(shader)
        if index == _drawing.hovered:
            blf.size(0, 13 * scale)
            blf.color(0, *FOUND)
            blf.position(0, centre.x + 12 * scale, centre.y + 8 * scale, 0)
            blf.draw(0, name.capitalize())
