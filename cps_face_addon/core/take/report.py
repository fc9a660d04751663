"""What became of each frame of a batch."""

from dataclasses import dataclass

DONE, KEPT, FAILED = "done", "kept", "failed"


@dataclass(frozen=True)
class FrameReport:
    number: int
    folder: str  # the name of its result folder
    status: str  # "done", "kept" from an earlier run, or "failed"
    warnings: tuple[str, ...] = ()
    error: str | None = None
    seconds: float = 0.0
