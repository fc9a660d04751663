import numpy as np

from cps_face_addon.core.solve.joint.refinement.scars import heal_scars
from tests.support import known_proxy


def test_the_line_of_a_shadows_edge_goes_and_a_wrinkle_and_the_lips_stay():
    proxy = known_proxy(size=(600, 800))
    (x, cheek), (_, lip) = proxy.landmarks[[205, 14]].astype(int)
    image, albedo = np.ones((2, 800, 600, 3), "f4")
    image[cheek:lip, :, 1] = 0.05
    albedo[[cheek, lip]], albedo[cheek - 20] = 1.3, 0.7
    heal_scars(albedo, image, np.ones((800, 600), bool), proxy, proxy.camera)
    assert albedo[cheek, x, 0] < 1.03
    assert albedo[cheek - 20, x, 0] < 0.71 and albedo[lip, 300, 0] > 1.29
