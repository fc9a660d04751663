"""Checks Windows wheels against the old C++ runtime that Blender 4.2 to 5.0 load.

Code from compilers of 14.40 on leaves a mutex unset that `msvcp140.dll` 14.29 then follows, and
crashes. Such a module may only be called through `isolation.Decoders`, or not at all.
"""

import sys
from pathlib import Path
from zipfile import ZipFile

import pefile

FIRST_RISKY = (14, 40)
KEPT_OUT = {"OpenEXR", "_jpegxl", "_ultrahdr"}


def risky_modules(wheel: Path) -> list[str]:
    found = []
    with ZipFile(wheel) as archive:
        for name in archive.namelist():
            data = archive.read(name) if name.endswith((".pyd", ".dll")) else b""
            if b"_Mtx_" in data or b"_Cnd_" in data:
                module = pefile.PE(data=data, fast_load=True)
                module.parse_data_directories([1])
                header = module.OPTIONAL_HEADER
                shared = any(
                    e.dll.lower() == b"msvcp140.dll" for e in module.DIRECTORY_ENTRY_IMPORT
                )
                if shared and (header.MajorLinkerVersion, header.MinorLinkerVersion) >= FIRST_RISKY:
                    found.append(Path(name).name.split(".")[0])
    return found


def check_runtime(wheels: list[Path]) -> None:
    for wheel in wheels:
        if risky := set(risky_modules(wheel)) - KEPT_OUT:
            sys.exit(
                f"{', '.join(sorted(risky))} in {wheel.name} would crash Blender on Windows. Pin "
                "an older version, or call it only through isolation.Decoders."
            )
