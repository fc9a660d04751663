"""What a task is to do for a capture."""

from dataclasses import dataclass, field
from typing import Any

from ..core.base.files import File
from ..core.settings import ABILITIES, Bake, Settings
from .state import Stored

SHOTS = ("photo", "dark", "mask", "colour", "truth")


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
    bake: Bake = field(default_factory=Bake)
    kept: dict[str, Any] | None = None  # an earlier photo's lights record, for its rig
    more_photos: dict[str, File] = field(default_factory=dict)  # by digest: to add, or to solve

    @property
    def is_whole(self) -> bool:
        """Whether it solves several photos together, for the lamps, the face and the head."""
        return "head" in self.steps and bool(self.stored.more_photos)

    @property
    def previews(self) -> bool:
        """Whether there is a quicker face to show than the one that it makes."""
        is_slow = ABILITIES[self.settings.method].refines and self.settings.quality == "full"
        return is_slow and "face" in self.steps and not self.is_whole
