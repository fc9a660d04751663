"""What a take's frames share: rig, camera and person. They are found once, from several frames."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.progress import Progress
from ..face.flicker import BANDS
from ..io.staging import write_json
from ..io.versions import Record
from ..photo.develop import Shots
from ..photo.rig import Response, Rig
from ..results import records
from ..results.rig_file import read_record
from ..settings import ENCODINGS, Settings
from ..solve.pipeline import Chain, shares
from ..solve.result import Calibration
from .first_shot import first_shot
from .key_frames import KEY_FRAMES, ReferenceChoice, choose_frames
from .sources import Pictures


@dataclass(frozen=True)
class TakeCalibration:
    shared: Calibration  # its proxy is the first key frame's, with the take's identity
    encoding: str
    key_frames: dict[str, str]  # their hashes by number
    fingerprint: str = ""  # of the settings
    turn: int = 0  # see `Capture`
    reference: ReferenceChoice | None = None  # earlier releases took the first key frame
    banded: bool = False  # see `Capture`

    def record(self) -> Record:
        return {
            "encoding": self.encoding,
            "key_frames": self.key_frames,
            "fingerprint": self.fingerprint,
            **({"turn": self.turn} if self.turn else {}),
            **({"bands": True} if self.banded else {}),
            **({"reference": asdict(self.reference)} if self.reference else {}),
            "warnings": list(self.shared.warnings),
            **records.rig_record(self.shared.rig),
            **records.proxy_record(self.shared.proxy),
        }

    def suits(self, source: Pictures) -> bool:
        """While half of its key frames are the same, so mending one does not redo the take."""
        keys = {int(number): digest for number, digest in self.key_frames.items()}
        same = [n in source.names and source.read(n).digest == keys[n] for n in keys]
        return 2 * sum(same) >= len(same)

    def save(self, path: Path) -> None:
        write_json(path, self.record())

    @classmethod
    def load(cls, path: Path) -> "TakeCalibration":
        record = read_record(path)
        try:
            _check(record, path)
            shared = Calibration(
                records.proxy_from_record(record),
                records.rig_from_record(record),
                tuple(record["warnings"]),
            )
            own = record["encoding"], record["key_frames"], record["fingerprint"]
            chosen = record.get("reference")
            reference = (
                ReferenceChoice(int(chosen["frame"]), float(chosen["sharpness"]))
                if chosen
                else None
            )
            return cls(shared, *own, int(record.get("turn", 0)) % 4, reference, "bands" in record)
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
            raise InputError(
                f"{path} is not a take's calibration, or is damaged: {_why(error)}. Make one with "
                "--calibrate-only."
            ) from error


def calibrate_take(
    source: Pictures, shots: Shots, lamps: Array | None, settings: Settings, progress: Progress
) -> TakeCalibration:
    """The first good frame settles the focal length and the encoding for the others."""
    settings = replace(settings, quality="full")

    def chain(number: int) -> Chain:
        """With the settings as they stand by then."""
        return Chain(source.read(number), shots, lamps, settings, shares(progress.part(0, 0)))

    shot = first_shot(list(source.names), chain)
    order, reference = choose_frames(shot.numbers, shot.checked)
    found, hashes, errors, turns, banded = list[Calibration](), {}, [], [], False
    for number in order:
        if (done := len(found)) == KEY_FRAMES:
            break
        try:
            frame = shot.opened(number)
            frame.progress["lights"] = progress.part(done / KEY_FRAMES, (done + 1) / KEY_FRAMES)
            found.append(frame.lights)
        except InputError as error:
            errors.append(error)
            continue
        hashes[str(number)], banded = frame.file.digest, banded or frame.photo[0].banded
        turns.append(frame.photo[0].turn)
        encoding, lens = frame.lights.encoding or settings.encoding, found[0].proxy.camera.focal_mm
        settings = replace(settings, encoding=encoding, focal_mm=lens, orthographic=False)
    if not found:
        raise InputError(f"No frame could be used to calibrate the take. The first: {errors[0]}")
    shared = _merged(found)
    if banded and BANDS not in shared.warnings:
        shared = replace(shared, warnings=(*shared.warnings, BANDS))
    return TakeCalibration(shared, settings.encoding, hashes, "", turns[0], reference, banded)


def _check(record: Record, path: Path) -> None:
    if record["encoding"] not in tuple(ENCODINGS):
        raise InputError(
            f'"encoding" in {path} is {record["encoding"]!r}. Use {", ".join(ENCODINGS)}.'
        )
    if not all(
        isinstance(digest, str) and int(n) >= 0 for n, digest in record["key_frames"].items()
    ):
        raise ValueError('"key_frames" must hold a hash for each frame number')


def _why(error: Exception) -> str:
    return f'it has no "{error.args[0]}"' if isinstance(error, KeyError) else str(error)


def _merged(found: list[Calibration]) -> Calibration:
    """Medians, so that one odd frame does no harm. A warning needs half of the frames."""

    def middle(values: list) -> Any:
        median = np.median(values, axis=0)
        return median if median.ndim else float(median)

    on_screen = 2 * sum(one.rig.response.patch > 0 for one in found) >= len(found)
    found = [one for one in found if (one.rig.response.patch > 0) == on_screen]
    proxies, rigs = [one.proxy for one in found], [one.rig for one in found]
    skin = middle([rig.skin for rig in rigs])
    rigs = [rig.for_skin(skin) for rig in rigs]
    response: Record = {
        name: middle([getattr(rig.response, name) for rig in rigs])
        for name in vars(rigs[0].response)
    } | {"stored_channels": rigs[0].response.stored_channels}
    rig = Rig(
        middle([rig.positions for rig in rigs]),
        middle([rig.gains for rig in rigs]),
        Response(**response),
        skin,
    )
    identity, scale = (
        np.mean([p.identity for p in proxies], 0),
        float(middle([p.scale for p in proxies])),
    )
    warned = [one.warnings for one in found if one.warnings]
    warnings = warned[0] if 2 * len(warned) >= len(found) else ()
    return Calibration(replace(proxies[0], identity=identity, scale=scale), rig, warnings)
