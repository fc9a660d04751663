"""Drives Blender's own window with a real mouse and keyboard. `make test-window` runs it."""

import importlib
import os
import subprocess
import sys
import time
import traceback
from pathlib import Path

import addon_utils
import bpy

ADDON = "bl_ext.user_default.cps_face"
OUT = Path(sys.argv[-1]).resolve()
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


def screenshot(name):
    yield 1.5
    subprocess.run(["import", "-window", "root", OUT / f"{name}.png"], check=True)


def names():
    return sorted(item.name for item in bpy.data.objects)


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


def scenario():
    yield from key("Escape")  # the splash screen
    own, photo = names(), str(OUT / "photo.png")
    with bpy.context.temp_override(**viewport()):
        module("scene.views").open_sidebar(bpy.context)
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
    yield from screenshot("5-running")
    yield from idle()
    assert statuses()["face"] == "done", status().error
    yield from screenshot("6-albedo")
    yield from key("ctrl+z")
    yield from until(lambda: statuses()["face"] == "missing", 10)
    assert statuses()["proxy"] == "done"
    yield from key("ctrl+shift+z")
    yield from until(lambda: statuses()["face"] == "done", 10)
    for name in ("confidence", "clay"):
        capture().view = name
        yield from screenshot(f"7-{name}")
    invoke("bake")
    yield from idle()
    assert statuses()["head"] == "done", status().error
    with bpy.context.temp_override(**viewport()):
        bpy.ops.wm.call_panel(name="CPSFACE_PT_head", keep_open=True)
    yield from screenshot("7-head")
    yield from key("Escape")
    bpy.ops.cps_face.export_head(filepath=str(OUT / "head.fbx"))
    yield from key("ctrl+z")
    yield from until(lambda: statuses()["head"] == "missing", 10)
    yield from preferences()
    capture().detail = 2
    viewport()["area"].tag_redraw()
    yield from screenshot("8-out-of-date")

    for panel in ("calibration", "paper", "take", "test"):  # these start closed
        yield from point_at(300, 700)
        with bpy.context.temp_override(**viewport()):
            bpy.ops.wm.call_panel(name=f"CPSFACE_PT_{panel}", keep_open=True)
        yield from screenshot(f"panel-{panel}")
        yield from key("Escape")

    home = bpy.context.scene.name
    bpy.context.scene.cps_face.test.height = 480
    invoke("build_test_scene")
    yield from idle()
    yield from screenshot("9-test-scene")
    invoke("render_test_scene")
    yield from idle()
    assert capture().view == "error", status().error
    yield from screenshot("10-errors")
    viewport()["window"].scene = bpy.data.scenes[home]
    yield 1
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
