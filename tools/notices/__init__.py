"""The third-party notice of a zip, made from what its wheels really hold."""

import re
import tomllib
from collections import defaultdict
from pathlib import Path
from typing import Any
from zipfile import ZipFile

NAME = "THIRD-PARTY-NOTICES.txt"
KNOWN = tomllib.loads(Path(__file__).with_name("libraries.toml").read_text())
_LIBRARY = re.compile(r".*(/lib[^/]*\.so[.\d]*|\.dll|\.dylib)")
_LICENCE = re.compile(r"(?i)(.*/)?(licen[sc]e|copying|patents)[^/]*")
_HEAD = """Third-party software in {title}

CPS Face is under the GPL-3.0-or-later (LICENSE). Its wheels/ are unmodified files from their
makers, and each is a zip. The source of every version below is at the address beside it. Where a
library's file does not state its release, the file's name is given, and the wheel's own source
names the release that it was built with.

assets/
{assets}
"""


class Unknown(Exception):
    """Add it to libraries.toml."""


def notice_for(title: str, wheels: list[Path], assets: str) -> str:
    """`assets` is their own notice."""
    indented = "".join(f"  {line}".rstrip() + "\n" for line in assets.splitlines())
    return _HEAD.format(title=title, assets=indented) + "\n".join(map(_section, sorted(wheels)))


def _section(wheel: Path) -> str:
    name, version = wheel.name.split("-")[:2]
    if not (about := KNOWN["wheels"].get(name.lower())):
        raise Unknown(f"tools/notices/libraries.toml lacks the wheel {name}")
    lines = [f"{name} {version}", f"  File: wheels/{wheel.name}"]
    labels = {"licence": "Licence", "source": "Source", "recipe": "Its libraries' build"}
    lines += [f"  {labels.get(key, 'Compiled in')}: {value}" for key, value in about.items()]
    with ZipFile(wheel) as archive:
        texts = {Path(n).parent.as_posix() for n in archive.namelist() if _LICENCE.fullmatch(n)}
        lines += [f"  Licence texts in it: {', '.join(sorted(texts))}"] * bool(texts)
        for library, files in _libraries(archive).items():
            known, contents = KNOWN["libraries"][library], list(map(archive.read, files))
            lines += [
                f"  - {library}, {_version(known, files, contents)}",
                f"      Licence: {_licence(known, contents)}",
                f"      Source: {known['source']}",
            ]
    return "\n".join(lines) + "\n"


def _libraries(archive: ZipFile) -> dict[str, list[str]]:
    """The files of each shared library in it."""
    found = defaultdict(list)
    for file in sorted(filter(_LIBRARY.fullmatch, archive.namelist())):
        stem = re.sub(r"^lib|(-\d+)*\..*", "", _plain(file).lower())
        patterns = KNOWN["libraries"].items()
        library = next((key for key, known in patterns if re.fullmatch(known["files"], stem)), None)
        if library is None:
            raise Unknown(f"tools/notices/libraries.toml lacks {file}")
        found[library].append(file)
    return dict(sorted(found.items(), key=lambda entry: entry[0].lower()))


def _plain(file: str) -> str:
    """Its name without the hash that keeps wheels' copies apart."""
    return re.sub(r"-[0-9a-f]{8,32}(?=[-.])", "", Path(file).name)


def _version(known: dict[str, Any], files: list[str], contents: list[bytes]) -> str:
    for content in contents if "version" in known else ():
        if stated := re.search(known["version"].encode(), content):
            number = stated[1].decode()
            return f"version {known.get('releases', {}).get(number, number)}"
    return f"as {', '.join(dict.fromkeys(map(_plain, files)))}"


def _licence(known: dict[str, Any], contents: list[bytes]) -> str:
    """FFmpeg's depends on how it was built, and it is the GPL's if x264 or x265 is linked."""
    for content in contents:
        if stated := re.search(rb"libavutil license: (L?GPL) version ([\d.]+) or later", content):
            kind = "GPL" if re.search(rb"--enable-libx26[45]", content) else stated[1].decode()
            return f"{kind}-{float(stated[2]):.1f}-or-later"
    return known["licence"]
