import contextlib
import io
import json

import bpy
import cv2
import numpy as np
import pytest

import cps_face_addon
from cps_face_addon import InputError, Progress, Settings
from cps_face_addon.core.base.colour import srgb_to_linear
from cps_face_addon.core.multiview.opening import multi_view, open_views
from cps_face_addon.core.multiview.solving import solve_together
from cps_face_addon.core.photo.develop import Shots
from tests.sitter import ORIGIN, RIG, eye_distance_mm, in_white_light, shot
from tests.support import QUICK, read, read_map, save_photo

VIEWS = {"left": {"yaw": -34}, "front": {}, "right": {"yaw": 31, "browInnerUp": 0.25}}


@pytest.fixture(scope="module")
def sitting(tmp_path_factory):
    """Three views, a stranger and an empty frame, with no focal length given."""
    folder = tmp_path_factory.mktemp("sitting")
    pictures = {
        "stranger": shot(seed=5, yaw=4).under(),
        "wall": np.tile([0.3, 0.1, 0.2], (99, 99, 1)),
    }
    pictures |= {name: shot(**pose).under() for name, pose in VIEWS.items()}
    photos = [save_photo(folder / f"{name}.png", picture) for name, picture in pictures.items()]
    white = save_photo(folder / "white.png", in_white_light(shot(yaw=6))[0])
    options = ["--colour", white, "--eye-distance-mm", eye_distance_mm(), "--bake-size", 512]
    with contextlib.redirect_stderr(io.StringIO()) as errors:
        code = cps_face_addon.main(
            [str(a) for a in ("head", *photos, "--out", folder / "out", *options)]
        )
    assert code == 0, errors.getvalue()
    return folder / "out", json.loads((folder / "out/head.json").read_text()), errors.getvalue()


def test_a_stranger_and_an_empty_frame_are_named_and_left_out(sitting):
    out, record, errors = sitting
    assert [one["image"] for one in record["left_out"]] == ["stranger.png", "wall.png"]
    assert "stranger.png is left out. Its skin matches no other" in errors
    assert "wall.png is left out. No face was found" in errors
    assert {path.name for path in out.iterdir() if path.is_dir()} == set(VIEWS)


def test_the_views_share_one_rig_and_give_the_turns_and_the_focal_length(sitting):
    out, record, _ = sitting
    assert (record["rigs"], record["views"][0]["folder"]) == (1, "front")
    for view in record["views"]:
        sine = view["from_first"][0][2]
        assert np.degrees(np.arcsin(sine)) == pytest.approx(
            VIEWS[view["folder"]].get("yaw", 0), abs=1
        )
    results = [json.loads((out / name / "result.json").read_text()) for name in VIEWS]
    lamps = np.array([[lamp["position"] for lamp in result["lights"]] for result in results])
    assert np.allclose(lamps, lamps[0])
    assert results[0]["camera"]["focal_mm"] == pytest.approx(84, rel=0.06)


@pytest.mark.parametrize("name", VIEWS)
def test_each_view_has_the_true_depth_and_size(sitting, name):
    truth, position = shot(**VIEWS[name]), read_map(sitting[0] / name / "position.exr")
    both = truth.face & position.any(2)
    assert both.sum() > 0.95 * truth.face.sum()
    assert position.any(2).sum() > 1.4 * truth.face.sum()  # temples, ears and neck too
    ours, theirs = (points[both] - points[both].mean(0) for points in (position, truth.position))
    assert ours[:, :2].std() == pytest.approx(theirs[:, :2].std(), rel=0.03)
    assert np.abs(ours - theirs)[:, 2].mean() < 0.0009


def test_the_head_lies_on_a_side_that_only_a_turned_photo_shows(sitting):
    from benchmarks.head import Baked

    head, front, side = Baked(sitting[0] / "face.blend"), shot(), shot(yaw=-34)
    matrix, size = head.laid_on(front.position[front.face][::60])
    cosine, sine = np.cos(np.radians(34)), np.sin(np.radians(34))
    own = (side.position[side.mask] - ORIGIN) @ [[cosine, 0, -sine], [0, 1, 0], [sine, 0, cosine]]
    jaw = own[(own[:, 0] > 0.045) & (own[:, 1] < -0.035) & (own[:, 1] > -0.08) & (own[:, 2] > 0)]
    points = (jaw[::5] + ORIGIN) @ matrix[:3, :3].T + matrix[:3, 3]
    assert len(points) > 100
    assert head.nearest(points)[3].mean() / size < 0.001
    bpy.ops.wm.read_factory_settings(use_empty=True)


def test_the_head_has_its_files_and_the_white_photos_colour(sitting):
    out, record, _ = sitting
    assert {"face.blend", "head.glb", "head_normal.png"} <= set(record["files"])
    painted = srgb_to_linear(cv2.imread(str(out / "head_albedo.png"))[..., ::-1] / 255)
    truth = np.median(shot().albedo[shot().face], axis=0)
    assert np.median(painted.reshape(-1, 3), axis=0) == pytest.approx(truth, rel=0.12)


def test_lamps_that_moved_are_solved_for_each_photo(tmp_path):
    moved = RIG + np.array([[0.22, -0.05, -0.03], [0, 0.16, 0], [-0.12, -0.14, 0]])
    files = [
        read(save_photo(tmp_path / f"{yaw}.png", shot(yaw=yaw).under(lamps)))
        for yaw, lamps in ((0, RIG), (-34, moved))
    ]
    views = open_views(files, Shots(), None, Settings(focal_mm=84), Progress())[0]
    found = solve_together(multi_view(QUICK), list(views.values()), True, Progress())
    assert (len(found.views), found.rigs) == (2, 2)
    for view, lamps in zip(found.views, (RIG, moved), strict=True):
        ways = [p - view.proxy.centre for p in (view.rig.positions, lamps)]
        cosines = np.sum(ways[0] * ways[1], 1) / np.prod(np.linalg.norm(ways, axis=2), 0)
        assert np.degrees(np.arccos(cosines)).mean() < 8


@pytest.mark.parametrize(
    ("count", "settings", "cure"),
    [
        (1, Settings(), "use reconstruct"),
        (10, Settings(), "Leave some out"),
        (2, Settings(method="paper"), "Only the joint method"),
        (2, Settings(), "None of the photos can be used. wall.png: No face"),
    ],
)
def test_what_cannot_give_a_head_is_refused_and_leaves_nothing(tmp_path, count, settings, cure):
    wall = save_photo(tmp_path / "wall.png", np.tile([0.3, 0.1, 0.2], (99, 99, 1)))
    with pytest.raises(InputError, match=cure):
        cps_face_addon.head([wall] * count, tmp_path / "out", settings=settings)
    assert not (tmp_path / "out").exists()
