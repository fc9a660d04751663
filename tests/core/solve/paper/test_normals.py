from dataclasses import replace

import numpy as np

from cps_face_addon import PaperSettings, Progress
from cps_face_addon.core.face.proxy.maps import rasterise_proxy
from cps_face_addon.core.photo.rig import TYPICAL_ALBEDO, Rig, shading
from cps_face_addon.core.solve.paper.normals import normals_and_albedo
from tests.support import LAMPS, known_proxy, mean_angle


def test_skin_that_darkens_towards_the_chin_does_not_tilt_the_normals():
    proxy = known_proxy(size=(150, 200))
    maps = rasterise_proxy(proxy, proxy.camera)
    light = shading(LAMPS, maps.position, maps.normal)
    albedo = TYPICAL_ALBEDO * np.exp(3 * maps.position[..., 1:2])
    image, lit = (albedo * np.maximum(light, 0)).astype("f4"), (light > 1).all(2)
    ours = PaperSettings(grid_step=3.0, sigma_p=0.09)
    levelled, published = (
        mean_angle(
            normals_and_albedo(image, maps, Rig(LAMPS, np.ones(3)), each, Progress())[0],
            maps.normal,
            lit,
        )
        for each in (ours, replace(ours, published_calibration=True))
    )
    assert levelled < 3 and levelled < published / 2
