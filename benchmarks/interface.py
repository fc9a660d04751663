"""What an artist waits for in Blender: enabling, stalls during a job, cancelling and importing."""

from importlib import import_module
from itertools import pairwise
from time import perf_counter, sleep

import bpy

import cps_face_addon

from .photo import chosen_photo, verdict

TICK = 0.005  # seconds


def main() -> None:
    start = perf_counter()
    cps_face_addon.register()
    verdict("enabling", perf_counter() - start, 0.2, "s")
    runner, tasks = (
        import_module(f"cps_face_addon.{name}")
        for name in ("workflow.runner", "workflow.capture_tasks")
    )
    scene, file = bpy.context.scene, cps_face_addon.api.File.read(chosen_photo(__doc__))

    captures, reports = scene.cps_face.captures, list[float]()
    for name, make in {
        "the photo": lambda: tasks.load_photo(scene, file),
        "the face": lambda: tasks.run_until(captures[0], "face"),
        "the head": lambda: tasks.run_until(captures[0], "head"),
    }.items():
        stall, last = 0.0, perf_counter()
        job = runner.Job(make())
        while job.thread.is_alive():
            sleep(TICK)
            stall, last = max(stall, perf_counter() - last - TICK), perf_counter()
        if job.error:
            raise job.error
        start = perf_counter()
        job.task.apply(job.outcome)
        bpy.context.view_layer.update()
        verdict(f"importing {name}", perf_counter() - start, 3, "s")
        verdict("  longest stall of the main thread before", stall, 0.2, "s")

    # Cancelling frees the interface at once. The worker itself ends at its next report.
    task = tasks.run_until(scene.cps_face.captures[0], "head")
    task.work(cps_face_addon.Progress(lambda *_: reports.append(perf_counter())))
    verdict(
        "longest that a cancelled worker runs on", max(b - a for a, b in pairwise(reports)), 1, "s"
    )


if __name__ == "__main__":
    main()
