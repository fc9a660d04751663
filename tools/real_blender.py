"""Proves the Linux zip in a real Blender: `python -m tools.real_blender PHOTO [PART ...]`.

Installs it into a clean profile, runs headless jobs, updates it from a repository, then drives the
window under Xvfb. Given parts of `tests/window/drive.py`, it runs only those. Screenshots and
timings go to build/proof.

Set BLENDER to a Blender 4.2 or later (with xvfb-run, xdotool and ImageMagick on the PATH). Without
it, this makes a Debian 13 root that has them all, and for that it must be root.
"""

import os
import shlex
import shutil
import subprocess
import sys
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

import cv2
import numpy as np

from tests.core.face.user_models.model_files import basel_datasets, write_basel
from tests.core.photo.phone_files import PHONE, write_video

from .assets.sources import cache_folder
from .environment import ROOT, install_debian
from .extension import PYTHONS, build, write_index

OUT = Path("build/proof")
# Blender's own numpy has OpenBLAS. Debian's has it only if asked, and is slow without.
PACKAGES = (
    "blender python3-numpy python3-requests python3-zstandard libgl1-mesa-dri libglx-mesa0 libegl1 "
    "xvfb xauth xdotool imagemagick libopenblas0-pthread"
)


def debian_root() -> Path:
    root = cache_folder() / "trixie"
    ready = root / "ready"
    if not (ready.exists() and ready.read_text() == PACKAGES):
        if not (shutil.which("debootstrap") and os.geteuid() == 0):
            install_debian("debootstrap")
        if not (root / "etc/debian_version").exists():
            subprocess.run(["debootstrap", "--variant=minbase", "trixie", root], check=True)
        install = f"apt-get update -qq && apt-get install -y -qq --no-install-recommends {PACKAGES}"
        subprocess.run(["chroot", root, "sh", "-c", install], check=True)
        ready.write_text(PACKAGES)
    return root


def run(command: str, expected: int = 0, profile: str = "profile") -> None:
    """A shell command in the project's folder, in which `$BLENDER` has a profile of its own."""
    print(f"$ {command}", flush=True)
    script = f'export BLENDER_USER_RESOURCES="$PWD/{OUT}/{profile}" LC_ALL=C.UTF-8; {command}'
    shell = ["sh", "-c", script]
    if "BLENDER" not in os.environ:
        root = shlex.quote(str(debian_root()))
        inside = shlex.quote(f"cd /mnt && export BLENDER=blender && {script}")
        mounts = f"mount --bind . {root}/mnt && mount -t proc proc {root}/proc"
        mounts += f" && mount --rbind /dev {root}/dev"
        enter = f"exec chroot {root} env -i HOME=/root PATH=/usr/bin:/bin sh -c {inside}"
        shell = ["unshare", "-m", "sh", "-c", f"{mounts} && {enter}"]
    if (code := subprocess.run(shell, cwd=ROOT, timeout=900).returncode) != expected:
        sys.exit(f"That exited with {code}, not {expected}.")


def install(photo: str) -> None:
    shutil.rmtree(ROOT / OUT, ignore_errors=True)
    (ROOT / OUT / "profile").mkdir(parents=True)
    shutil.copy(photo, ROOT / OUT / "photo.png")
    picture = np.asarray(cv2.imread(photo))
    write_video(ROOT / OUT / "take.mov", [np.roll(picture[..., ::-1], n, 1) / 255 for n in (0, 3)])
    write_basel(ROOT / OUT / "model.h5", basel_datasets())
    ask = "import sys; print(*sys.version_info[:2], sep='.', file=open(sys.argv[-1], 'w'))"
    run(f'"$BLENDER" -b --python-expr {shlex.quote(ask)} -- {OUT}/python')
    archive = build("linux-x64", (ROOT / OUT / "python").read_text().strip()).relative_to(ROOT)
    for kind in ("heic", "avif", "jxl", "dng"):
        (ROOT / OUT / f"phone-{kind}.{kind}").write_bytes(PHONE[kind](picture[..., ::-1]))
    run(f'"$BLENDER" -c extension validate {archive}')
    run(f'"$BLENDER" -c extension install-file -r user_default --enable {archive}')


def run_headless() -> None:
    batch = '"$BLENDER" -b --python tools/batch.py --'
    job = f"{batch} reconstruct"
    run(f"{job} {OUT}/photo.png --out {OUT}/batch --bake && test -s {OUT}/batch/head.glb")
    run(f"{job} {OUT}/photo.png --out {OUT}/basel --model {OUT}/model.h5 --quality preview")
    run(f"{job} {OUT}/batch/albedo.exr --out {OUT}/none 2>&1 | grep 'white light'")
    run(f"{job} missing.png --out {OUT}/none", expected=2)
    run(f'"$BLENDER" -c cps_face reconstruct {OUT}/photo.png --out {OUT}/command --quality preview')
    run(f'"$BLENDER" -c cps_face reconstruct missing.png --out {OUT}/none', expected=2)
    run(f"{job} '{OUT}/phone-*' --out {OUT}/phone --quality preview")
    run(f"{batch} sequence {OUT}/take.mov --out {OUT}/take --quality preview --jobs 2")


def run_updates() -> None:
    """Installs from a repository, as a folder and as a web server, and then its next version."""
    folder = ROOT / OUT / "repository"
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        urls = {
            "share": f"file://$PWD/{OUT}/repository/index.json",
            "server": f"http://127.0.0.1:{server.server_port}/index.json",
        }
        extension = '"$BLENDER" --online-mode -c extension'
        for name, url in urls.items():  # Blender's own repository goes, so that it is not asked
            (ROOT / OUT / name).mkdir()
            run(f'"$BLENDER" -c extension repo-add studio --clear-all --url "{url}"', profile=name)
        for version, action in (("0.0.9", "install -s -e cps_face"), ("0.0.10", "update -s")):
            for python in PYTHONS:  # Blender must choose its own
                build("linux-x64", python, folder, version)
            write_index(folder)
            for name in urls:
                manifest = f"{OUT}/{name}/extensions/studio/cps_face/blender_manifest.toml"
                run(f"{extension} {action} && grep -Fq '\"{version}\"' {manifest}", profile=name)
        server.shutdown()
    for name in urls:
        job = f"reconstruct {OUT}/photo.png --out {OUT}/updated-{name} --quality preview"
        run(f'"$BLENDER" -c cps_face {job}', profile=name)


def drive_window(*parts: str) -> None:
    script = f"tests/window/drive.py -- {OUT} {shlex.join(parts)}"
    window = f'"$BLENDER" -p 0 0 1600 1000 --python {script}'
    run(f'xvfb-run -a -s "-screen 0 1600x1000x24" {window} && test -e {OUT}/passed')
    if (figures := ROOT / OUT / "figures.txt").exists():
        print(figures.read_text(), end="")


def main(photo: str, *parts: str) -> None:
    install(photo)
    if not parts:
        run_headless()
        run_updates()
    drive_window(*parts)


if __name__ == "__main__":
    main(*sys.argv[1:])
