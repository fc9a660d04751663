"""What happened in a solve. `result.json` stores it as `solver`, and `--verbose` prints it."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from ..base.progress import LOGGER

CONVERGED, STEP_LIMIT = "converged", "step limit"


@dataclass(frozen=True)
class HypothesisSummary:
    """A camera that was tried. The least score wins."""

    name: str
    linear: bool  # whether it read an untagged file as linear
    score: float
    parts: dict[str, float]  # what the score is made of


@dataclass(frozen=True)
class LevelSummary:
    """The Gauss-Newton steps on one size of cell."""

    stage: str
    cell_mm: float
    unknowns: int
    iterations: int
    termination: str
    last_step_mm: float  # the heights' root mean square
    first_costs: dict[str, float]  # of each term, before the first step and before the last
    last_costs: dict[str, float]
    seconds: float


@dataclass(frozen=True)
class Summary:
    hypotheses: tuple[HypothesisSummary, ...] = ()  # the chosen one first
    levels: tuple[LevelSummary, ...] = ()

    def __add__(self, later: "Summary") -> "Summary":
        return Summary(self.hypotheses + later.hypotheses, self.levels + later.levels)

    def record(self) -> dict[str, Any]:
        return asdict(self)

    def log(self) -> None:
        log_record(self.record())


def log_record(record: dict[str, Any]) -> None:
    for line in _lines(record):
        LOGGER.info(line)


def _lines(record: dict[str, Any]) -> Iterator[str]:
    for place, one in enumerate(record["hypotheses"]):
        parts = ", ".join(f"{name} {value:.3g}" for name, value in one["parts"].items())
        name = one["name"] + ", read as linear" * one["linear"] + ", chosen" * (not place)
        yield f"camera hypothesis {name}: score {one['score']:.2f} ({parts})"
    for level in record["levels"]:
        yield (
            "{stage}, cells of {cell_mm:g} mm: {unknowns} unknowns, {iterations} iterations in "
            "{seconds:.2f} s, {termination}, last step {last_step_mm:.3f} mm".format(**level)
        )
        for name, last in level["last_costs"].items():
            yield f"  {name:18}{level['first_costs'].get(name, 0):12.1f} to {last:10.1f}"
