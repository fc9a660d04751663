"""Finding the same skin in two views."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from cps_face_addon.core.base.arrays import blur
from cps_face_addon.core.face.proxy.maps import face_window, rasterise_proxy
from cps_face_addon.core.solve.matching import PIXEL_MM, CoarseView, by_proxies
from tests.support import known_proxy


@pytest.mark.parametrize("missed", [0, 7, 16])  # pixels by which the proxies are off
def test_a_smooth_shift_is_found_under_other_light_and_none_in_other_skin(missed):
    proxy = known_proxy()
    camera = proxy.camera.cropped(face_window(proxy))
    maps = rasterise_proxy(proxy, camera.scaled(1000 * proxy.metres_per_pixel / PIXEL_MM))
    random, (y, x) = np.random.default_rng(missed), np.indices(maps.face.shape, "f4")
    skin, noise, *others = (blur(random.standard_normal(x.shape, "f4"), 1) for _ in range(8))
    places = np.dstack([x + missed + 2 * np.sin(y / 60), y - 4 + x / 200])
    first = cv2.remap(skin, places, None, cv2.INTER_CUBIC) * (0.5 + x / 400) + y / 20
    plain = CoarseView.of_photo(np.ones((*x.shape, 3), "f4"), maps)
    a, b = (replace(plain, textures=[values]) for values in (first + noise / 3, skin))
    found = by_proxies(a, proxy, b, proxy)
    inner = (blur(plain.weight, 12) > 0.995) & (found.shown == 1)
    assert np.abs(found.places - places)[inner].mean() < 0.15
    assert found.sure[inner].min() > 0.9
    strangers = (by_proxies(a, proxy, replace(plain, textures=[own]), proxy) for own in others)
    chance = [(overlap.sure[inner] > 0.6).mean() for overlap in strangers]
    assert np.mean(chance) < 0.02
