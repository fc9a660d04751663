"""A script for a Blender of its own: renders the test scene that `apart.py` has left in FOLDER.

Blender loads the package under a name that no other process can import, so this loads it by path.
"""

import importlib.util
import os
import sys
import threading
import traceback
from pathlib import Path

import bpy


def end_with_parent() -> None:
    """Its end of the pipe closes however it ends."""
    os.read(0, 1)
    os._exit(1)


def main(folder: Path) -> None:
    spec = importlib.util.spec_from_file_location(
        "cps_face", Path(__file__).parents[2] / "__init__.py"
    )
    assert spec and spec.loader
    sys.modules[spec.name] = package = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)
    apart, render = (
        importlib.import_module(f"{spec.name}.scene.synthetic.{name}")
        for name in ("apart", "render")
    )
    bpy.ops.wm.open_mainfile(filepath=str(folder / apart.SCENE), load_ui=False)
    scene = bpy.data.scenes[(folder / apart.NAME).read_text("utf-8")]
    with (folder / apart.PROGRESS).open("a", buffering=1) as lines:
        progress = package.Progress(lambda _stage, fraction: print(fraction, file=lines))
        try:
            render.render_cases(scene, folder / apart.CASES, progress)
        except (package.InputError, package.SetupError) as error:
            (folder / apart.REFUSAL).write_text(str(error), "utf-8")


if __name__ == "__main__":
    if sys.platform != "win32":  # there, a waiting read of stdin would block the loading of DLLs
        threading.Thread(target=end_with_parent, daemon=True).start()
    code = 0
    try:
        main(Path(sys.argv[-1]))
    except Exception:
        traceback.print_exc()
        code = 1
    sys.stderr.flush()
    os._exit(code)  # the bpy module's teardown can hang, and the caller is waiting
