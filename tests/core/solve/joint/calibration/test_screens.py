from dataclasses import replace

import numpy as np

from cps_face_addon import SceneSpec, Settings, reconstruct
from cps_face_addon.core.geometry.camera import Camera
from cps_face_addon.core.lab.synthetic.screens import Screen
from tests.support import known_proxy, save_photo, shade


def test_the_pages_guess_of_the_focal_length_is_only_a_prior(tmp_path):
    screen, camera = Screen.of(SceneSpec(screen="laptop")), Camera.from_focal_mm(800, 600, 40)
    proxy = replace(known_proxy(), camera=camera, translation=np.array([0, 0, -0.58]))
    photo = save_photo(tmp_path / "photo.png", shade(proxy, screen.centres))
    photo.write_bytes(replace(screen.note, focal_mm=28).in_png(photo.read_bytes()))
    found = reconstruct(photo, settings=Settings(quality="preview")).focal_mm
    assert abs(found - 40) < abs(found - 28)
