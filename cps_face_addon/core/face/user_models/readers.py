"""What a face model file holds.

These run in a process of their own, because a damaged file can make their libraries abort or hang.
Each reader returns some of: `mean` (3n,), `identity` (3n, k) in standard deviations, `triangles`
(t, 3), and `expression` (3n, e), with `names` if those are blendshapes.
"""

import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...base.progress import Progress

Reader = Callable[[str], dict[str, Any]]


def read_arrays(reader: Reader, path: str, _progress: Progress) -> dict[str, Any]:
    """An `InputError` says only what is wrong with the file."""
    return {name: np.asarray(values) for name, values in reader(path).items()}


def basel(path: str) -> dict[str, Any]:
    import h5py

    with h5py.File(path, "r", locking=False) as file:

        def dataset(name: str) -> Any:
            if name not in file:
                raise InputError(f"it has no dataset {name}")
            return file[name][()]

        def components(group: str) -> tuple[Any, Any]:
            mean, basis, variance = (
                dataset(f"{group}/model/{name}") for name in ("mean", "pcaBasis", "pcaVariance")
            )
            return mean.ravel(), basis * np.sqrt(variance.ravel())

        mean, identity = components("shape")
        cells = dataset("shape/representer/cells")
        arrays = {"identity": identity, "triangles": cells.T if len(cells) == 3 else cells}
        if "expression" in file:
            usual, arrays["expression"] = components("expression")
            mean = mean + usual
        return arrays | {"mean": mean}


def eos_model(path: str) -> dict[str, Any]:
    from eos import morphablemodel

    _limit_memory(path)
    model = morphablemodel.load_model(_plain(path))
    shape, expression = model.get_shape_model(), model.get_expression_model()
    arrays = {
        "mean": np.array(shape.get_mean()),
        "identity": shape.get_rescaled_pca_basis(),
        "triangles": shape.get_triangle_list(),
    }
    if isinstance(expression, morphablemodel.PcaModel):
        arrays["mean"] += expression.get_mean()
        arrays["expression"] = expression.get_rescaled_pca_basis()
    elif expression:
        arrays |= _blendshapes(expression)
    return arrays


def eos_blendshapes(path: str) -> dict[str, Any]:
    from eos import morphablemodel

    _limit_memory(path)
    return _blendshapes(morphablemodel.load_blendshapes(_plain(path)))


def _blendshapes(shapes: list[Any]) -> dict[str, Any]:
    return {
        "expression": np.column_stack([shape.deformation for shape in shapes]),
        "names": [shape.name for shape in shapes],
    }


def _plain(path: str) -> str:
    """On Windows eos opens only short paths in ASCII, so another is copied first."""
    if sys.platform != "win32" or (path.isascii() and len(path) < 250):
        return path
    shutil.copyfile(path, os.path.join(tempfile.gettempdir(), "model.bin"))  # the child's own
    os.chdir(tempfile.gettempdir())
    return "model.bin"


def _limit_memory(path: str) -> None:
    """eos allocates whatever size it reads, and in a damaged file that is any number."""
    with suppress(ImportError, ValueError, OSError):  # not every system has such a limit
        import resource

        most = 2**30 + 10 * os.path.getsize(path)
        resource.setrlimit(resource.RLIMIT_DATA, (most, most))
