from dataclasses import replace

import numpy as np

from cps_face_addon import SceneSpec, Settings, reconstruct
from cps_face_addon.core.geometry.camera import Camera
from cps_face_addon.core.lab.synthetic.screens import Screen
from cps_face_addon.core.photo.rig import Rig
from cps_face_addon.core.solve.joint.calibration.screens import WORST_ODDS, screen_odds
from cps_face_addon.core.solve.joint.image_model.lighting import Lighting
from tests.support import SHARED, known_proxy, needs_shared, save_photo, shade


def test_the_pages_guess_of_the_focal_length_is_only_a_prior(tmp_path):
    screen, camera = Screen.of(SceneSpec(screen="laptop")), Camera.from_focal_mm(800, 600, 40)
    proxy = replace(known_proxy(), camera=camera, translation=np.array([0, 0, -0.58]))
    photo = save_photo(tmp_path / "photo.png", shade(proxy, screen.centres))
    photo.write_bytes(replace(screen.note, focal_mm=28).in_png(photo.read_bytes()))
    found = reconstruct(photo, settings=Settings(quality="preview")).focal_mm
    assert abs(found - 40) < abs(found - 28)


def lighting_of(lamps, distance):
    return Lighting.of(Rig(np.array(lamps), np.ones(3)), np.array([0, 0, -distance]))


def test_a_laptops_patches_pass_for_a_screen_and_low_lamps_do_not():
    patches = Screen.of(SceneSpec(screen="laptop")).centres
    low = [(-0.18, -0.28, 0), (0.18, -0.28, 0), (0, 0.01, 0)]  # an even triangle, 32° wide
    for known in (False, True):
        assert screen_odds(lighting_of(patches, 0.35), known) > 3
        assert screen_odds(lighting_of(low, 0.62), known) < WORST_ODDS


@needs_shared
def test_a_real_photo_under_low_lamps_is_no_screens():
    result = reconstruct(SHARED / "photos/shout.png", settings=Settings(quality="preview"))
    assert not result._whole.shot.measures.screen
