"""Flags for the fields of a settings class."""

import argparse
from typing import Any

from ..core.base.parameters import described_fields


def add_options(parser: Any, kind: type) -> None:
    for entry in described_fields(kind):
        flag, about = f"--{entry.name.replace('_', '-')}", entry.metadata
        meaning = about.get("flag_help", about["help"])
        if entry.default is True:
            meaning = f"leave out: {meaning[0].lower()}{meaning[1:]}"
            parser.add_argument(
                f"--no{flag[1:]}", dest=entry.name, action="store_false", help=meaning
            )
            continue
        if entry.type is bool:
            parser.add_argument(flag, action="store_true", help=meaning.replace("%", "%%"))
            continue
        shape: dict[str, Any] = {"metavar": about.get("metavar", "N")}
        if "choices" in about:
            shape = {"choices": list(about["choices"])}
        elif "range" in about:
            shape["type"] = int if entry.type is int else float
        if (default := about.get("otherwise", entry.default)) is not None:
            meaning += f" (default: {default})"
        parser.add_argument(flag, default=entry.default, help=meaning.replace("%", "%%"), **shape)


def values_of(options: argparse.Namespace, kind: type) -> dict[str, Any]:
    return {entry.name: getattr(options, entry.name) for entry in described_fields(kind)}
