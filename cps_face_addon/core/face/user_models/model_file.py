"""A model's files as checked arrays, still in the model's own units and axes."""

import re
import sys
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ...base.arrays import Array, length
from ...base.errors import InputError, SetupError
from ...base.files import File
from ...base.processes import Child, ChildError
from ...base.progress import Progress
from ..model.face_model import Morphable
from ..proxy.eos_fit import eos_available
from . import readers

MOST_COMPONENTS = 200  # of each basis; every one slows the solver
COMPONENT_RANGE = 4.0  # standard deviations of an expression component at a coefficient of one
MOST_AREA = 25.0  # of the triangles, in squares of the mesh's longest side; a head has about three
LEAST_SECONDS, BYTES_PER_SECOND = 60, 2e6  # a reader that takes longer is stuck
_HDF5 = b"\x89HDF\r\n\x1a\n"
_CURE = "Give a Basel Face Model 2017 .h5 file or an eos .bin model, or copy it again."


@dataclass(frozen=True)
class ModelFile:
    mesh: Morphable
    signed: bool  # the expressions are principal components, and not blendshapes
    blendshapes: Path | None  # the file that they came from, if it is another


def read_model(path: Path, blendshapes: Path | None, progress: Progress) -> ModelFile:
    arrays = _run(_reader_for(path), path, progress)
    try:
        mesh = _checked_shape(arrays)
        found = _with_expression(ModelFile(mesh, False, None), arrays)
    except (ValueError, TypeError) as error:
        why = error if isinstance(error, _Damaged) else "its arrays do not fit together"
        raise InputError(f"{path} is not a usable face model: {why}. {_CURE}") from error
    if blendshapes or "expression" in arrays or path.suffix.lower() != ".bin":
        candidates = [blendshapes] if blendshapes else []
    else:
        candidates = _beside(path, len(mesh.mean))
    for candidate in candidates:
        File.read(candidate, most_bytes=0)  # a missing file is not called damaged
        _need_eos(candidate)
        shapes = _run(readers.eos_blendshapes, candidate, progress)
        try:
            if blendshapes or len(shapes["expression"]) == mesh.mean.size:
                return _with_expression(replace(found, blendshapes=candidate), shapes)
        except _Damaged as error:
            raise InputError(
                f"{candidate} does not suit {path.name}: {error}. Give that model's blendshapes."
            ) from error
    return found


class _Damaged(ValueError):
    pass


def _reader_for(path: Path) -> readers.Reader:
    if File.read(path, len(_HDF5)).data == _HDF5:
        if not find_spec("h5py"):
            raise SetupError("Reading a Basel model needs h5py. Reinstall CPS Face.")
        return readers.basel
    if path.suffix.lower() != ".bin":
        raise InputError(f"{path} is not a face model, or is damaged. {_CURE}")
    _need_eos(path)
    return readers.eos_model


def _need_eos(path: Path) -> None:
    if eos_available():
        return
    if sys.version_info < (3, 13):
        raise SetupError(f"Reading {path.name} needs eos-py. Reinstall CPS Face.")
    raise InputError(
        f"{path.name} is in eos's format, and eos-py, which reads it, has no build for Python 3.13 "
        "or later. Use a Blender with Python 3.11, such as 4.5 LTS, or a Basel .h5 model."
    )


def _beside(path: Path, vertices: int) -> list[Path]:
    """The blendshape files in its folder. One named for its vertex count rules out others."""
    found = [
        other
        for other in sorted(path.parent.iterdir())
        if other != path and re.fullmatch(r"(?!\.).*blendshape.*\.bin", other.name.lower())
    ]
    return [other for other in found if str(vertices) in other.name] or found


def _run(reader: readers.Reader, path: Path, progress: Progress) -> dict[str, Array]:
    seconds = LEAST_SECONDS + path.stat().st_size / BYTES_PER_SECOND
    try:
        with Child(environment={"OPENBLAS_NUM_THREADS": "1"}) as child:  # its memory is limited
            request = readers.read_arrays, reader, str(path)
            return child.call(*request, progress=progress, seconds=seconds)
    except (ChildError, InputError, MemoryError) as error:
        if reader is readers.eos_blendshapes:
            raise InputError(
                f"{path} is not a file of eos blendshapes, or is damaged. "
                "Copy it again, or give another."
            ) from error
        why = f": {error}" if isinstance(error, InputError) else ", or is damaged"
        raise InputError(f"{path} is not a face model{why}. {_CURE}") from error


def _checked_shape(arrays: dict[str, Array]) -> Morphable:
    mean, triangles = arrays["mean"].astype("f4").reshape(-1, 3), arrays["triangles"]
    if not (np.abs(mean) < 1e12).all():
        raise _Damaged("some of its vertices are not numbers")
    if triangles.shape[1:] != (3,) or not triangles.size or triangles.dtype.kind not in "iu":
        raise _Damaged("it has no triangles")
    if triangles.min() < 0 or triangles.max() >= len(mean):
        raise _Damaged("its triangles use vertices that it does not have")
    a, b, c = (mean.astype("f8") - mean.mean(0))[triangles.T]
    areas = np.cross(b - a, c - a) / 2
    if not 0 < length(areas).sum() < MOST_AREA * float(np.ptp(mean, axis=0).max()) ** 2:
        raise _Damaged("its triangles do not form a surface")
    if np.vdot(areas, a) < 0:  # they are wound the other way
        triangles = triangles[:, ::-1]
    identity = _checked_basis(arrays["identity"], mean, "shape components")
    none, parts = identity[..., :0], np.zeros(len(mean), "u1")
    return Morphable(mean, identity, none, np.array([], str), triangles.astype("i4"), parts)


def _with_expression(file: ModelFile, arrays: dict[str, Array]) -> ModelFile:
    if "expression" not in arrays:
        return file
    basis, signed = (
        _checked_basis(arrays["expression"], file.mesh.mean, "expressions"),
        "names" not in arrays,
    )
    names = arrays.get("names", [f"component{i + 1}" for i in range(basis.shape[2])])
    mesh = replace(
        file.mesh,
        expression=basis * np.float32(COMPONENT_RANGE if signed else 1),
        expression_names=np.array(names[: basis.shape[2]], str),
    )
    return replace(file, mesh=mesh, signed=signed)


def _checked_basis(basis: Array, mean: Array, what: str) -> Array:
    if basis.ndim != 2 or len(basis) != mean.size:
        raise _Damaged(f"its {what} are not for {len(mean):,} vertices")
    basis = basis[:, :MOST_COMPONENTS]
    if not (np.abs(basis) < np.ptp(mean, axis=0).max()).all():
        raise _Damaged(f"some of its {what} are not numbers, or are larger than the face")
    return basis.astype("f4").reshape(len(mean), 3, basis.shape[1])
