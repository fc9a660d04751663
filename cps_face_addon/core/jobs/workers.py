"""A batch's workers: local processes or a Dask cluster's, each with runs of neighbouring frames."""

import math
import pickle
import queue
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from typing import Any

from ..base.errors import InputError, SetupError
from ..base.parallel import chunks
from ..base.processes import Child, ChildError
from ..base.progress import Progress
from ..io.staging import recover
from ..results.result_folder import INDEX
from ..take.report import FAILED, FrameReport
from .batch import Batch, run_frames
from .fingerprints import solver_version

LONGEST_RUN = 50  # frames in one Dask task; each run begins with a run-in
CONNECT_SECONDS = 10
POLL_SECONDS = 0.2

Work = Callable[[Any, list[int]], Iterator[Any]]


@dataclass(frozen=True)
class Lost:
    """A run whose worker did not finish."""

    numbers: list[int]
    why: str


def spread(
    workers: int | str, work: Work, shared: Any, numbers: list[int], wait: Callable[[], None]
) -> Generator[Any, None, None]:
    """All that `work(shared, run)` yields for runs of the numbers, as it comes, and what is `Lost`.

    `workers` is a number of processes, or a Dask scheduler's address. `wait` is called now and
    then. However this ends, no local worker goes on.
    """
    if isinstance(workers, str):
        return _on_cluster(workers, work, shared, numbers, wait)
    return _in_processes(workers, work, shared, numbers, wait)


def solve_on(batch: Batch, progress: Progress) -> Generator[FrameReport, None, None]:
    """No frame is left half written."""
    workers, numbers, waiting = batch.workers, batch.numbers, set(batch.numbers)
    plain = replace(batch), solver_version()  # without its open video

    def wait() -> None:
        progress.report(1 - len(waiting) / len(numbers))

    try:
        with closing(spread(workers, _reports, plain, numbers, wait)) as answers:
            for answer in answers:
                if isinstance(answer, Lost):
                    for number in (number for number in answer.numbers if number in waiting):
                        yield FrameReport(
                            number, batch.source.names[number], FAILED, error=answer.why
                        )
                else:
                    waiting.discard(answer.number)
                    yield answer
    finally:
        for number in () if isinstance(workers, str) else waiting:
            with suppress(OSError, InputError):  # the next run tries again
                recover(batch.out / batch.source.names[number], INDEX)


def _in_processes(
    jobs: int, work: Work, shared: Any, numbers: list[int], wait: Callable[[], None]
) -> Generator[Any, None, None]:
    answers = queue.SimpleQueue[Any]()

    def listen(worker: Child, run: list[int]) -> None:
        try:
            for answer in worker.stream(work, shared, run):
                answers.put(answer)
        except ChildError as error:
            print(error.log, end="", file=sys.stderr)
            answers.put(Lost(run, "Its worker process died. Run again, perhaps with fewer jobs."))
        except Exception as error:
            answers.put(error)
        answers.put(None)

    with ExitStack() as stack:
        runs = _runs(numbers, jobs)
        for run in runs:
            worker = stack.enter_context(Child())
            threading.Thread(target=listen, args=(worker, run), daemon=True).start()
        running = len(runs)
        while running:
            wait()
            try:
                answer = answers.get(timeout=POLL_SECONDS)
            except queue.Empty:
                continue
            if isinstance(answer, Exception):
                raise answer
            running -= answer is None
            if answer is not None:
                yield answer


def _on_cluster(
    address: str, work: Work, shared: Any, numbers: list[int], wait: Callable[[], None]
) -> Generator[Any, None, None]:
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
        # As bytes, which Dask does not search, and of which each task unpacks a copy to change.
        packed = client.submit(bytes, pickle.dumps(shared), pure=False)
        waiting = {
            client.submit(_run_all, work, packed, run, pure=False): run
            for run in _runs(numbers, count)
        }
        while waiting:
            wait()
            threading.Event().wait(POLL_SECONDS)
            for future in [future for future in waiting if future.done()]:
                run = waiting.pop(future)
                try:
                    answers = future.result()
                except Exception as error:  # whatever a worker raised, or its repeated death
                    answers = [Lost(run, f"Its Dask task failed: {error!r}")]
                yield from answers


def _reports(given: tuple[Batch, str], numbers: list[int]) -> Iterator[FrameReport]:
    batch, version = given
    if version != solver_version():
        raise SetupError("A worker has another version of CPS Face. Install the same one on all.")
    return run_frames(batch, numbers, Progress())


def _run_all(work: Work, packed: bytes, numbers: list[int]) -> list[Any]:
    return list(work(pickle.loads(packed), numbers))


def _runs(numbers: list[int], count: int) -> list[list[int]]:
    return [numbers[part] for part in chunks(len(numbers), math.ceil(len(numbers) / count))]
