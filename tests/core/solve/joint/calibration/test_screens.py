from dataclasses import replace

import numpy as np
import pytest

from cps_face_addon import SceneSpec, Settings, reconstruct
from cps_face_addon.core.geometry.camera import Camera
from cps_face_addon.core.lab.synthetic.screens import Screen
from tests.support import known_proxy, save_photo, shade


@pytest.mark.parametrize(("focal_mm", "distance"), [(20, 0.3), (40, 0.5)])
def test_the_pages_guess_of_the_focal_length_is_only_a_prior(tmp_path, focal_mm, distance):
    screen, camera = Screen.of(SceneSpec(screen="laptop")), Camera.from_focal_mm(800, 600, focal_mm)
    proxy = replace(known_proxy(), camera=camera, translation=np.array([0, 0, -distance - 0.08]))
    photo = save_photo(tmp_path / "photo.png", shade(proxy, screen.centres))
    photo.write_bytes(replace(screen.note, focal_mm=28).in_png(photo.read_bytes()))
    found = reconstruct(photo, settings=Settings(quality="preview")).focal_mm
    assert 0.2 < np.log(found / 28) / np.log(focal_mm / 28) < 1.2
