"""Colour under any OpenColorIO config. Ours is sRGB, and a studio's scene may be in ACEScg."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import bpy
import numpy as np
from mathutils import Color

if TYPE_CHECKING:
    from ...core.base.arrays import Array

# What Blender's config and the generations of ACES's call them, in the order of preference.
SRGB_NAMES = (
    "sRGB - Texture", "sRGB Encoded Rec.709 (sRGB)", "Utility - sRGB - Texture", "srgb_texture",
    "srgb_tx", "sRGB Texture", "sRGB", "srgb",
)  # fmt: skip
PLAIN_VIEWS = ("Standard", "Un-tone-mapped", "Video (colorimetric)")


def srgb_to_scene() -> Array | None:
    """The matrix (3, 3) from linear sRGB to the scene's working space. None if they are alike."""
    matrix = np.array([Color(axis).from_rec709_linear_to_scene_linear() for axis in np.eye(3)]).T
    return None if np.allclose(matrix, np.eye(3), atol=2e-3) else matrix


def in_scene(linear: Any) -> Array:
    """Linear sRGB colours (..., 3) in the working space."""
    matrix, linear = srgb_to_scene(), np.asarray(linear)
    return linear if matrix is None else (linear @ matrix.T).astype(np.result_type(linear, "f4"))


def lamp_colours(skin: Array) -> Array:
    """Rows for the red, the green and the blue lamp, each of which lights one sRGB channel.

    A renderer multiplies light by albedo in its own primaries. If those are not sRGB's, no colour
    does that to every albedo, so these do it to `skin`.
    """
    return in_scene(np.diag(skin)) / in_scene(skin)


def tag_as_srgb(image: bpy.types.Image) -> None:
    """The config's own choice for a PNG may be a log space."""
    _choose(image.colorspace_settings, "name", SRGB_NAMES)


def tag_as_data(image: bpy.types.Image) -> None:
    image.colorspace_settings.is_data = True


def show_plainly(scene: bpy.types.Scene) -> None:
    """With no tone mapping, if the config has such a view."""
    _choose(scene.view_settings, "view_transform", PLAIN_VIEWS)


def _choose(owner: Any, setting: str, names: Sequence[str]) -> None:
    """The first that the config has. Blender does not list them."""
    for name in names:
        with suppress(TypeError):
            if getattr(owner, setting) != name:
                setattr(owner, setting, name)
            return
