"""The spellings of ARKit's keys, such as `eyeBlink_L`, `EyeBlinkLeft` and `ARKit.jawOpen`."""

import re
from functools import cache

from ..face.model.face_model import builtin_model, unsided

_SIDES = {"l": "left", "r": "right"}


def arkit_name(name: str) -> str | None:
    """The standard one. Both halves of a key that ARKit has whole, like `cheekPuff_L`, get its."""
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)
    words = [_SIDES.get(word.lower(), word.lower()) for word in words]
    for start in range(len(words)):  # anything may stand before it
        if found := _spellings().get("".join(words[start:])):
            return found
    return None


@cache
def _spellings() -> dict[str, str]:
    found = {}
    for name in builtin_model().expression_names.tolist():
        stem = unsided(name).lower()
        for side in (
            [name.lower().removeprefix(stem)] if stem != name.lower() else ["", *_SIDES.values()]
        ):
            found[stem + side] = found[side + stem] = name
    return found
