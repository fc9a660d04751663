import json
import struct
import subprocess
import sys
from inspect import signature

import numpy as np
import pytest

import cps_face_addon
from cps_face_addon import InputError, api, main
from cps_face_addon.core.base.arrays import resize
from tests.core.photo import writers as w
from tests.support import ROOT, known_proxy, shade

RUN = "import runpy; runpy.run_module('cps_face_addon', run_name='__main__')"
REFUSED = {
    "empty": lambda x, _: b"",
    "not an image": lambda x, _: b"Dear diary",
    "Convert it": lambda x, _: w.pillow(w.srgb(x), "GIF"),
    "cut short": lambda x, _: w.png(w.srgb(x))[:5000],
    "a grey image": lambda x, _: w.pillow(w.srgb(x[..., 0]), "PNG"),
    "is a grey": lambda x, _: w.png(w.srgb(x[..., [0, 0, 0]])),
    "white light": lambda x, _: w.png(
        w.srgb(shade(known_proxy(), [[0.1, 0.1, -0.2]] * 3) * (1, 0.7, 0.5))
    ),
    "green lamp does not": lambda x, _: w.png(w.srgb(x * (1, 0, 1))),
    "blue lamp does not": lambda x, _: w.png(
        w.srgb(x @ np.array([[1, 0.1, 0.02], [0.1, 1, 0.15], [0, 0, 0]]))
    ),
    "No face": lambda x, _: w.png(w.srgb(x[:90] + 0.1)),
    "No face was found": lambda x, _: w.png(w.srgb(0 * x)),
    "pixels high": lambda x, _: w.png(w.srgb(resize(x, 105, 140))),
    "NaN": lambda x, folder: w.exr(np.where(x == x.max(), np.float32("nan"), x), folder),
}


def refusal(capfd, *arguments):
    assert cps_face_addon.main([*map(str, arguments)]) == 2
    out, error = capfd.readouterr()
    assert out == ""
    assert error.startswith("error: ") and error.count("\n") == 1
    return error


@pytest.mark.parametrize("words", REFUSED)
def test_a_bad_photo_gets_one_line_and_no_result(linear, tmp_path, capfd, words):
    (tmp_path / "photo.png").write_bytes(REFUSED[words](linear, tmp_path))
    assert words in refusal(
        capfd, "reconstruct", tmp_path / "photo.png", "--out", tmp_path / "face"
    )
    assert not (tmp_path / "face").exists()


def test_bad_arguments_get_one_line(photo, tmp_path, capfd):
    command = "reconstruct", photo, "--out", tmp_path / "face"
    assert "No such file" in refusal(capfd, "reconstruct", "gone.png", "--out", tmp_path / "face")
    assert "Cannot write" in refusal(capfd, "reconstruct", photo, "--out", photo / "face")
    assert "--out" in refusal(capfd, "reconstruct", photo)
    assert "3 to 8 pictures, and not 1" in refusal(capfd, *command, "--in-turn")
    assert "focal length" in refusal(capfd, *command, "--focal-mm", "0")
    assert "not valid JSON" in refusal(capfd, *command, "--lights", photo)
    assert "no face 2" in refusal(capfd, *command, "--face", "2")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", ["png", "jpeg", "bmp", "tiff"])
def test_a_huge_image_is_refused_from_its_header(tmp_path, kind):
    tiny, side = np.zeros((77, 77, 3), "u1"), 30_000
    if kind == "png":
        data = (
            w.png(tiny)[:8]
            + w.chunk(b"IHDR", struct.pack(">IIBBBBB", side, side, 8, 2, 0, 0, 0))
            + w.png(tiny)[33:]
        )
    else:
        packing = {"jpeg": ">H", "bmp": "<I", "tiff": "<I"}[kind]
        data = w.pillow(tiny, kind).replace(struct.pack(packing, 77), struct.pack(packing, side), 2)
    (tmp_path / "huge").write_bytes(data)
    cap = "import resource; resource.setrlimit(resource.RLIMIT_DATA, (1_500_000_000,) * 2)"
    script = f"{cap if sys.platform == 'linux' else ''}\n{RUN}"
    command = [sys.executable, "-c", script, "reconstruct", tmp_path / "huge", "--out", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 2
    assert "900 megapixels" in done.stderr


def test_the_command_runs_without_bpy(photo, tmp_path):
    script = f"import sys; sys.modules['bpy'] = None; {RUN}"
    command = [
        sys.executable,
        "-c",
        script,
        "reconstruct",
        photo,
        "--out",
        tmp_path,
        "--quality",
        "preview",
        "--tau",
        "0.02",
    ]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "vertices" in done.stdout and "Read as sRGB" in done.stdout
    assert json.loads((tmp_path / "result.json").read_text())["settings"]["paper"]["tau"] == 0.02
    done = subprocess.run([*command, "--blend"], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 1
    assert "needs Blender" in done.stderr


@pytest.mark.parametrize(
    ("command", "function", "expected"),
    [
        ("reconstruct a --dark d --colour c", "reconstruct", {"dark": "d", "colour": "c"}),
        ("reconstruct a --bake-size 512", "reconstruct", {"bake": True, "bake_size": 512}),
        ("reconstruct a b --jobs 2 --mask m", "reconstruct_many", {"jobs": 2, "mask": "m"}),
        ("head a b --rig r --studio", "head", {"lights": "r", "studio": True}),
        ("sequence a --neutral 0 --fps 25", "sequence", {"bake": True, "neutral": 0, "fps": 25}),
        ("sequence a --no-frame-maps", "sequence", {"bake": False, "frame_maps": False}),
    ],
)
def test_flags_reach_the_api_under_names_that_it_takes(monkeypatch, command, function, expected):
    given, takes = {}, signature(getattr(api, function))

    def job(*arguments, **options):
        given.update(takes.bind(*arguments, **options).arguments)
        raise InputError("That is far enough.")

    monkeypatch.setattr(api, function, job)
    assert main([*command.split(), "--out", "o"]) == 2
    assert {name: given[name] for name in (*expected, "out")} == expected | {"out": "o"}
