"""What a task is to do for a capture."""

from dataclasses import dataclass

from ..core.base.files import File
from ..core.settings import BAKE_SIZE, Settings
from .state import Stored

SHOTS = ("photo", "dark", "mask", "truth")


@dataclass(frozen=True)
class Plan:
    """Steps to run for a capture, and the inputs that it is to have afterwards."""

    scene: int  # its session_uid, which outlives renaming and undo
    uid: str
    steps: tuple[str, ...]
    settings: Settings
    stored: Stored
    files: dict[str, File]
    is_new: bool = False
    bake_size: int = BAKE_SIZE
