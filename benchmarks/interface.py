"""What an artist waits for in Blender: enabling, stalls during a job, cancelling and importing.

This leaves out drawing. `python -m tools.real_blender PHOTO jobs watch` measures in a window.
"""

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
    runner, tasks, preview, memory = (
        import_module(f"cps_face_addon.workflow.{name}")
        for name in ("runner", "capture_tasks", "preview", "memory")
    )
    scene, file = bpy.context.scene, cps_face_addon.api.File.read(chosen_photo(__doc__))

    captures, reports = scene.cps_face.captures, list[float]()
    for name, make in {
        "the photo": lambda: tasks.load_photo(scene, file),
        "the face": lambda: tasks.run_until(captures[0], "face"),
        "the head": lambda: tasks.run_until(captures[0], "head"),
    }.items():
        began = last = perf_counter()
        stall = 0.0
        job = runner.Job(make())
        job.thread.start()
        while job.thread.is_alive():
            sleep(TICK)
            if job.preview:
                job.show_preview()
                print(f"{'the preview is shown after':44}{perf_counter() - began:8.2f} s")
            stall, last = max(stall, perf_counter() - last - TICK), perf_counter()
        if job.error:
            raise job.error
        start = perf_counter()
        print(f"{f'{name} is made after':44}{start - began:8.2f} s")
        if seconds := job.progress.seconds.get("preview"):
            print(f"{'  of which for the preview':44}{seconds:8.2f} s")
        preview.clear()
        job.task.apply(job.outcome)
        bpy.context.view_layer.update()
        verdict(f"importing {name}", perf_counter() - start, 3, "s")
        verdict("  longest stall of the main thread before", stall, 0.2, "s")

    # Cancelling frees the interface at once. The worker itself ends at its next report.
    memory.forget()
    task = tasks.run_until(scene.cps_face.captures[0], "head")
    task.work(cps_face_addon.Progress(lambda *_: reports.append(perf_counter())))
    verdict(
        "longest that a cancelled worker runs on", max(b - a for a, b in pairwise(reports)), 1, "s"
    )


if __name__ == "__main__":
    main()
