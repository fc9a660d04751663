"""A sidebar action: work for a thread, then a change to the scene.

A task holds no reference to Blender's data, because undo and loading a file invalidate those. The
scene changes only when the work has ended well, so a cancelled task leaves it as it was. A preview
is shown only until then.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..core.base.progress import Progress


@dataclass(frozen=True)
class Task:
    work: Callable[[Progress], Any]  # never touches bpy
    apply: Callable[[Any], None]  # runs on the main thread, with what `work` returned
    preview: "Task | None" = None  # done and applied first, but only for someone who is looking

    def run(self) -> None:
        """Do both parts now."""
        self.apply(self.work(Progress()))
