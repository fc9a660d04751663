"""Builds the extension's zips and their repository's index in dist/.

python -m tools.extension [PLATFORM ...]
"""

import hashlib
import json
import re
import subprocess
import sys
import tempfile
import tomllib
from importlib.metadata import distribution
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile

from cps_face_addon.core.base.files import cache_folder

from . import notices
from .environment import ROOT, SHIPPED, locked
from .runtime import check_runtime

# One zip for each, because Blender 4.2.0 installs every wheel that it is given. With each: the
# end of the zip's name, and the Blenders that may install it. Linux distributions build 4.3 to 5.0
# with the newer Python.
PYTHONS = {
    "3.11": ("", 'blender_version_min = "4.2.0"\nblender_version_max = "5.1.0"'),
    "3.13": ("-python3.13", 'blender_version_min = "4.3.0"'),
}
# Blender's name for each platform, and the wheel tags that suit it. pip adds the older macOS ones.
PLATFORMS = {
    "linux-x64": ("manylinux_2_28_x86_64", "manylinux_2_27_x86_64", "manylinux2014_x86_64"),
    "windows-x64": ("win_amd64",),
    "macos-arm64": ("macosx_13_0_arm64",),
}
PACKAGE, MANIFEST = ROOT / "cps_face_addon", ROOT / "blender_manifest.toml"
ABOUT, DIST = tomllib.loads(MANIFEST.read_text()), ROOT / "dist"


def wheels_for(platform: str, python: str) -> list[Path]:
    """The locked wheels, checked against their hashes and cached."""
    requirements = "".join(locked(SHIPPED, python))
    key = hashlib.sha256(f"{requirements}{PLATFORMS[platform]}{python}".encode()).hexdigest()[:16]
    folder = cache_folder() / f"wheels-{key}"
    if not folder.is_dir():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            listing, download = Path(scratch, "wanted.txt"), Path(scratch, "wheels")
            listing.write_text(requirements)
            tags = [f"--platform={tag}" for tag in PLATFORMS[platform]]
            command = [
                sys.executable,
                "-m",
                "pip",
                "download",
                "-q",
                "--no-deps",
                "--only-binary=:all:",
            ]
            options = [*tags, f"--python-version={python}", "-r", str(listing), "-d", str(download)]
            subprocess.run([*command, *options], check=True)
            download.rename(folder)
    return sorted(folder.glob("*.whl"))


def manifest_for(
    platform: str, python: str, wheels: list[str], version: str = ABOUT["version"]
) -> str:
    extra = f"platforms = {json.dumps([platform])}\nwheels = {json.dumps(wheels, indent=2)}\n"
    text = re.sub("blender_version_min.*", PYTHONS[python][1], MANIFEST.read_text())
    text = re.sub("(?m)^version.*", f'version = "{version}"', text)
    return text.replace("[permissions]", f"{extra}\n[permissions]")


def place_for(platform: str, python: str, folder: Path, version: str) -> Path:
    """A zip's path. Other versions of it move to `earlier`, because of several in one index
    Blender takes any.
    """
    start, end = f"{ABOUT['id']}-", f"-{platform}{PYTHONS[python][0]}.zip"
    path = folder / f"{start}{version}{end}"
    folder.mkdir(parents=True, exist_ok=True)
    for other in set(folder.glob(f"{start}*{end}")) - {path}:
        (folder / "earlier").mkdir(exist_ok=True)
        other.replace(folder / "earlier" / other.name)
    return path


def build(platform: str, python: str, folder: Path = DIST, version: str = ABOUT["version"]) -> Path:
    wheels = {f"wheels/{wheel.name}": wheel for wheel in wheels_for(platform, python)}
    path = place_for(platform, python, folder, version)
    with ZipFile(path, "w", ZIP_DEFLATED) as archive:
        listed = [f"./{name}" for name in wheels]
        archive.writestr(MANIFEST.name, manifest_for(platform, python, listed, version))
        archive.write(ROOT / "LICENSE", "LICENSE")
        assets = (PACKAGE / "assets/NOTICE.txt").read_text()
        archive.writestr(notices.NAME, notices.notice_for(path.name, [*wheels.values()], assets))
        for file in sorted(PACKAGE.rglob("*")):
            if file.is_file() and "__pycache__" not in file.parts:
                archive.write(file, file.relative_to(PACKAGE))
        for name, wheel in wheels.items():
            archive.write(wheel, name, ZIP_STORED)
    return path


def extension_command(*arguments: str | Path) -> None:
    """`blender -c extension`, by the script behind it in the bpy wheel."""
    bpy = Path(str(distribution("bpy").locate_file("bpy")))
    (script,) = bpy.glob("*/scripts/addons_core/bl_pkg/cli/blender_ext.py")
    subprocess.run([sys.executable, script, *arguments], check=True)


def write_index(folder: Path) -> None:
    """`index.json`, which makes the folder a static repository."""
    extension_command("server-generate", "--repo-dir", folder)


if __name__ == "__main__":
    for name in sys.argv[1:] or PLATFORMS:
        for python in PYTHONS:
            if name == "windows-x64":
                check_runtime(wheels_for(name, python))
            extension_command("validate", build(name, python))
    write_index(DIST)
