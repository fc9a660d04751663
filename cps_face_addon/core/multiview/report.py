"""What became of a head's photos."""

from dataclasses import dataclass


@dataclass(frozen=True)
class HeadReport:
    # By the name of each used photo's result folder: the degrees between it and the first, which
    # faces the camera most.
    turns: dict[str, float]
    left_out: dict[str, str]  # by such a name, why
    rigs: int  # how many set-ups of camera and lamps were found
    warnings: tuple[str, ...]
    seconds: dict[str, float]
