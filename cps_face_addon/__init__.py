"""CPS Face: one photo under a red, a green and a blue lamp becomes a detailed 3D face.

The names in `__all__` are the public Python API (`docs/python.md`). Importing this package loads
neither bpy nor numpy.
"""

from .api import (
    Onto,
    Result,
    apply_take,
    head,
    measure_crosstalk,
    reconstruct,
    reconstruct_many,
    sequence,
    synthesise,
)
from .core.base.errors import Cancelled, InputError, SetupError
from .core.base.progress import Progress
from .core.lab.synthetic.spec import SceneSpec
from .core.multiview.report import HeadReport
from .core.settings import HeadOptions, PaperSettings, Settings
from .core.take.report import FrameReport

__all__ = [
    "Cancelled",
    "FrameReport",
    "HeadOptions",
    "HeadReport",
    "InputError",
    "Onto",
    "PaperSettings",
    "Progress",
    "Result",
    "SceneSpec",
    "Settings",
    "SetupError",
    "apply_take",
    "head",
    "main",
    "measure_crosstalk",
    "reconstruct",
    "reconstruct_many",
    "register",
    "sequence",
    "synthesise",
    "unregister",
]


def main(arguments: list[str] | None = None) -> int:
    """Run the command line and return its exit code. In Blender, it reads what follows `--`."""
    from .cli.main import main

    return main(arguments)


def register() -> None:
    """Add the sidebar, the operators and `blender -c cps_face` to Blender."""
    from . import registration

    registration.register(main)


def unregister() -> None:
    from . import registration

    registration.unregister()
