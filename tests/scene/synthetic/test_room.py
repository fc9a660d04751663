"""A person with hair and glasses in a lit room, by Cycles: little of it is in the image model."""

import numpy as np
import pytest

import cps_face_addon as cps
from cps_face_addon.core.base.files import capture_in
from cps_face_addon.core.face.matte import Region
from cps_face_addon.core.lab.synthetic.case import Truth
from cps_face_addon.core.lab.synthetic.errors import compare
from cps_face_addon.scene.synthetic.render import render_cases
from cps_face_addon.scene.synthetic.subjects import temporary_scene
from tests.core.face.test_matte import opened, regions
from tests.support import read

ROOM = cps.SceneSpec(
    seed=5, tone=0.6, height=400, skin="realistic", reshape=1.5, colouring=1, glossy_eyes=True,
    distance=3, elevation=60, lamp_spectrum="led", camera="jpeg", hairstyle="short",
    glasses="thick", clothes=True, wall=0.5, room_light=0.12, room_source="window",
)  # fmt: skip


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    folder = tmp_path_factory.mktemp("room")
    with temporary_scene(ROOM, cps.Progress()) as scene:
        scene.cycles.samples = 4
        render_cases(scene, folder, cps.Progress())
    return capture_in(folder), Truth.read(read(folder / "truth.npz"))


def test_the_truth_scores_what_is_seen_of_the_oval_and_leaves_the_wall_out(room):
    truth = room[1]
    assert not (truth.mask & (truth.hair | truth.glasses | truth.hidden)).any()
    assert 0.5 < truth.hidden[truth.glasses].mean() < 1  # the temples are beside the oval
    assert truth.head[truth.hair].all() and not truth.head[0, 0]
    rows, columns = np.nonzero(truth.glasses)
    assert np.nonzero(truth.hair)[0].mean() < rows.mean()
    behind_a_lens = int(rows.mean()), int(np.percentile(columns, 25))
    assert truth.mask[behind_a_lens]
    assert truth.depth[behind_a_lens] > np.median(truth.depth[truth.glasses]) + 0.004


def test_the_matte_finds_the_hair_and_the_frames_and_spares_the_skin(room):
    photo, truth = room
    found = regions(*opened(photo))
    hair = found == Region.SCALP_HAIR
    # What the head's hair is to score, so its matte must.
    assert (hair & truth.hair).sum() / (hair | truth.hair).sum() > 0.75
    assert np.mean(found[truth.glasses] == Region.FRAMES) > 0.75
    assert np.mean(found[truth.mask] == Region.SKIN) > 0.95
    assert np.mean(found[~truth.head] == Region.BACKGROUND) > 0.9


def test_the_face_is_good_enough_to_need_no_warning(room):
    photo, truth = room
    result = cps.reconstruct(photo, settings=cps.Settings(focal_mm=ROOM.focal_mm))
    errors = compare(result._whole.surface, result.lights, truth).errors
    assert errors.surface < 10  # degrees, from which the product owes a warning
    assert errors.light_deg < 5  # what the paper reaches in a dark room
    assert errors.depth_mm < 2.7  # and its method, on bald heads: see `docs/experiments.md`
    assert errors.covered > 0.95
