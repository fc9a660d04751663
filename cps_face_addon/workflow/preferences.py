"""Reading the add-on's preferences. `panels/preferences.py` declares and draws them."""

from typing import Any

import bpy

from ..scene.blender.sources import absolute_path

ADDON = str(__package__).rpartition(".")[0]


def chosen_model() -> dict[str, Any]:
    """`model` and `blendshapes` for `Settings`. A bare `register()` has no preferences."""
    addon = bpy.context.preferences.addons.get(ADDON)
    chosen = addon and addon.preferences
    if not (chosen and chosen.model):
        return {}
    paths = {"model": chosen.model, "blendshapes": chosen.blendshapes}
    return {name: str(absolute_path(path)) for name, path in paths.items() if path}
