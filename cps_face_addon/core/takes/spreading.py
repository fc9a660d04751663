"""Spreading a batch over local processes or a Dask cluster, in runs of neighbouring frames."""

import json
import math
import queue
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import asdict, replace
from pathlib import Path

from ..base.errors import InputError, SetupError
from ..base.native import child_environment
from ..base.parallel import chunks
from ..base.progress import Progress
from ..io.records import Record
from .batch import Batch, run_frames
from .report import FAILED, FrameReport

LONGEST_RUN = 50  # frames in one Dask task; each run begins with a run-in
CONNECT_SECONDS = 10
POLL_SECONDS = 0.2


def run_in_processes(
    batch: Batch, numbers: list[int], jobs: int, progress: Progress
) -> Iterator[FrameReport]:
    lines, waiting = queue.Queue[str | None](), set(numbers)

    def listen(worker: subprocess.Popen[str], run: list[int]) -> None:
        assert worker.stdin and worker.stdout
        with suppress(OSError, ValueError):  # it has died, or been stopped
            with worker.stdin:
                json.dump([batch.record(), run], worker.stdin)
            for line in worker.stdout:
                lines.put(line)
        lines.put(None)

    with ExitStack() as stack:
        runs = _runs(numbers, jobs)
        for run in runs:
            command = [sys.executable, "-P", str(Path(__file__).with_name("worker_script.py"))]
            pipe = subprocess.PIPE
            worker = stack.enter_context(
                subprocess.Popen(
                    command, stdin=pipe, stdout=pipe, text=True, env=child_environment()
                )
            )
            stack.callback(worker.kill)
            threading.Thread(target=listen, args=(worker, run), daemon=True).start()
        running = len(runs)
        while running:
            progress.report(1 - len(waiting) / len(numbers))
            with suppress(queue.Empty):
                line = lines.get(timeout=POLL_SECONDS)
                running -= line is None
                if line and line.endswith("}\n"):
                    report = _report(json.loads(line))
                    waiting.discard(report.number)
                    yield report
    yield from _lost(
        batch, sorted(waiting), "Its worker process died. Run again, perhaps with fewer jobs."
    )


def run_on_cluster(
    batch: Batch, numbers: list[int], address: str, progress: Progress
) -> Iterator[FrameReport]:
    """Dask gives a dead worker's run to another, which keeps the frames that were finished."""
    try:
        from distributed import Client
    except ImportError as error:
        raise SetupError("--scheduler needs Dask. Run 'pip install distributed'.") from error
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}. Check the address.") from error
    with client:
        count = max(sum(client.nthreads().values()), math.ceil(len(numbers) / LONGEST_RUN))
        waiting = {
            client.submit(_run_all, batch.record(), run, pure=False): run
            for run in _runs(numbers, count)
        }
        done = 0
        while waiting:
            progress.report(done / len(numbers))
            threading.Event().wait(POLL_SECONDS)
            for future in [future for future in waiting if future.done()]:
                run = waiting.pop(future)
                done += len(run)
                try:
                    reports = list(map(_report, future.result()))
                except Exception as error:  # whatever a worker raised, or its repeated death
                    reports = list(_lost(batch, run, f"Its Dask task failed: {error!r}"))
                yield from reports


def _run_all(record: Record, numbers: list[int]) -> list[Record]:
    return [asdict(report) for report in run_frames(Batch.of(record), numbers, Progress())]


def _runs(numbers: list[int], count: int) -> list[list[int]]:
    return [numbers[part] for part in chunks(len(numbers), math.ceil(len(numbers) / count))]


def _report(values: Record) -> FrameReport:
    return replace(FrameReport(**values), warnings=tuple(values["warnings"]))


def _lost(batch: Batch, numbers: list[int], why: str) -> Iterator[FrameReport]:
    return (
        FrameReport(number, batch.source.names[number], FAILED, error=why) for number in numbers
    )
