"""The version that every stored record carries."""

import re
from typing import Any

from ..base.errors import InputError

FORMAT_VERSION = 3
Record = dict[str, Any]


def check_version(record: Record, what: str) -> None:
    version = record.get("format_version", FORMAT_VERSION)
    if isinstance(version, str) and re.fullmatch(r"[0-9]{1,3}(\.0)?", version.strip()):
        version = float(version)
    if type(version) not in (int, float) or not version >= 1 or version % 1:
        raise InputError(f"{what} has format_version {version!r}. Set it to {FORMAT_VERSION}.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{what} was made by a newer CPS Face (format {version}). Update CPS Face."
        )
