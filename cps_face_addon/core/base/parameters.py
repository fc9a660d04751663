"""Settings that describe themselves, so that flags, sidebar controls and checks have one source."""

import hashlib
import json
from dataclasses import Field, field, fields
from numbers import Integral, Real
from typing import Any

from .errors import InputError


def number(default: float, low: float, high: float, meaning: str, **more: Any) -> Any:
    """Each kind of field takes `more`:

    - `step`: the sidebar's step that it changes. A new field of `Settings` needs one. It then has a
      control in the sidebar, and enters fingerprints when it is not at its default.
    - `metavar` and `flag_help` for the flag, and `control`: more arguments for Blender's property.
    """
    return field(default=default, metadata={"range": (low, high), "help": meaning, **more})


def choice(choices: dict[str, str], meaning: str, **more: Any) -> Any:
    """`choices` maps names to their meanings. The first is the default."""
    return field(
        default=next(iter(choices)), metadata={"choices": choices, "help": meaning, **more}
    )


def switch(meaning: str, on: bool = False, **more: Any) -> Any:
    """The flag of one that is `on` by default starts with --no-."""
    return field(default=on, metadata={"help": meaning, **more})


def optional(title: str, usual: Any, otherwise: str, meaning: str, **more: Any) -> Any:
    """A number within a `range`, or else a colour, that is None unless the user gives it.

    In Blender it starts at the `usual` value, behind a `switch` that is `use_<name>` by default.
    """
    metadata = {"title": title, "usual": usual, "otherwise": otherwise, "help": meaning, **more}
    return field(default=None, metadata=metadata)


def path(meaning: str) -> Any:
    """In Blender, the add-on's preferences hold it."""
    return field(default=None, metadata={"path": True, "help": meaning, "metavar": "PATH"})


def switch_of(entry: Field[Any]) -> str | None:
    """The name of an optional field's switch."""
    return entry.metadata.get("switch", f"use_{entry.name}") if "usual" in entry.metadata else None


def described_fields(kind: Any) -> list[Field[Any]]:
    return [entry for entry in fields(kind) if entry.metadata]


def check_fields(settings: Any) -> None:
    for entry in described_fields(settings):
        value, choices = getattr(settings, entry.name), entry.metadata.get("choices")
        if choices and value not in choices:
            raise InputError(
                f"There is no {entry.name} '{value}'. Use one of: {', '.join(choices)}."
            )
        if "range" in entry.metadata and not (value is None and switch_of(entry)):
            (low, high), name = entry.metadata["range"], f"The setting '{entry.name}'"
            if title := entry.metadata.get("title"):
                name = f"The {title.lower()}" + " in mm" * entry.name.endswith("_mm")
            check_range(name, value, low, high, entry.type is int)


def check_range(name: str, value: Any, low: float, high: float, whole: bool = False) -> None:
    if not (isinstance(value, Integral if whole else Real) and low <= float(value) <= high):
        kind = "a whole number" if whole else "a number"
        raise InputError(f"{name} is {value}. Give {kind} from {low:g} to {high:g}.")


def digest_of(values: Any) -> str:
    """A hash of JSON values, in which 2 and 2.0 are alike."""
    text = json.dumps(json.loads(json.dumps(values), parse_int=float))
    return hashlib.sha256(text.encode()).hexdigest()
