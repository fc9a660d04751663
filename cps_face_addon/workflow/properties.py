"""What a .blend keeps of each capture: `scene.cps_face`. `docs/python.md` lists the public part."""

from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

from ..core.base.parameters import described_fields, switch_of
from ..core.lab.synthetic.spec import SceneSpec
from ..core.settings import (
    BAKE_SIZE,
    BAKE_SIZES,
    FOCAL_MM_RANGE,
    Bake,
    CharacterOptions,
    HeadOptions,
    PaperSettings,
    Settings,
)
from ..core.solve.maps import MAPS
from ..scene.blender.compat import RELATIVE_PATH
from ..scene.stage import viewport
from ..scene.stage.companions import set_hidden
from ..scene.stage.giving_way import come_back, give_way
from ..scene.stage.stage import FACES, HEAD, PREVIEWING, Stage

_SPELLED = ("sRGB", "RANSAC", "LED", "RAW", "JPEG", "VH12", "CK16", "OS18")


def properties_for(kind: type) -> dict[str, Any]:
    """The Blender properties for the fields of a settings class that describe themselves."""
    properties = {}
    for entry in _held(kind):
        if switch := switch_of(entry):
            about = entry.metadata
            meaning = f"Give the {about['title'].lower()}. Otherwise it is {about['otherwise']}"
            properties[switch] = BoolProperty(name=f"Known {about['title']}", description=meaning)
        properties[entry.name] = _property(entry)
    return properties


def values_for(kind: type, group: Any) -> dict[str, Any]:
    """The values of those properties. Blender's floats have 32 bits, so they are tidied."""
    values = {}
    for entry in _held(kind):
        value, switch = getattr(group, entry.name), switch_of(entry)
        if switch and not getattr(group, switch):
            value = None
        elif isinstance(value, float):
            low, high = entry.metadata["range"]
            value = min(max(round(value, 4) if switch else float(f"{value:.6g}"), low), high)
        elif switch:
            value = bytes(round(255 * channel) for channel in value).hex()
        values[entry.name] = value
    return values


def set_values(group: Any, settings: Any) -> None:
    """Such as `values_for` gives."""
    for entry in _held(type(settings)):
        value, switch = getattr(settings, entry.name), switch_of(entry)
        if switch and "range" not in entry.metadata:
            value = [c / 255 for c in bytes.fromhex(value[1:])] if isinstance(value, str) else None
        if switch:
            setattr(group, switch, value is not None)
        if value is not None:
            setattr(group, entry.name, value)


def _held(kind: type) -> list[Any]:
    return [entry for entry in described_fields(kind) if "path" not in entry.metadata]


def _property(entry: Any) -> Any:
    common = {
        "name": entry.metadata.get("title", _label(entry.name)),
        "description": entry.metadata["help"],
        "default": entry.metadata.get("usual", entry.default),
        **entry.metadata.get("control", {}),
    }
    if entry.type is bool:
        return BoolProperty(**common)
    if choices := entry.metadata.get("choices"):
        return EnumProperty(
            items=[(key, _label(key), text) for key, text in choices.items()], **common
        )
    if "range" not in entry.metadata:
        return FloatVectorProperty(subtype="COLOR_GAMMA", min=0, max=1, **common)
    low, high = entry.metadata["range"]
    if entry.type is int:
        return IntProperty(min=low, max=high, **common)
    common.setdefault("precision", 3 if 0 < common["default"] < 0.1 else 2)
    return FloatProperty(min=low, max=high, **common)


def _label(name: str) -> str:
    spelled = {word.lower(): word for word in _SPELLED} | {"mm": "(mm)"}
    return " ".join(spelled.get(word, word.title()) for word in name.split("_"))


class CPSFACE_PG_paper(bpy.types.PropertyGroup):
    __annotations__ = properties_for(PaperSettings)


def show_chosen(capture: Any, _context: Any = None) -> None:
    if not capture.collection:
        return
    stage = Stage(capture.collection)
    come_back(stage)
    viewport.show(stage, capture.view, capture.show_full, capture.show_proxy, capture.show_head)
    give_way(stage)
    if PREVIEWING in stage.collection:
        for item in filter(None, map(stage.find, (*FACES, HEAD, "proxy"))):
            set_hidden(item, hide_viewport=True)


def _show_face(capture: Any, _context: Any) -> None:
    capture.show_head = False  # which also shows what was chosen


def _bake_size() -> Any:
    return EnumProperty(
        name="Map Size",
        description="Texels along each side of the baked maps",
        items=[
            (str(size), f"{size // 1024}K" if size > 512 else "512", f"{size} x {size}", size)
            for size in BAKE_SIZES
        ],
        default=str(BAKE_SIZE),
    )


class CPSFACE_PG_head(bpy.types.PropertyGroup):
    __annotations__ = properties_for(HeadOptions)


def bake_of(group: Any) -> Bake:
    """Of a capture, or of the Take panel."""
    return Bake(int(group.bake_size), HeadOptions(**values_for(HeadOptions, group.head)))


class CPSFACE_PG_photo(bpy.types.PropertyGroup):
    """Its `name` is its file's."""

    digest: StringProperty(description="Of its file")
    image: PointerProperty(type=bpy.types.Image, description="Its packed file")


class CPSFACE_PG_capture(bpy.types.PropertyGroup):
    __annotations__ = properties_for(Settings)
    more_photos: CollectionProperty(
        type=CPSFACE_PG_photo, description="The photos from other sides, which Add Photos adds"
    )
    paper: PointerProperty(type=CPSFACE_PG_paper)
    view: EnumProperty(
        name="View",
        description="What the face shows",
        items=(
            ("clay", "Clay", "The shape alone", 0),
            *(
                (kind.name, kind.name.title(), kind.meaning, kind.view)
                for kind in MAPS
                if kind.view
            ),
            ("error", "Error", "Against the truth: from black at 0 to yellow at 30 degrees", 4),
        ),
        default="albedo",
        update=_show_face,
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
    show_head: BoolProperty(
        name="Show Head",
        description="Show and render the baked head in place of the dense face",
        update=show_chosen,
    )
    bake_size: _bake_size()
    head: PointerProperty(type=CPSFACE_PG_head, description="The parts that its baked head gets")
    collection: PointerProperty(
        type=bpy.types.Collection, description="Holds the capture's objects"
    )

    # Private. `state.py` reads and writes these.
    uid: StringProperty()
    stored: StringProperty()
    photo: PointerProperty(type=bpy.types.Image)
    dark: PointerProperty(type=bpy.types.Image)
    mask: PointerProperty(type=bpy.types.Image)
    colour: PointerProperty(type=bpy.types.Image)
    truth: PointerProperty(type=bpy.types.Image)
    backdrop: PointerProperty(type=bpy.types.Image)


def _path(name: str, meaning: str, subtype: str = "FILE_PATH") -> Any:
    return StringProperty(name=name, description=meaning, subtype=subtype, options=RELATIVE_PATH)


def _white_paper(colour: str) -> Any:
    return _path(colour.title(), f"A photo of white paper under the {colour} lamp alone")


class CPSFACE_PG_test(bpy.types.PropertyGroup):
    __annotations__ = properties_for(SceneSpec)
    head: PointerProperty(
        type=bpy.types.Object,
        name="Own Head",
        description="A head to copy with its materials, of any size. Empty for a random one",
        poll=lambda _, item: item.type == "MESH",
    )
    folder: StringProperty(
        name="Folder",
        description="Where the capture and its truth are saved. Empty for a temporary folder",
        subtype="DIR_PATH",
        options=RELATIVE_PATH,
    )


class CPSFACE_PG_take(bpy.types.PropertyGroup):
    __annotations__ = {"quality": properties_for(Settings)["quality"]}
    input: _path("Footage", "A video, or a folder of numbered frames")
    out: _path(
        "Results", "Gets each frame's result and the cache. Keep it with the .blend", "DIR_PATH"
    )
    rig: _path("Rig", "An optional rig file with lamp positions or crosstalk")
    colour: _path("Colour", "A sitting or a white-light photo, for the animated head's colours")
    focal_mm: FloatProperty(
        name="Focal Length",
        description="In millimetres, for a 36 mm long side. At 0 it is read or estimated",
        min=0,
        max=FOCAL_MM_RANGE[1],
    )
    independent: BoolProperty(
        name="Independent", description="Solve each frame alone, as the paper does"
    )
    bake_size: _bake_size()
    head: PointerProperty(type=CPSFACE_PG_head, description="The parts that its baked head gets")
    use_neutral: BoolProperty(
        name="Known Neutral Frame", description="Name the frame that the head is made from"
    )
    neutral: IntProperty(
        name="Neutral Frame", description="A relaxed face with open eyes", default=1, min=0
    )
    collection: PointerProperty(type=bpy.types.Collection, description="Holds the take's objects")
    shown: StringProperty(description="The result folder that the collection plays")
    notes: StringProperty(description="Warnings of the last run")


class CPSFACE_PG_watch(bpy.types.PropertyGroup):
    __annotations__ = {"quality": properties_for(Settings)["quality"]}
    folder: _path("Folder", "Where a tethered camera or a phone's sync puts the photos", "DIR_PATH")


class CPSFACE_PG_character(bpy.types.PropertyGroup):
    __annotations__ = properties_for(CharacterOptions)
    mesh: PointerProperty(
        type=bpy.types.Object,
        name="Character",
        description="Your own head or body. All that hangs on it or its armature comes along",
        poll=lambda _, item: item.type == "MESH",
    )
    as_key: BoolProperty(
        name="As Shape Key",
        description="Add one shape key to it, in place of a copy with maps and keys",
    )
    new_uvs: BoolProperty(
        name="New UVs",
        description="Give the maps a UV layer of their own, even if yours could hold them",
    )
    leave_out: StringProperty(
        name="Leave Out", description="Names of objects that stay as they are, with commas between"
    )
    take: _path("Take", "A take's curves.csv, or a recording of Live Link Face")
    head_bone: StringProperty(name="Head", description="The bone that takes the head's turns")
    left_eye_bone: StringProperty(
        name="Left Eye", description="It takes the gaze, in place of keys"
    )
    right_eye_bone: StringProperty(
        name="Right Eye", description="It takes the gaze, in place of keys"
    )
    notes: StringProperty(description="Warnings of the last run")


class CPSFACE_PG_scene(bpy.types.PropertyGroup):
    character: PointerProperty(
        type=CPSFACE_PG_character, description="The Character panel's settings"
    )
    watch: PointerProperty(type=CPSFACE_PG_watch, description="The Watch Folder panel's settings")
    take: PointerProperty(type=CPSFACE_PG_take, description="The Take panel's settings")
    test: PointerProperty(type=CPSFACE_PG_test)
    captures: CollectionProperty(type=CPSFACE_PG_capture)
    active: IntProperty(name="Capture", description="The capture that the sidebar works on", min=0)
    white_red: _white_paper("red")
    white_green: _white_paper("green")
    white_blue: _white_paper("blue")
