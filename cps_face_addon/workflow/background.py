"""The sidebar's way through the chain: each step is stored as a record, and drawn as arrays.

This runs on the worker thread.
"""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, replace

import numpy as np

from ..core.base.arrays import Array
from ..core.base.errors import InputError
from ..core.base.progress import Progress
from ..core.character.baking import Baked
from ..core.face.checks import check_face
from ..core.face.intake import first_camera, open_again, pinned_face
from ..core.geometry.camera import Camera
from ..core.io.versions import FORMAT_VERSION, Record
from ..core.jobs.baking import bake_head
from ..core.jobs.fingerprints import TOGETHER, solver_version
from ..core.jobs.head_job import build_head
from ..core.lab.synthetic.case import Truth
from ..core.lab.synthetic.errors import compare
from ..core.photo.capture import Capture, judged_reading
from ..core.photo.develop import Shots
from ..core.results import display, records
from ..core.solve import pipeline
from ..core.solve.result import Calibration, Reconstruction
from . import memory
from .plan import Plan

UNUSED_TOGETHER = {
    "pins": "A whole head finds its own points in each photo, so those that you moved are not "
    "used.",
    "mask": "The mask cuts the dense face, but a whole head is made from all that its photos show.",
    "dark": "The lamps-off frame fits one pose alone, so a whole head does without it.",
}


@dataclass(frozen=True)
class Preview:
    face: display.FaceDisplay
    focal_mm: float
    distance: float  # metres from the camera
    shot: Record | None  # the report on it


@dataclass
class Outcome:
    records: dict[str, Record]  # of all steps, with the new ones
    backdrop: bytes | None = None
    proxy: display.MeshArrays | None = None
    face: display.FaceDisplay | None = None
    head: Baked | None = None


def photo_camera(photo: Record, focal_mm: float | None) -> Camera:
    return first_camera(photo["width"], photo["height"], focal_mm, photo["focal_mm"])


class Steps:
    """A method for each step, which starts from the records of the steps before it."""

    def __init__(self, plan: Plan, guess_face: bool = False) -> None:
        """`guess_face` fits a face in the middle if none is found, for the artist to drag."""
        stored, files = plan.stored, plan.files
        matrix, lamps = (np.array(v) if v else None for v in (stored.decrosstalk, stored.lamps))
        shots = Shots(files.get("dark"), files.get("mask"), matrix, files.get("colour"))
        self._chain = pipeline.Chain(files["photo"], shots, lamps, plan.settings, every_face=True)
        self._plan, self._guess_face = plan, guess_face
        self._pins: dict[int, Array] = {
            int(index): np.array(at) for index, *at in stored.pins.get(str(plan.settings.face), [])
        }
        self._order, self._done = list(plan.steps), 0
        if plan.is_whole:
            self._order[self._order.index("lights") :] = [TOGETHER]
        self.outcome = Outcome(dict(stored.records))

    def run(self, progress: Progress) -> Outcome:
        """Those that a preview has not done."""
        self._run_before(len(self._order), progress)
        progress.report(1)
        return self.outcome

    def preview(self, progress: Progress) -> Preview | None:
        """The steps before the face, then a coarse face under the same lamps as the full one.

        None if the full one is at hand.
        """
        place, chain = self._order.index("face"), self._chain
        self._order.insert(place, "preview")
        self._run_before(place, progress)
        self._done += 1
        if memory.faces.get(self._face_key()):
            return None
        lights, quick = self.outcome.records["lights"], replace(chain.settings, quality="preview")
        with chain.progress["preview"].stage("preview", 0, 1) as stage:
            chain.lights = _calibration(lights)
            coarse = pipeline.recover_surface(chain.capture, chain.lights, quick, stage.within())
            face = display.face_display(coarse.surface, stage.part(1, 1))
        distance = float(-coarse.proxy.centre[2])
        return Preview(face, coarse.proxy.camera.focal_mm, distance, lights.get("shot"))

    def photo(self, _progress: Progress) -> None:
        capture, faces = self._chain.photo
        warnings = [] if faces else ["No face was found. Use Adjust Points to place it by hand."]
        try:
            if faces:
                check_face(capture, faces[min(self._plan.settings.face, len(faces)) - 1])
        except InputError as refusal:
            if len(faces) == 1:
                raise
            warnings.append(str(refusal))  # another face may do
        self._remember(capture)
        self.outcome.backdrop = display.backdrop(capture.picture)
        record = {
            "width": capture.image.shape[1],
            "height": capture.image.shape[0],
            "focal_mm": capture.focal_mm,
            "focal_is_known": capture.focal_is_known,
            "encoding": self._plan.settings.encoding,
            "turn": capture.turn,
            "bands": capture.banded,
            "read_as": capture.reading,
            "faces": [face.tolist() for face in faces],
            "warnings": [*warnings, *capture.notes],
        }
        self._store("photo", record)

    def proxy(self, _progress: Progress) -> None:
        chain, number = self._chain, self._plan.settings.face
        chain.landmarks, placed = pinned_face(*chain.photo, number, self._pins, self._guess_face)
        self.outcome.proxy = display.proxy_display(chain.proxy)
        more = {"centre": chain.proxy.centre.tolist(), "placed": placed}
        self._store("proxy", records.proxy_record(chain.proxy) | more)

    def lights(self, _progress: Progress) -> None:
        self._chain.proxy = records.proxy_from_record(self.outcome.records["proxy"])
        with suppress(InputError):  # its face model is gone, so the lamps are found afresh
            self._chain.kept = _calibration(self._plan.kept) if self._plan.kept else None
        self._show_lights(self._chain.lights)

    def face(self, progress: Progress) -> None:
        self._chain.progress["face"] = progress.part(0, 0.85)
        self._show_face(self._reconstructed(), progress.part(0.85, 1))

    def head(self, progress: Progress) -> None:
        share = 0 if memory.faces.get(self._face_key()) else 0.2
        self._chain.progress["face"] = progress.part(0, share)
        head = bake_head(self._reconstructed(), self._plan.bake, progress.part(share, 1))
        self.outcome.head = head
        self._store("head", {"expression": head.expression})

    def together(self, progress: Progress) -> None:
        """The lights, the face and the head, from all the photos.

        `build_head` works in the frame of the most frontal photo. A capture keeps its own, with its
        backdrop, mask and points: it takes that photo's result, and the head is turned to suit it.
        """
        plan, chain, kept = self._plan, self._chain, list[Reconstruction]()
        files, given = [chain.file, *plan.more_photos.values()], (chain.shots, chain.lamps)

        def keep(index: int, result: Reconstruction, _progress: Progress) -> None:
            if index == 0:
                kept.append(result)

        whole = build_head(files, *given, plan.settings, plan.bake, progress.part(0, 0.95), keep)
        if not kept:
            raise InputError(
                f"This capture's own photo, {files[0].name}, cannot be solved with the others. "
                f"{whole.left_out[0]} Or remove the others under More Photos, to bake it alone."
            )
        own, main = kept[0], whole.main
        encoding = "linear" if own.capture.reading == judged_reading("linear") else None
        found = Calibration(own.proxy, own.rig, own.warnings, encoding)
        self._show_lights(found, together=True)
        masked = chain.photo[0] if chain.shots.mask else own.capture
        face = replace(Reconstruction.of(masked, plan.settings, found, own.surface), warnings=())
        self._show_face(face, progress.part(0.95, 1))
        self.outcome.head = replace(whole.head, to_camera=whole.poses[0] @ whole.head.to_camera)
        notes = [f"{main.capture.name}: {w}" for w in main.warnings if w not in own.warnings]
        inputs = plan.files | {"pins": self._pins}
        record = {
            "expression": whole.head.expression,
            "left_out": {files[index].digest: why for index, why in whole.left_out.items()},
            "warnings": notes + [why for name, why in UNUSED_TOGETHER.items() if inputs.get(name)],
        }
        self._store("head", record)

    def _show_lights(self, found: Calibration, together: bool = False) -> None:
        self.outcome.proxy, said = display.proxy_display(found.proxy), self.outcome.records["photo"]
        record = {
            **records.proxy_record(found.proxy),
            **records.rig_record(found.rig),
            "centre": found.proxy.centre.tolist(),
            "warnings": [text for text in found.warnings if text not in said["warnings"]],
            "encoding": found.encoding,
            **({"shot": found.shot.record()} if found.shot else {}),
            **({TOGETHER: True} if together else {}),
        }
        self._store("lights", record)

    def _show_face(self, result: Reconstruction, progress: Progress) -> None:
        record: Record = {"warnings": list(result.warnings)}
        with progress.stage("mesh", 0, 1) as stage:
            self.outcome.face = face = display.face_display(result.surface, stage)
            if truth := self._plan.files.get("truth"):
                found = compare(result.surface, result.rig.positions, Truth.read(truth))
                face.pictures["error"] = display.error_picture(found.degrees)
                record |= {"errors": asdict(found.errors), "true_lamps": found.true_lamps.tolist()}
        if self._chain.shots.colour:
            record["skin"] = result.rig.skin.tolist()
        record |= {"vertices": len(face.full.vertices), "views": list(face.pictures)}
        self._store("face", record)

    def _store(self, step: str, record: Record) -> None:
        versions = {"format_version": FORMAT_VERSION, "solver": solver_version()}
        self.outcome.records[step] = versions | record

    def _run_before(self, end: int, progress: Progress) -> None:
        self._chain.progress = parts = pipeline.shares(progress, self._order)
        if self._order and "photo" not in self._order and not self._done:
            self._reopen(progress)
        for step in self._order[self._done : end]:
            getattr(self, step)(parts[step])
            self._done += 1

    def _reopen(self, progress: Progress) -> None:
        chain, known = self._chain, self.outcome.records["photo"]
        if (capture := memory.photos.get(self._plan.fingerprints["photo"])) is None:
            with progress.stage("reading", 0, 0):
                how = known["encoding"], known.get("turn", 0), known.get("bands", False)
                capture = open_again(chain.file, chain.shots, *how)
                self._remember(capture := replace(capture, focal_mm=known["focal_mm"]))
        chain.photo = capture, list(np.array(known["faces"]))

    def _remember(self, capture: Capture) -> None:
        """As it was opened, before the face has told its encoding."""
        memory.photos.put(self._plan.fingerprints["photo"], capture, capture.image.nbytes)

    def _face_key(self) -> tuple[str, str]:
        """With the lamps themselves, which also depend on the rig that was kept."""
        lights = json.dumps(self.outcome.records["lights"], sort_keys=True)
        return self._plan.fingerprints["face"], lights

    def _reconstructed(self) -> Reconstruction:
        """From the lamps as they are stored, so that a file that is opened again gives the same."""
        self._chain.lights, key = _calibration(self.outcome.records["lights"]), self._face_key()
        result = memory.faces.get(key) or self._chain.face
        face = result.surface
        arrays = result.capture.image, face.mask, face.depth, face.albedo, *face.extras.values()
        memory.faces.put(key, result, sum(getattr(array, "nbytes", 0) for array in arrays))
        return result


def _calibration(lights: Record) -> Calibration:
    proxy, rig = records.proxy_from_record(lights), records.rig_from_record(lights)
    return Calibration(proxy, rig, encoding=lights.get("encoding"))
