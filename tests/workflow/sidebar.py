"""Using the sidebar from a test."""

import bpy

from cps_face_addon.workflow import state

OPS = bpy.ops.cps_face
KINDS = (
    "objects",
    "meshes",
    "materials",
    "images",
    "lights",
    "cameras",
    "collections",
    "scenes",
    "worlds",
    "textures",
    "armatures",
    "hair_curves",
    "node_groups",
)


def capture():
    return state.active_capture(bpy.context.scene)


def find(role):
    return state.stage_of(capture()).find(role)


def statuses():
    """Of the steps up to the face."""
    return list(state.statuses(capture()).values())[:4]


def census():
    return {kind: sorted(getattr(bpy.data, kind).keys()) for kind in KINDS}


def load(photo):
    OPS.load_photo(filepath=str(photo))
    capture().quality = "preview"


def calls_to(monkeypatch, module, name):
    """The arguments of each call from now on. The function still does its work."""
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(given) or function(*given))
    return calls
