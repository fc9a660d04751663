"""What a .blend keeps of each capture: `scene.cps_face`. `docs/python.md` lists the public part."""

from dataclasses import fields
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

from ..core.settings import FOCAL_MM_RANGE, PaperSettings, Settings
from . import views
from .compat import RELATIVE_PATH
from .stage import Stage

_DETAIL = next(entry for entry in fields(Settings) if entry.name == "detail").metadata


def _number(entry: Any) -> Any:
    (low, high), kind = entry.metadata["range"], IntProperty if entry.type is int else FloatProperty
    options = {} if entry.type is int else {"precision": 3, "step": 100 * entry.default / 10}
    name = entry.name.replace("_", " ").title()
    return kind(
        name=name,
        description=entry.metadata["help"],
        default=entry.default,
        min=low,
        max=high,
        **options,
    )


class CPSFACE_PG_paper(bpy.types.PropertyGroup):
    __annotations__ = {entry.name: _number(entry) for entry in fields(PaperSettings)}


def show_chosen(capture: Any, _context: Any = None) -> None:
    if capture.collection:
        views.show(Stage(capture.collection), capture.view, capture.show_full, capture.show_proxy)


class CPSFACE_PG_capture(bpy.types.PropertyGroup):
    # Enum numbers are stored in .blend files: add items, never renumber them.
    use_focal: BoolProperty(
        name="Known Focal Length",
        description="Give the focal length. Otherwise it is read from the photo, or estimated",
    )
    focal_mm: FloatProperty(
        name="Focal Length",
        description="In millimetres, for a sensor whose long side is 36 mm",
        default=50,
        min=FOCAL_MM_RANGE[0],
        max=FOCAL_MM_RANGE[1],
        unit="CAMERA",
    )
    encoding: EnumProperty(
        name="Encoding",
        description="How the photo's values relate to light",
        items=(
            ("auto", "Automatic", "Follow the file's profile, or judge from the face", 0),
            ("srgb", "sRGB", "Gamma-encoded, whatever the file says", 1),
            ("linear", "Linear", "Proportional to light, whatever the file says", 2),
        ),
    )
    face: IntProperty(
        name="Face",
        description="Which face to use, counted from the largest",
        default=1,
        min=1,
        max=99,
    )
    method: EnumProperty(
        name="Method",
        description="How shape and lamps are found",
        items=(
            ("joint", "Joint", "Solve shape, albedo and lamps together: accurate and fast", 0),
            ("paper", "Paper", "The method of Chen et al. 2020, for comparison", 1),
        ),
    )
    quality: EnumProperty(
        name="Quality",
        description="How fine a mesh to make",
        items=(
            ("full", "Full", "One vertex for each pixel of the face", 0),
            ("preview", "Preview", "A coarse face in a few seconds", 1),
        ),
    )
    detail: FloatProperty(
        name="Detail",
        description=_DETAIL["help"],
        default=1,
        min=_DETAIL["range"][0],
        max=_DETAIL["range"][1],
        subtype="FACTOR",
    )
    paper: PointerProperty(type=CPSFACE_PG_paper)
    view: EnumProperty(
        name="View",
        description="What the face shows",
        items=(
            ("clay", "Clay", "The shape alone", 0),
            ("albedo", "Albedo", "The skin's colour, without the lamps' shading", 1),
            ("normal", "Normal", "The direction in which the skin faces", 2),
            (
                "confidence",
                "Confidence",
                "Yellow where the shape is sure, purple where it is a guess",
                3,
            ),
        ),
        default="albedo",
        update=show_chosen,
    )
    show_full: BoolProperty(
        name="Full Mesh in Viewport",
        description="Show every vertex, not the lighter mesh. Renders always use the full one",
        update=show_chosen,
    )
    show_proxy: BoolProperty(
        name="Show Proxy",
        description="Draw the fitted face model over the photo",
        default=True,
        update=show_chosen,
    )
    collection: PointerProperty(
        type=bpy.types.Collection, description="Holds the capture's objects"
    )

    # Private. `state.py` reads and writes these.
    uid: StringProperty()
    stored: StringProperty()
    photo: PointerProperty(type=bpy.types.Image)
    dark: PointerProperty(type=bpy.types.Image)
    mask: PointerProperty(type=bpy.types.Image)
    backdrop: PointerProperty(type=bpy.types.Image)


def _white_paper(colour: str) -> Any:
    meaning = f"A photo of white paper under the {colour} lamp alone"
    return StringProperty(
        name=colour.title(), description=meaning, subtype="FILE_PATH", options=RELATIVE_PATH
    )


class CPSFACE_PG_scene(bpy.types.PropertyGroup):
    captures: CollectionProperty(type=CPSFACE_PG_capture)
    active: IntProperty(name="Capture", description="The capture that the sidebar works on", min=0)
    white_red: _white_paper("red")
    white_green: _white_paper("green")
    white_blue: _white_paper("blue")


CLASSES = (CPSFACE_PG_paper, CPSFACE_PG_capture, CPSFACE_PG_scene)
