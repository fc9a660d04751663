"""Drives Blender's own window with a real mouse and keyboard. `make test-window` runs it.

After `--` come the folder to work in, and the names of the `PARTS` to run.
"""

import importlib
import os
import shutil
import subprocess
import sys
import time
import traceback
from pathlib import Path

import addon_utils
import bpy

ADDON = "bl_ext.user_default.cps_face"
FOLDER, *CHOSEN = sys.argv[sys.argv.index("--") + 1 :]
OUT = Path(FOLDER).resolve()
SAMPLES = 10  # drawings after one change: Blender smooths the edges over eight
FAULTS = []  # Blender only prints what a panel or a handler raises
sys.excepthook = lambda *fault: (FAULTS.append(fault[1]), traceback.print_exception(*fault))


def module(name):
    return importlib.import_module(f"{ADDON}.{name}")


def status():
    return module("workflow.runner").status


def capture():
    return module("workflow.state").active_capture(bpy.context.scene)


def statuses():
    return module("workflow.state").statuses(capture())


def viewport(kind="WINDOW"):
    window = bpy.context.window_manager.windows[0]
    area = next(area for area in window.screen.areas if area.type == "VIEW_3D")
    region = next(region for region in area.regions if region.type == kind)
    return {"window": window, "area": area, "region": region}


def invoke(name, **options):
    with bpy.context.temp_override(**viewport()):
        return getattr(bpy.ops.cps_face, name)("INVOKE_DEFAULT", True, **options)


def xdotool(*words):
    subprocess.run(["xdotool", *map(str, words)], check=True)
    yield 0.3


def point_at(x, y, kind="WINDOW"):
    """In a region's pixels, from its bottom left."""
    place = viewport(kind)
    x, y = place["region"].x + x, place["window"].height - place["region"].y - y
    yield from xdotool("mousemove", round(x) - 1, round(y))
    yield from xdotool("mousemove", round(x), round(y))


def click_main_button(share=0.4):
    region = viewport("UI")["region"]
    yield from point_at(region.width * share, region.height - 26, "UI")
    yield from xdotool("click", 1)


def key(name):
    yield from point_at(150, 300)
    yield from xdotool("key", name)
    yield 0.7


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        yield 0.1


def idle():
    yield from until(lambda: status().job is None)
    yield 0.5


def screenshot(name, pause=1.5):
    yield pause
    subprocess.run(["import", "-window", "root", OUT / f"{name}.png"], check=True)


def names():
    return sorted(item.name for item in bpy.data.objects)


def at_rest():
    """Until the viewport is no longer being drawn."""
    drawings, view = [None], bpy.types.SpaceView3D
    handler = view.draw_handler_add(lambda: drawings.append(None), (), "WINDOW", "POST_PIXEL")
    while drawings:
        drawings.clear()
        yield 0.2
        yield 0.2
    view.draw_handler_remove(handler, "WINDOW")


def measured(name, done, start, changes=0):
    """Note what an artist waits for, to the first drawing of the result.

    Until then the viewport may be drawn only for so many `changes` of the scene.
    """
    yield from at_rest()
    drawings, view = [], bpy.types.SpaceView3D

    def note():
        stage = capture() and module("workflow.state").stage_of(capture())
        drawings.append((time.monotonic(), bool(stage and stage.find("preview")), done()))

    handler = view.draw_handler_add(note, (), "WINDOW", "POST_PIXEL")
    began = last = time.monotonic()
    start()
    stalls = []  # those without a drawing of the viewport, which here is in software
    while not (drawings and drawings[-1][2]):
        assert not status().error, status().error
        assert last < began + 120, "timed out"
        yield 0.02
        if not (drawings and drawings[-1][0] > last) and not done():
            stalls.append(time.monotonic() - last)
        last = time.monotonic()
    view.draw_handler_remove(handler, "WINDOW")
    previews = [when - began for when, preview, _ in drawings if preview]
    line = (
        f"{name:32}{drawings[-1][0] - began:5.1f} s, longest stall {max(stalls, default=0):.2f} s, "
        f"viewport drawn {len(drawings)} times"
    ) + (f", preview at {previews[0]:.1f} s" if previews else "")
    with (OUT / "figures.txt").open("a") as figures:
        print(line, file=figures)
    assert len(drawings) <= changes * SAMPLES + 2, line
    yield from idle()
    return bool(previews)


def has(step, count=1):
    captures = bpy.context.scene.cps_face.captures
    return len(captures) == count and statuses()[step] == "done"


def scrolls():
    """Whether the sidebar is longer than the window."""
    region = viewport("UI")["region"]
    before = region.view2d.region_to_view(0, 0)
    yield from point_at(12, region.height / 2, "UI")
    yield from xdotool("click", 5)
    return region.view2d.region_to_view(0, 0) != before


def jobs():
    photo = str(OUT / "photo.png")
    yield from measured("photo", lambda: has("photo"), lambda: invoke("load_photo", filepath=photo))
    assert (yield from measured("face", lambda: has("face"), lambda: invoke("reconstruct"), 1))
    assert not [name for name in names() if "preview" in name]
    yield from measured("2K bake", lambda: has("head"), lambda: invoke("bake"))
    capture().show_head = False
    yield from at_rest()
    yield from screenshot("panels", 0)
    assert not (yield from scrolls())


def whole_head():
    subprocess.run(["convert", "-size", "99x99", "xc:#a05080", f"PNG24:{OUT}/wall.png"], check=True)
    invoke("load_photo", filepath=str(OUT / "photo.png"))
    yield from idle()
    capture().quality, capture().bake_size = "preview", "512"
    names = [{"name": name} for name in ("photo.png", "wall.png")]
    invoke("add_photos", filepath=str(OUT / "photo.png"), directory=str(OUT), files=names)
    yield from idle()
    assert capture().more_photos.keys() == ["wall.png"], status().error
    invoke("bake")
    yield from idle()
    assert has("head"), status().error
    capture().show_head, capture().use_eye_distance_mm = False, True
    yield from at_rest()
    for panel, height in (("more_photos", 800), ("method", 500)):
        yield from point_at(300, height)
        with bpy.context.temp_override(**viewport()):
            bpy.ops.wm.call_panel(name=f"CPSFACE_PT_{panel}", keep_open=True)
        yield from screenshot(f"whole-head-{panel}")
        yield from key("Escape")


def watch():
    folder, data = OUT / "tethered", (OUT / "photo.png").read_bytes()
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    panel = bpy.context.scene.cps_face.watch
    panel.folder, panel.quality = str(folder), "preview"
    invoke("watch_folder")
    (folder / "misfire.jpg").write_bytes(b"no photo")
    (folder / "1.png").write_bytes(data[:50000])
    yield from until(lambda: "misfire.jpg" in status().error, 10)
    with bpy.context.temp_override(**viewport()):
        bpy.ops.wm.call_panel(name="CPSFACE_PT_watch", keep_open=True)
    yield from screenshot("watch-skipped")
    yield from key("Escape")
    assert list(status().watch.skipped) == ["misfire.jpg"]
    status().error = ""
    for count, name in enumerate(("first, preview", "rig kept, preview", "rig kept, full"), 1):
        panel.quality = name.split()[-1]
        previewed = yield from measured(
            f"watched: {name}",
            lambda count=count: has("face", count),
            lambda count=count: (folder / f"{count}.png").write_bytes(data),
            2 * (panel.quality == "full"),
        )
        assert previewed == (panel.quality == "full")
    yield from screenshot("watch")
    yield from key("ctrl+z")
    yield from until(lambda: has("lights", 3) and not has("face", 3), 10)
    assert status().watch and not [name for name in names() if "preview" in name]
    (folder / "4.png").write_bytes(data)
    yield from until(lambda: status().job, 10)
    threads = status().job.thread, status().watch.thread
    bpy.ops.wm.read_homefile()
    yield from until(lambda: not any(thread.is_alive() for thread in threads), 10)
    assert not (status().watch or capture())


def tutorial():
    """`tools/tutorial` keeps these pictures. It brings what the capture page saved."""
    bpy.data.batch_remove(list(bpy.data.objects))
    yield from screenshot("tutorial-empty")
    invoke("try_sample")
    yield from idle()
    assert has("face"), status().error
    yield from at_rest()
    yield from point_at(300, 700)
    with bpy.context.temp_override(**viewport()):
        bpy.ops.wm.call_panel(name="CPSFACE_PT_shot", keep_open=True)
    yield from screenshot("tutorial-lamps")
    yield from key("Escape")
    assert not (yield from scrolls())
    invoke("remove_capture")

    os.environ["BROWSER"] = "true"
    invoke("open_page", directory=str(OUT / "shots"))
    page = status().watch.page
    page.save_sitting((OUT / "my-face.sitting").read_bytes())
    yield from until(lambda: has("face"))
    page.save_piece("tab", 0, (OUT / "my-take.mkv").read_bytes())
    page.end_take("tab")
    page.finished.set()
    yield from until(lambda: status().watch is None, 20)
    capture().view = "clay"
    yield from at_rest()
    yield from screenshot("tutorial-face")
    bpy.context.scene.cps_face.take.bake_size = "1024"
    invoke("animate_head")
    yield from until(lambda: status().job is None, 300)
    assert not status().error, status().error
    yield from at_rest()
    yield from point_at(200, 600)
    with bpy.context.temp_override(**viewport()):
        bpy.ops.wm.call_panel(name="CPSFACE_PT_take", keep_open=True)
    yield from screenshot("tutorial-head")


def test_scene():
    bpy.context.scene.cps_face.test.height = 480
    invoke("build_test_scene")
    yield from idle()
    yield from screenshot("9-test-scene")
    before = names(), bpy.data.scenes.keys()
    invoke("render_test_scene")
    thread = status().job.thread
    assert not thread.is_alive(), "under its caller's override, a busy thread crashes Blender"
    yield from until(thread.is_alive, 3)
    yield from key("Escape")
    yield from until(lambda: not thread.is_alive(), 3)
    assert (names(), bpy.data.scenes.keys()) == before
    yield from measured("test scene", lambda: has("face"), lambda: invoke("render_test_scene"))
    assert capture().view == "error"
    yield from screenshot("10-errors")


def studio_look():
    """And the head's controls, in Pose Mode. The artist's scene is there to come back to."""
    window = bpy.context.window_manager.windows[0]
    own = window.scene
    with bpy.context.temp_override(**viewport()):
        bpy.ops.cps_face.studio_look()
    yield 0.5
    assert window.scene != own and window.scene.camera
    rig = next(item for item in window.scene.objects if item.type == "ARMATURE")
    window.view_layer.objects.active = rig
    with bpy.context.temp_override(**viewport()):
        bpy.ops.object.mode_set(mode="POSE")
    rig.pose.bones["chin"].location.y = -0.015
    yield from screenshot("7-studio")
    with bpy.context.temp_override(**viewport()):
        bpy.ops.object.mode_set(mode="OBJECT")
    window.scene = own
    yield 0.5


def preferences():
    chosen, area = bpy.context.preferences.addons[ADDON].preferences, viewport()["area"]
    for model, name in (("photo.png", "refused"), ("model.h5", "ready")):
        chosen.model = str(OUT / model)
        invoke("check_model")
        yield from idle()
        assert bool(status().error) == (name == "refused"), status().error
        area.type, bpy.context.preferences.active_section = "PREFERENCES", "ADDONS"
        bpy.context.window_manager.addon_search = "CPS Face"
        if name == "refused":
            bpy.ops.preferences.addon_expand(module=ADDON)
        yield from screenshot(f"preferences-{name}")
        area.type = "VIEW_3D"
        yield 1
    chosen.model = ""


def tour():
    own, photo = names(), str(OUT / "photo.png")
    yield from screenshot("1-empty")

    invoke("load_photo", filepath=str(OUT / "missing.png"))
    assert "Cannot read" in status().error
    yield from screenshot("2-error")

    invoke("load_photo", filepath=photo)  # as a drop does
    yield from idle()
    assert statuses()["photo"] == "done", status().error
    yield from screenshot("3-photo")

    invoke("adjust_points")
    yield 1.5
    with bpy.context.temp_override(**viewport()):
        view = module("operators.overlay").PhotoView.of(bpy.context)
    chin = view.points[152]
    yield from point_at(chin.x, chin.y)
    yield from xdotool("mousedown", 1)
    yield from point_at(chin.x, chin.y - 6)
    yield from xdotool("mouseup", 1)
    yield from screenshot("4-points")
    ((landmark, _, y),) = module("workflow.state").Stored.of(capture()).pins["1"]
    assert landmark == 152 and abs(y - view.to_image(chin)[1] - 6 / view.zoom) < 4
    yield from key("Return")
    assert not module("operators.overlay").is_shown()

    for stop in (lambda: key("Escape"), lambda: click_main_button(0.85)):
        before = names(), capture().stored
        yield from click_main_button()
        yield from until(lambda: status().job, 5)
        thread = status().job.thread
        yield from stop()
        assert status().job is None
        yield from until(lambda thread=thread: not thread.is_alive(), 3)
        assert (names(), capture().stored) == before

    yield from click_main_button()
    yield from until(lambda: "photo preview" in names())
    yield from screenshot("5-running", 0.3)
    yield from idle()
    assert statuses()["face"] == "done", status().error
    yield from screenshot("6-albedo")
    yield from key("ctrl+z")
    yield from until(lambda: statuses()["face"] == "missing", 10)
    assert statuses()["proxy"] == "done" and "photo preview" not in names()
    yield from key("ctrl+shift+z")
    yield from until(lambda: statuses()["face"] == "done", 10)
    for name in ("confidence", "clay"):
        capture().view = name
        yield from screenshot(f"7-{name}")
    capture().bake_size = "512"
    invoke("bake")
    yield from idle()
    assert statuses()["head"] == "done", status().error
    yield from screenshot("7-head")
    bpy.ops.cps_face.export_head(filepath=str(OUT / "head.fbx"))
    yield from studio_look()
    yield from key("ctrl+z")
    yield from until(lambda: statuses()["head"] == "missing", 10)
    yield from preferences()
    capture().detail = 2
    viewport()["area"].tag_redraw()
    yield from screenshot("8-out-of-date")

    for panel in (
        "more_photos",
        "calibration",
        "method",
        "paper",
        "proxy",
        "lights",
        "character",
        "take",
        "test",
    ):  # these start closed
        yield from point_at(300, 700)
        with bpy.context.temp_override(**viewport()):
            bpy.ops.wm.call_panel(name=f"CPSFACE_PT_{panel}", keep_open=True)
        yield from screenshot(f"panel-{panel}")
        yield from key("Escape")

    take = bpy.context.scene.cps_face.take
    take.input, take.out, take.quality = str(OUT / "take.mov"), str(OUT / "take"), "preview"
    invoke("run_take")
    yield from idle()
    assert take.collection, status().error
    bpy.context.scene.frame_set(2)
    yield from screenshot("11-take")
    take.bake_size = "512"
    invoke("animate_head")
    yield from idle()
    assert module("workflow.take_tasks").stage_of_take(bpy.context.scene).find("baked head")
    yield from screenshot("12-animated")
    with bpy.context.temp_override(**viewport()):
        bpy.ops.ed.undo_push()
        bpy.ops.ed.undo_push()

    # None of these may crash a running job.
    invoke("reconstruct")
    yield from key("ctrl+z")
    bpy.data.batch_remove([item for item in bpy.data.objects if item.name not in own])
    yield from idle()
    assert not status().error, status().error
    assert set(own) < set(names())
    bpy.ops.wm.save_as_mainfile(filepath=str(OUT / "saved.blend"), copy=True)
    capture().detail = 3
    invoke("reconstruct")
    yield 0.5
    bpy.ops.wm.open_mainfile(filepath=str(OUT / "saved.blend"))
    yield 2
    assert status().job is None
    invoke("reconstruct")
    yield 0.5
    thread = status().job.thread
    addon_utils.disable(ADDON)
    yield from until(lambda: not thread.is_alive(), 5)
    yield 1
    addon_utils.enable(ADDON)


PARTS = {
    "jobs": jobs,
    "whole-head": whole_head,
    "watch": watch,
    "test-scene": test_scene,
    "tour": tour,
}


def scenario():
    yield from key("Escape")  # the splash screen
    for name in CHOSEN or PARTS:
        bpy.ops.wm.read_homefile()
        yield 1
        with bpy.context.temp_override(**viewport()):
            module("scene.stage.viewport").open_sidebar(bpy.context)
        yield 1
        yield from (PARTS | {"tutorial": tutorial})[name]()
    assert not FAULTS, FAULTS
    (OUT / "passed").touch()
    print("The window passed.")


def advance(steps=scenario()):  # noqa: B008
    try:
        return next(steps)
    except StopIteration:
        code = 0
    except Exception:
        traceback.print_exc()
        subprocess.run(["import", "-window", "root", OUT / "failure.png"], check=False)
        code = 1
    sys.stdout.flush()
    os._exit(code)


bpy.app.timers.register(advance, first_interval=3, persistent=True)
