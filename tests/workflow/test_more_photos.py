"""A whole head, true colour and true size, in the sidebar."""

import bpy
import numpy as np
import pytest
from mathutils.bvhtree import BVHTree

from cps_face_addon.workflow import state
from cps_face_addon.workflow.state import DONE, STALE, Stored
from tests.sitter import eye_distance_mm, in_white_light, shot
from tests.support import save_photo
from tests.workflow.sidebar import OPS, capture, census, find, load, statuses

WALL = np.tile([0.3, 0.1, 0.2], (99, 99, 1))


def add(folder, **pictures):
    names = [save_photo(folder / f"{name}.png", image).name for name, image in pictures.items()]
    OPS.add_photos(directory=str(folder), files=[{"name": name} for name in names])


def all_statuses():
    return list(state.statuses(capture()).values())


def vertices_of(role):
    """In the camera's frame."""
    item = find(role).evaluated_get(bpy.context.evaluated_depsgraph_get())
    matrix = np.array(find("camera").matrix_world.inverted() @ item.matrix_world)
    vertices = np.empty((len(item.data.vertices), 3), "f4")
    item.data.vertices.foreach_get("co", vertices.ravel())
    return vertices @ matrix[:3, :3].T + matrix[:3, 3], item.data


def test_a_whole_head_lies_on_the_captures_own_photo_though_that_is_turned(tmp_path):
    turned = shot(yaw=-30, height=480)
    load(save_photo(tmp_path / "turned.png", turned.under()))
    OPS.load_shot(
        shot="mask",
        filepath=str(save_photo(tmp_path / "m.png", turned.face[..., None] * np.ones(3))),
    )
    add(tmp_path, front=shot(height=480).under(), wall=WALL)
    capture().bake_size = "512"
    capture().use_eye_distance_mm, capture().eye_distance_mm = True, eye_distance_mm()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    (tmp_path / "front.png").unlink()
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))
    OPS.bake()
    assert all_statuses() == [DONE] * 5
    warnings = "\n".join(Stored.of(capture()).warnings)
    assert "wall.png is left out. No face" in warnings and "The mask cuts" in warnings

    face, _ = vertices_of("face")
    head, mesh = vertices_of("baked head")
    tree = BVHTree.FromPolygons(head.tolist(), [polygon.vertices for polygon in mesh.polygons])
    assert np.median([tree.find_nearest(point)[3] for point in face[::40]]) < 0.0005
    camera = turned.camera.with_focal(turned.camera.focal_px * find("camera").data.lens / 84)
    x, y = camera.project(face).astype(int).T
    assert turned.face[y, x].mean() > 0.98
    assert face[:, :2].std(0) == pytest.approx(turned.position[turned.face, :2].std(0), rel=0.04)

    capture().bake_size = "1024"
    assert all_statuses() == [DONE] * 4 + [STALE]
    capture().bake_size = "512"
    OPS.remove_photo(index=1)
    assert all_statuses() == [DONE, DONE, STALE, STALE, STALE]
    assert not Stored.of(capture()).left_out
    add(tmp_path, wall=WALL)
    assert all_statuses() == [DONE] * 5
    OPS.reconstruct()  # from its own photo alone, which the head no longer lies on
    assert all_statuses() == [DONE] * 4 + [STALE]
    assert "together" not in Stored.of(capture()).records["lights"]


def test_photos_are_added_all_or_none_and_leave_nothing_behind(reconstructed, photo, tmp_path):
    add(tmp_path, a=WALL, b=WALL / 2, same=WALL)
    assert capture().more_photos.keys() == ["a.png", "b.png"] and statuses() == [DONE] * 4
    before = census(), capture().stored
    (tmp_path / "text.png").write_text("no picture")
    save_photo(tmp_path / "c.png", WALL / 3)
    names = [{"name": "c.png"}, {"name": "text.png"}]
    for cause, action in {
        "text.png": lambda: OPS.add_photos(directory=str(tmp_path), files=names),
        "already": lambda: OPS.add_photos(filepath=str(photo)),
        "at most 9": lambda: add(tmp_path, **{str(n): WALL + n / 20 for n in range(1, 8)}),
        "no added photo 2": lambda: OPS.remove_photo(index=2),
        "No face was found in the colour": lambda: OPS.load_shot(
            shot="colour", filepath=str(tmp_path / "c.png")
        ),
    }.items():
        with pytest.raises(RuntimeError, match=cause):
            action()
        assert (census(), capture().stored) == before
    add(tmp_path, **{str(n): WALL + n / 20 for n in range(1, 7)})
    bpy.data.images.remove(capture().more_photos[0].image)
    with pytest.raises(RuntimeError, match=r"a\.png was deleted"):
        OPS.bake()
    OPS.remove_photo(index=0)
    OPS.remove_photo(index=0)
    assert len([name for name in census()["images"] if name.endswith("file")]) == 7
    OPS.remove_capture()
    assert not [name for name in census()["images"] if name.endswith("file")]


def test_a_colour_photo_tints_the_face_once_and_the_lamps_follow(tmp_path):
    def powers():
        return np.array([find(colour).data.energy for colour in ("red", "green", "blue")])

    load(save_photo(tmp_path / "front.png", shot().under()))
    OPS.reconstruct()
    plain, skin = powers(), Stored.of(capture()).records["lights"]["skin"]
    white = save_photo(tmp_path / "white.png", in_white_light(shot(yaw=6))[0])
    OPS.load_shot(shot="colour", filepath=str(white))
    assert statuses() == [DONE] * 3 + [STALE]
    pictures = []
    for _ in range(2):  # the second time from memory
        OPS.reconstruct()
        pictures.append(bpy.data.images["front albedo"].packed_file.data)
    assert pictures[0] == pictures[1]
    true = Stored.of(capture()).records["face"]["skin"]
    assert true == pytest.approx(np.median(shot().albedo[shot().face], axis=0), rel=0.1)
    assert powers() * true == pytest.approx(plain * skin, rel=1e-4)
    OPS.clear_shot(shot="colour")
    OPS.reconstruct()
    assert powers() == pytest.approx(plain)


def test_an_eye_distance_sets_the_size(reconstructed):
    scales = []
    capture().use_eye_distance_mm = True
    assert statuses() == [DONE, DONE, STALE, STALE]
    for distance in (55, 66):
        capture().eye_distance_mm = distance
        OPS.estimate_lights()
        scales.append(Stored.of(capture()).records["lights"]["proxy"]["scale"])
    assert scales[1] / scales[0] == pytest.approx(1.2)
