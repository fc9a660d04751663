"""The spellings of ARKit's keys, such as `eyeBlink_L`, `EyeBlinkLeft` and `ARKit.jawOpen`."""

import re
from collections.abc import Callable, Mapping
from functools import cache

from ..face.model.face_model import builtin_model, unsided

_SIDES = {"l": "left", "r": "right"}
# VRM's expressions, which stand in for ARKit's keys that a mesh lacks or has left empty: the
# usual names of their keys, and the keys whose mean each plays.
_VOWEL = "(.*(mth|mouth|viseme|vrcv))?"
_STAND_INS = {
    ".*(blink|eyeclosed?)left": ("eyeBlinkLeft",),
    ".*(blink|eyeclosed?)right": ("eyeBlinkRight",),
    ".*(blink|eyes?closed?)": ("eyeBlinkLeft", "eyeBlinkRight"),
    f"{_VOWEL}aa?": ("jawOpen",),
    f"{_VOWEL}ih?": ("mouthStretchLeft", "mouthStretchRight"),
    f"{_VOWEL}o?u": ("mouthPucker",),
    f"{_VOWEL}ee?": ("mouthLowerDownLeft", "mouthLowerDownRight"),
    f"{_VOWEL}oh?": ("mouthFunnel",),
}


def meanings(
    names: list[str], presets: Mapping[str, str], moves: Callable[[str], bool]
) -> dict[str, tuple[str, ...]]:
    """ARKit's keys that each of a mesh's plays. `presets` are a VRM's own words for its keys, and
    `moves` tells a key from an empty one of that name.
    """
    found: dict[str, tuple[str, ...]] = {n: (own,) for n in names if (own := arkit_name(n))}
    for pattern, played in _STAND_INS.items():
        fitting = [n for n in names if re.fullmatch(pattern, "".join(_words(presets.get(n, n))))]
        if fitting and not any(moves(name) for name, own in found.items() if {*own} & {*played}):
            found |= dict.fromkeys([n for n in fitting if n in presets] or fitting[:1], played)
    return found


def arkit_name(name: str) -> str | None:
    """The standard one. Both halves of a key that ARKit has whole, like `cheekPuff_L`, get its."""
    words = _words(name)
    for start in range(len(words)):  # anything may stand before it
        if found := _spellings().get("".join(words[start:])):
            return found
    return None


def _words(name: str) -> list[str]:
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)
    return [_SIDES.get(word.lower(), word.lower()) for word in words]


@cache
def _spellings() -> dict[str, str]:
    found = {}
    for name in builtin_model().expression_names.tolist():
        stem = unsided(name).lower()
        own = name.lower().removeprefix(stem)
        for side in [own] if own else ["", *_SIDES.values()]:
            found[stem + side] = found[side + stem] = name
    return found
