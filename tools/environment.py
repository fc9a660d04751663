"""Makes a virtual environment with Blender in it. Needs only the standard library.

python3 -m tools.environment          .venv, exactly as locked
python3 -m tools.environment 4.2      .venv-4.2, with another Blender and its own numpy
python3 -m tools.environment latest   .venv-latest, with the newest libraries that users may get
python3 -m tools.environment oldest   .venv-oldest, with the oldest
"""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
LOCK = ROOT / "requirements.lock"
# What the extension ships. Blender has numpy.
SHIPPED = (
    "scipy",
    "opencv-python-headless",
    "h5py",
    "openexr",
    "pillow",
    "pillow-heif",
    "imagecodecs",
    "av",
    "rawpy",
    "threadpoolctl",
    "filelock",
    "tifffile",
    "eos-py",
)
BLENDERS = {
    "4.2": ("3.11", ["bpy==4.2.*", "numpy==1.24.*"]),
    "newest": ("3.13", ["bpy"]),
}
TESTING = ("pytest", "matplotlib", "pefile")
# bpy links against these even without a window.
DEBIAN_LIBRARIES = (
    "libx11-6 libxi6 libxxf86vm1 libxfixes3 libxrender1 libxkbcommon0 libsm6 libgl1 libegl1 "
    "libgomp1"
)


def locked(names: tuple[str, ...], python: str) -> list[str]:
    """For each package that a Python version has in the lock file: its pin, then its hashes."""
    other = "< '3.13'" if python == "3.13" else ">= '3.13'"
    entries = re.findall(r"^((\S+)==\S+)(.*)((?:\n +--hash.*)+)", LOCK.read_text(), re.MULTILINE)
    return [
        f"{pin} \\{hashes}\n"
        for pin, name, marker, hashes in entries
        if name in names and other not in marker
    ]


def unlocked(oldest: bool) -> tuple[str, list[str]]:
    """A Python, and the requirements of `pyproject.toml`, or their lower bounds."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = [*project["dependencies"], *project["optional-dependencies"]["blender"]]
    if oldest:  # rawpy asks pip for numpy 1.26. The environment "4.2" has 1.24.
        wanted = [entry.replace("numpy>=1.24", "numpy>=1.26") for entry in wanted]
        return "3.11", [re.sub(r">=([\d.]+)", r"==\1.*", entry, count=1) for entry in wanted]
    return "3.13", [*wanted, *project["optional-dependencies"]["dask"]]


def find_python(version: str) -> str:
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    installed = sorted(pyenv.glob(f"versions/{version}.*/bin/python"), reverse=True)
    check = f"import sys, ensurepip; sys.exit(not sys.version.startswith('{version}.'))"
    for python in filter(None, [sys.executable, shutil.which(f"python{version}"), *installed]):
        if subprocess.run([str(python), "-c", check], capture_output=True).returncode == 0:
            return str(python)
    sys.exit(f"This Blender needs Python {version} with its venv module. Install it and try again.")


def install_debian(packages: str) -> None:
    install = f"apt-get update -qq && apt-get install -y -qq --no-install-recommends {packages}"
    if not (shutil.which("apt-get") and os.geteuid() == 0):
        sys.exit(
            f"Some system packages are missing. On Debian or Ubuntu, run as root:\n  {install}"
        )
    subprocess.run(
        install, shell=True, check=True, env=os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
    )


def main(blender: str | None = None) -> None:
    folder = ROOT / (f".venv-{blender}" if blender else ".venv")
    if folder.is_symlink():
        sys.exit(
            f"{folder} is a link to {folder.readlink()}, which would be emptied. Set that one up "
            "where it lies, or remove the link."
        )
    version, packages = "3.11", ["--require-hashes", "-r", str(LOCK)]
    if blender:
        version, packages = BLENDERS.get(blender) or unlocked(oldest=blender == "oldest")
        packages = [*packages, *TESTING]
    python = str(folder / "bin/python")
    subprocess.run([find_python(version), "-m", "venv", "--clear", folder], check=True)
    print(f"Installing Blender and the other packages into {folder.name}", flush=True)
    # With bytecode: where Python may not write it later, each process would take a second more.
    subprocess.run([python, "-m", "pip", "install", "--quiet", *packages], check=True)
    if (
        blender in BLENDERS
    ):  # as Blender installs an extension's wheels: whatever numpy they ask for
        pins = [entry.split()[0] for entry in locked(SHIPPED, version)]
        subprocess.run([python, "-m", "pip", "install", "--quiet", "--no-deps", *pins], check=True)
    if subprocess.run([python, "-c", "import bpy"], capture_output=True).returncode:
        install_debian(DEBIAN_LIBRARIES)
        subprocess.run([python, "-c", "import bpy"], check=True)
    (folder / "ready").touch()


if __name__ == "__main__":
    main(*sys.argv[1:])
