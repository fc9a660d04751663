"""Changing Blender's data for a while."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy  # noqa: F401  which makes mathutils known
from mathutils import Color, Euler, Matrix, Quaternion, Vector


@contextmanager
def overridden(owner: Any, **values: Any) -> Iterator[None]:
    """They are set in this order, and set back in the same."""
    before = {name: _copied(getattr(owner, name)) for name in values}
    with ExitStack() as stack:
        for name in reversed(values):
            stack.callback(setattr, owner, name, before[name])
        for name, value in values.items():
            setattr(owner, name, value)
        yield


def _copied(value: Any) -> Any:
    """A vector or a matrix is a view of its owner's memory."""
    return (
        value.copy() if isinstance(value, Color | Euler | Matrix | Quaternion | Vector) else value
    )
