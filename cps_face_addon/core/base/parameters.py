"""Settings that describe themselves, so that flags, sidebar controls and checks have one source."""

import hashlib
import json
from dataclasses import Field, field, fields
from numbers import Integral, Real
from typing import Any

from .errors import InputError


def number(default: float, low: float, high: float, meaning: str) -> Any:
    return field(default=default, metadata={"range": (low, high), "help": meaning})


def choice(choices: dict[str, str], meaning: str) -> Any:
    """`choices` maps names to their meanings. The first is the default."""
    return field(default=next(iter(choices)), metadata={"choices": choices, "help": meaning})


def switch(meaning: str) -> Any:
    return field(default=False, metadata={"help": meaning})


def described_fields(kind: Any) -> list[Field[Any]]:
    return [entry for entry in fields(kind) if entry.metadata]


def check_fields(settings: Any) -> None:
    for entry in described_fields(settings):
        value, choices = getattr(settings, entry.name), entry.metadata.get("choices")
        if choices and value not in choices:
            raise InputError(
                f"There is no {entry.name} '{value}'. Use one of: {', '.join(choices)}."
            )
        if "range" in entry.metadata:
            low, high = entry.metadata["range"]
            check_range(f"The setting '{entry.name}'", value, low, high, entry.type is int)


def check_range(name: str, value: Any, low: float, high: float, whole: bool = False) -> None:
    if not (isinstance(value, Integral if whole else Real) and low <= float(value) <= high):
        kind = "a whole number" if whole else "a number"
        raise InputError(f"{name} is {value}. Give {kind} from {low:g} to {high:g}.")


def digest_of(values: Any) -> str:
    """A hash of JSON values, in which 2 and 2.0 are alike."""
    text = json.dumps(json.loads(json.dumps(values), parse_int=float))
    return hashlib.sha256(text.encode()).hexdigest()
