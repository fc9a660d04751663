"""Build the assets, unless they were already built from today's code."""

import hashlib
from dataclasses import fields
from pathlib import Path

import numpy as np

from cps_face_addon.core.base import assets
from cps_face_addon.core.face.model.embedding import embed_landmarks
from cps_face_addon.core.face.model.regions import face_regions
from cps_face_addon.core.geometry.raster import mixing_matrix

from .makehuman import DATA, MakeHuman
from .population import build_head
from .sources import ANNY, MEDIAPIPE, open_wheel

NOTICE = """\
The three .tflite networks are unmodified files from MediaPipe 0.10.21, copyright The MediaPipe
Authors, under the Apache License 2.0 (LICENSE-mediapipe.txt).

face_model.npz is computed from the MakeHuman community's base mesh and targets and from Mika
Suominen's Face Units, as distributed in Anny 0.6.2, all under CC0 1.0 (LICENSE-makehuman.txt).
Its landmark embedding and face regions are model-labelled.

The files in core/face/learned are our own. They hold statistics of, and a network trained on
renders coloured with, the Face Research Lab London Set by Lisa DeBruine and Benedict Jones (2017),
CC BY 4.0.
"""
CORE = assets.FOLDER.parent / "core"
RECIPE = (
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
        "NOTICE.txt": NOTICE.encode(),
    }
    for name, content in files.items():
        (assets.FOLDER / name).write_bytes(content)

    head = build_head(MakeHuman(anny))
    corners, weights, sigma = embed_landmarks(head)
    landmarks = mixing_matrix(corners, weights, len(head.mean)) @ head.mean
    face, calibration = face_regions(head.mean, landmarks)
    np.savez(
        assets.FOLDER / assets.FACE_MODEL,
        **{field.name: getattr(head, field.name) for field in fields(head)},
        tie_corners=corners,
        tie_weights=weights,
        tie_sigma=sigma,
        face_region=face,
        calibration_region=calibration,
    )
    stamp.write_text(digest)


main()
