"""The result folder. `docs/formats.md` describes each file."""

import zlib
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

from ..base.parallel import chunks, parallel_map
from ..base.progress import Progress
from ..face.parts.parsing import KIND_COLOURS
from ..io.exr_writer import write_exr
from ..io.png import encode_png
from ..io.staging import flush
from ..io.versions import Record
from ..photo.capture import Capture
from ..settings import Settings
from ..solve.maps import Content, MapKind
from ..solve.result import Reconstruction
from .ply import write_ply
from .preview import render_preview
from .records import proxy_record, rig_record

INDEX = "result.json"
FileWriter = Callable[[Path], None]


def map_writers(result: Reconstruction) -> dict[str, FileWriter]:
    """By file name: the mesh, the maps and the preview."""
    return {
        "face.ply": partial(write_ply, surface=result.surface),
        **{kind.file: partial(_write_map, result, kind) for kind in result.surface.kinds},
        "preview.png": partial(_write_preview, result),  # last, as it gives the disk least to do
    }


def write_files(
    writers: Mapping[str, FileWriter], folder: Path, progress: Progress, in_a_hurry: bool = True
) -> None:
    """If not `in_a_hurry`, one after the other, which leaves the cores to a longer job."""

    def write(name: str) -> Future[None]:
        progress.report(list(writers).index(name) / len(writers))
        writers[name](folder / name)
        return disk.submit(flush, folder / name)  # which waits, and needs no core

    with ThreadPoolExecutor() as disk:
        for flushing in parallel_map(write, writers) if in_a_hurry else [*map(write, writers)]:
            flushing.result()


def result_record(result: Reconstruction, seconds: Mapping[str, float]) -> Record:
    return {
        **run_record(result.capture, result.settings, result.warnings, seconds),
        **rig_record(result.rig),
        "vertices": int(np.count_nonzero(result.surface.mask)),
        **({"shot": result.shot.record()} if result.shot else {}),
        "solver": result.summary.record(),
        **proxy_record(result.proxy),
    }


def run_record(
    capture: Capture, settings: Settings, warnings: tuple[str, ...], seconds: Mapping[str, float]
) -> Record:
    """What was read, and how the run went. A frame that is only traced has this too."""
    return {
        "image": capture.name,
        **({"in_turn": capture.sitting.names} if capture.sitting else {}),
        "read_as": capture.reading,
        **({} if capture.decrosstalk is None else {"decrosstalk": capture.decrosstalk.tolist()}),
        "settings": asdict(settings),
        "warnings": warnings,
        "seconds": {name: round(value, 3) for name, value in seconds.items()},
    }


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
    path.write_bytes(encode_png(render_preview(result.capture, result.surface)))
