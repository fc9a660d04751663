"""What a task is to do for a capture."""

from dataclasses import dataclass
from typing import Any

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
    kept: dict[str, Any] | None = None  # an earlier photo's lights record, for its rig

    @property
    def previews(self) -> bool:
        """Whether there is a quicker face to show than the one that it makes."""
        settings = self.settings
        return "face" in self.steps and (settings.method, settings.quality) == ("joint", "full")
