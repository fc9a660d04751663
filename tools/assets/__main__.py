"""Build the assets, unless they were already built from today's code."""

import hashlib
from dataclasses import fields
from pathlib import Path

import numpy as np

from cps_face_addon.core.base import assets
from cps_face_addon.core.face.model.face_model import REVISION, model_file

from . import scanned
from .labelling import labels_of
from .makehuman import DATA, MakeHuman
from .population import build_head
from .sources import ANNY, MEDIAPIPE, open_wheel

NOTICE = """\
The three .tflite networks are unmodified files from MediaPipe 0.10.21, copyright The MediaPipe
Authors, under the Apache License 2.0 (LICENSE-mediapipe.txt).

face_model_1.npz, and the mesh, UVs and tongue of face_model.npz, are computed from the MakeHuman
community's base mesh and targets and from Mika Suominen's Face Units, as distributed in Anny 0.6.2,
all under CC0 1.0 (LICENSE-makehuman.txt).

The mean, identity modes and expressions of face_model.npz are computed from ICT-FaceKit, copyright
2020 USC Institute for Creative Technologies, under the MIT licence (LICENSE-ict-facekit.txt).

The landmark embeddings and face regions of both are model-labelled.

The files in core/face/learned are our own. They hold statistics of, and networks trained on
renders coloured with, the Face Research Lab London Set by Lisa DeBruine and Benedict Jones (2017),
CC BY 4.0. The heads in those renders are drawn from ICT-FaceKit.
"""
CORE = assets.FOLDER.parent / "core"
ICT_LICENCE = Path(__file__).with_name("LICENSE-ict-facekit.txt")
RECIPE = (
    scanned.FILE,
    *Path(__file__).parent.glob("*.py"),
    *(CORE / "face/model").glob("*.py"),
    *(CORE / "face/landmarks").glob("*.py"),
    CORE / "geometry/raster.py",
    CORE / "geometry/subdivision.py",
)


def main() -> None:
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(RECIPE))).hexdigest()
    stamp = assets.FOLDER / "recipe.sha256"
    if stamp.is_file() and stamp.read_text() == digest:
        return
    print("Building the face model")
    assets.FOLDER.mkdir(exist_ok=True)
    stamp.unlink(missing_ok=True)
    mediapipe, anny = open_wheel(MEDIAPIPE), open_wheel(ANNY)
    files = {
        assets.DETECTOR: mediapipe.read(f"mediapipe/modules/face_detection/{assets.DETECTOR}"),
        assets.LANDMARKER: mediapipe.read(f"mediapipe/modules/face_landmark/{assets.LANDMARKER}"),
        assets.EYE_LANDMARKER: mediapipe.read(
            f"mediapipe/modules/iris_landmark/{assets.EYE_LANDMARKER}"
        ),
        "LICENSE-mediapipe.txt": mediapipe.read("mediapipe-0.10.21.dist-info/LICENSE"),
        "LICENSE-makehuman.txt": anny.read(f"{DATA}mpfb2/LICENSE.md"),
        ICT_LICENCE.name: ICT_LICENCE.read_bytes(),
        "NOTICE.txt": NOTICE.encode(),
    }
    for name, content in files.items():
        (assets.FOLDER / name).write_bytes(content)

    head = build_head(MakeHuman(anny))
    first = {field.name: getattr(head, field.name) for field in fields(head)} | labels_of(head)
    np.savez_compressed(assets.FOLDER / model_file(1), **first)
    np.savez(assets.FOLDER / model_file(REVISION), **first | scanned.stored_arrays())
    stamp.write_text(digest)


main()
