"""A batch's workers: local processes or a Dask cluster's, each with runs of neighbouring frames."""

import math
import queue
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import asdict, replace
from pathlib import Path

from ..base.errors import InputError, SetupError
from ..base.parallel import chunks
from ..base.processes import Child, ChildError
from ..base.progress import Progress
from ..io.records import Record
from ..io.result_folder import INDEX
from ..io.staging import recover
from .batch import Batch, run_frames
from .report import FAILED, FrameReport

LONGEST_RUN = 50  # frames in one Dask task; each run begins with a run-in
CONNECT_SECONDS = 10
POLL_SECONDS = 0.2


def run_in_processes(
    batch: Batch, numbers: list[int], jobs: int, progress: Progress
) -> Iterator[FrameReport]:
    """However it ends, no worker goes on and no frame is left half written."""
    answers, waiting = queue.SimpleQueue[FrameReport | Exception | None](), set(numbers)

    def listen(worker: Child, run: list[int]) -> None:
        try:
            for report in worker.stream(_reports, batch.record(), run):
                answers.put(report)
            answers.put(None)
        except Exception as error:
            answers.put(error)

    def tidy() -> None:
        for number in waiting:
            with suppress(OSError, InputError):  # the next run tries again
                recover(Path(batch.out, batch.source.names[number]), INDEX)

    with ExitStack() as stack:
        stack.callback(tidy)
        runs = _runs(numbers, jobs)
        for run in runs:
            worker = stack.enter_context(Child())
            threading.Thread(target=listen, args=(worker, run), daemon=True).start()
        running = len(runs)
        while running:
            progress.report(1 - len(waiting) / len(numbers))
            try:
                answer = answers.get(timeout=POLL_SECONDS)
            except queue.Empty:
                continue
            if isinstance(answer, FrameReport):
                waiting.discard(answer.number)
                yield answer
                continue
            running -= 1
            if isinstance(answer, ChildError):
                print(answer.log, end="", file=sys.stderr)
            elif answer:
                raise answer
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


def _reports(record: Record, numbers: list[int]) -> Iterator[FrameReport]:
    return run_frames(Batch.of(record), numbers, Progress())


def _run_all(record: Record, numbers: list[int]) -> list[Record]:
    return list(map(asdict, _reports(record, numbers)))


def _runs(numbers: list[int], count: int) -> list[list[int]]:
    return [numbers[part] for part in chunks(len(numbers), math.ceil(len(numbers) / count))]


def _report(values: Record) -> FrameReport:
    return replace(FrameReport(**values), warnings=tuple(values["warnings"]))


def _lost(batch: Batch, numbers: list[int], why: str) -> Iterator[FrameReport]:
    return (
        FrameReport(number, batch.source.names[number], FAILED, error=why) for number in numbers
    )
