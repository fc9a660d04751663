"""Flags for the fields of a settings class."""

import argparse
from typing import Any

from ..core.base.parameters import described_fields


def add_options(parser: Any, kind: type) -> None:
    for entry in described_fields(kind):
        flag, meaning = (
            f"--{entry.name.replace('_', '-')}",
            entry.metadata["help"].replace("%", "%%"),
        )
        if entry.type is bool:
            parser.add_argument(flag, action="store_true", help=meaning)
        else:
            choices = entry.metadata.get("choices")
            shape = {"choices": list(choices)} if choices else {"metavar": "N", "type": entry.type}
            parser.add_argument(
                flag, default=entry.default, help=f"{meaning} (default: %(default)s)", **shape
            )


def values_of(options: argparse.Namespace, kind: type) -> dict[str, Any]:
    return {entry.name: getattr(options, entry.name) for entry in described_fields(kind)}
