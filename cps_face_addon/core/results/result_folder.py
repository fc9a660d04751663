"""The result folder. `docs/formats.md` describes each file."""

import zlib
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from PIL import Image

from ..base.ahead import ahead
from ..base.parallel import chunks, parallel_map, plain_blas, together
from ..base.progress import Progress
from ..face.parts.parsing import KIND_COLOURS
from ..io.exr_writer import write_exr
from ..io.png import encode_png
from ..io.staging import flush, staged, write_index
from ..settings import Bake
from ..solve.maps import Content, MapKind
from ..solve.result import Reconstruction
from .display import FaceDisplay, face_display
from .ply import write_ply
from .preview import render_preview
from .records import proxy_record, rig_record

if TYPE_CHECKING:
    from ..character.baking import Baked

INDEX = "result.json"


@dataclass(frozen=True)
class BlendWriter:
    """Writes the files that need Blender into a folder, on the caller's thread."""

    write: Callable[[Reconstruction, "Baked | None", Path, FaceDisplay | None], None]
    bake: Bake | None = None
    studio: bool = False
    early: Callable[[], AbstractContextManager[None]] = nullcontext  # gets ready for one `write`

    @contextmanager
    def prepared(self) -> Iterator[None]:
        """The solver leaves a core idle. During the block, that does what needs no face."""
        jobs = []
        if self.bake:
            from ..character.baking import groundwork

            jobs = groundwork(self.bake)
        with plain_blas(), self.early(), ahead(*jobs):
            yield

    @property
    def mark(self) -> Any:
        """For a fingerprint. Stored ones have True or a size."""
        marks = [*(self.bake.fingerprinted() if self.bake else [True]), *["studio"] * self.studio]
        return marks if len(marks) > 1 else marks[0]


@plain_blas()
def write_result(
    result: Reconstruction,
    folder: Path,
    progress: Progress,
    write_blend: BlendWriter | None = None,
    fingerprint: str | None = None,
    more: Mapping[str, Callable[[Path], None]] | None = None,
    maps: bool = True,
) -> Reconstruction:
    """Write every file or none. A batch gives a `fingerprint` of the inputs, by which it later
    knows that the result is up to date. A take writes `more` files, and may do without the `maps`.

    Returns the result with the warnings of its bake.
    """
    bake = write_blend.bake if write_blend else None
    surface = result.surface
    writers: dict[str, Callable[[Path], None]] = {
        "face.ply": partial(write_ply, surface=surface),
        **{kind.file: partial(_write_map, result, kind) for kind in surface.kinds},
        "preview.png": partial(_write_preview, result),  # last, as it gives the disk least to do
    }
    writers = (writers if maps else {}) | dict(more or {})
    flushing: list[Future[None]] = []
    with staged(folder, INDEX) as scratch, ThreadPoolExecutor(1) as disk:

        def write(name: str) -> None:
            progress.report(0 if bake else list(writers).index(name) / (len(writers) + 1))
            writers[name](scratch / name)
            flushing.append(disk.submit(flush, scratch / name))  # while the others are written

        def dense() -> FaceDisplay | None:
            parallel_map(write, writers)
            return face_display(surface, progress.part(0, 0), bool(bake)) if write_blend else None

        head = face = None
        if bake:
            from ..character.baking import bake_head  # with much of scipy, which nothing else needs

            head, face = together(partial(bake_head, result, bake, progress.part(0, 0.75)), dense)
            result = replace(result, warnings=result.warnings + head.warnings)
        with progress.stage("writing", 0.75 if bake else 0, 1):
            face = face or dense()
            for name, content in head.files.items() if head else ():
                (scratch / name).write_bytes(content)
                flushing.append(disk.submit(flush, scratch / name))
            if write_blend:
                write_blend.write(result, head, scratch, face)
        decrosstalk = result.capture.decrosstalk
        record = {
            "image": result.capture.name,
            "read_as": result.capture.reading,
            **({} if decrosstalk is None else {"decrosstalk": decrosstalk.tolist()}),
            **({"fingerprint": fingerprint} if fingerprint else {}),
            **rig_record(result.rig),
            "vertices": int(np.count_nonzero(surface.mask)),
            "settings": asdict(result.settings),
            "warnings": result.warnings,
            **({"shot": result.shot.record()} if result.shot else {}),
            "seconds": {name: round(value, 3) for name, value in progress.seconds.items()},
            "solver": result.summary.record(),
            **({"head": {"expression": head.expression}} if head else {}),
            **proxy_record(result.proxy),
        }
        write_index(scratch / INDEX, record)
        for done in flushing:
            done.result()
    return result


def _write_map(result: Reconstruction, kind: MapKind, path: Path) -> None:
    camera, window = result.proxy.camera, result.surface.window
    read = result.surface.reader(kind, camera.cropped(window))
    if kind.content is not Content.LABEL:
        write_exr(path, read, window, camera.width, camera.height)
        return
    kinds = np.concatenate([read(rows)[0] for rows in chunks(window.height, 64)])
    picture = Image.new("P", (camera.width, camera.height))
    picture.paste(
        Image.frombytes("P", (window.width, window.height), kinds.tobytes()),
        (window.left, window.top),
    )
    picture.putpalette(KIND_COLOURS.tobytes())
    picture.save(path, compress_level=1, compress_type=zlib.Z_RLE, bits=8)


def _write_preview(result: Reconstruction, path: Path) -> None:
    path.write_bytes(encode_png(render_preview(result.capture.image, result.surface)))
