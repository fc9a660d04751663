"""The Take panel's action, as a task."""

from dataclasses import replace
from typing import Any

import bpy

from ..core.base.errors import InputError
from ..core.base.files import File
from ..core.base.progress import Progress
from ..core.settings import Settings
from ..scene.blender.sources import absolute_path, scene_by_uid
from ..scene.stage.giving_way import give_way
from ..scene.stage.stage import Stage
from ..scene.stage.viewport import put_faces_aside, rate_of, set_rate
from .preferences import chosen_model
from .properties import bake_of
from .task import Task

MOST_NOTES = 4


def run_take(scene: bpy.types.Scene, animated: bool = False) -> Task:
    """Puts a moving grid on the timeline, or an `animated` head."""
    panel, uid = scene.cps_face.take, scene.session_uid
    source, out = absolute_path(panel.input), absolute_path(panel.out)
    settings = Settings(
        quality=panel.quality, focal_mm=round(panel.focal_mm, 4) or None, **chosen_model()
    )
    rig, independent = absolute_path(panel.rig) if panel.rig else None, panel.independent

    colour = absolute_path(panel.colour) if panel.colour else None
    bake, neutral = bake_of(panel), panel.neutral if panel.use_neutral else None
    scenes_rate = rate_of(scene)

    def work(progress: Progress) -> Any:
        from ..core.jobs.animating import AnimationOptions
        from ..core.jobs.batch import Batch
        from ..core.jobs.batch_job import run_performance, run_playback
        from ..core.photo.develop import Shots
        from ..core.results.rig_file import RigFile, read_rig
        from ..core.solve.pipeline import open_white

        known = read_rig(rig) if rig else RigFile()
        shots = Shots(decrosstalk=known.decrosstalk)
        batch = Batch([source], True, out, settings, shots, known.lamps, tracked=not independent)
        if animated:
            batch = replace(batch, maps=False)  # frames that have their maps keep them
            white = open_white(File.read(colour), progress.part(0, 0)) if colour else None
            options = AnimationOptions(bake, neutral, usual_rate=scenes_rate, white=white)
            reports, found = run_performance(batch, progress, options)
            return found, reports, batch.source.rate
        reports, playback = run_playback(batch, progress)
        return playback, reports, batch.source.rate

    def apply(outcome: Any) -> None:
        from ..scene.take.playing import place_take

        playback, reports, rate = outcome
        target = scene_by_uid(uid)
        if target is None:
            raise InputError("The take's scene was removed. Run it again: its frames are kept.")
        panel = target.cps_face.take
        stage = stage_of_take(target) if panel.shown == str(out) else None
        stage = stage or Stage.create(target, source.stem)
        panel.collection = stage.collection
        if rate:  # a folder of frames has none
            set_rate(target, rate)
        place_take(stage, target, playback)
        if animated:
            put_faces_aside(stage, target)
        stage.stamp()
        give_way(stage)
        failed = [report for report in reports if report.error]
        notes = list(dict.fromkeys(text for report in reports for text in report.warnings))
        if len(notes) > MOST_NOTES:
            notes[MOST_NOTES:] = [f"summary.json has {len(notes) - MOST_NOTES} more warnings."]
        if not animated and playback.offset:
            notes.append(
                f"Frame {playback.offset + 1} is frame 1 on the timeline, which ends before it."
            )
        if failed:
            notes.append(
                f"{len(failed)} of {len(reports)} frames failed and are skipped. {failed[0].error}"
            )
        panel.shown, panel.notes = str(out), "\n".join(notes)

    return Task(work, apply)


def stage_of_take(scene: bpy.types.Scene) -> Stage | None:
    return Stage.within(scene, scene.cps_face.take.collection)
