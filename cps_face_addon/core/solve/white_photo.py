"""An ordinary photo of the same person in white light, or a sitting, opened and checked."""

from dataclasses import dataclass, replace

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.files import File
from ..base.progress import Progress
from ..face.checks import check_white_lit
from ..face.intake import first_camera, open_photo
from ..face.proxy.landmark_fit import facing_camera, refit
from ..face.proxy.proxy import Proxy
from ..photo.capture import Capture
from ..photo.develop import Shots
from ..settings import Settings


@dataclass(frozen=True)
class WhitePhoto:
    capture: Capture
    landmarks: Array
    skin: Array | None = None  # (3,) as a sitting has measured it

    @classmethod
    def of(cls, file: File, progress: Progress) -> "WhitePhoto":
        with progress.stage("colour", 0, 1) as stage:
            capture, faces = open_photo(file, Shots(), Settings(), stage.within())
        if capture.white is not None:
            faces = [face * len(capture.white) / len(capture.image) for face in faces]
            capture = replace(capture, image=capture.white, to_stored=None, as_linear=None)
        elif capture.sitting:
            raise InputError(f"{file.name} has grey pictures. Take the sitting again in colour.")
        if capture.origin.raw:
            raise InputError(
                f"The colour photo {file.name} is a RAW file, which has no exposure or white "
                "balance of its own. Develop it until the skin looks right, and export a JPEG."
            )
        if not faces:
            raise InputError(
                f"No face was found in the colour photo {file.name}. Use one of the whole face."
            )
        check_white_lit(capture, faces[0])
        return cls(capture, faces[0])

    def proxy(self, person: Proxy) -> Proxy:
        """That head, with this photo's pose and expression."""
        height, width = self.capture.image.shape[:2]
        camera = first_camera(width, height, self.capture.focal_mm, person.camera.focal_mm)
        start = facing_camera(person.model, camera, self.landmarks).resized(person.scale)
        return refit(replace(start, identity=person.identity), identity=False)
