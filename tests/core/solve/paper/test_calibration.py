"""The fast calibration against the paper's equations, written out."""

from itertools import permutations

import numpy as np
import pytest
from numpy.linalg import norm
from scipy.optimize import least_squares

from cps_face_addon import PaperSettings, Progress
from cps_face_addon.core.base.arrays import degrees_between, length, unit
from cps_face_addon.core.face.proxy.maps import rasterise_proxy
from cps_face_addon.core.photo.rig import shading
from cps_face_addon.core.solve.directional import lamp_directions
from cps_face_addon.core.solve.paper import calibration
from cps_face_addon.core.solve.paper.calibration import Samples
from cps_face_addon.core.solve.paper.near_fit import nearest_median_albedo
from tests.support import LAMPS, known_proxy, shade

CENTRE = np.array([0, 0, -0.7])


def samples(count, noise=0.0):
    random = np.random.default_rng(0)
    positions = CENTRE + random.uniform(-0.07, 0.07, (count, 3))
    normals = unit(random.uniform(-0.5, 0.5, (count, 3)) + (0, 0, 1))
    light = shading(LAMPS[:1], positions, normals)[:, 0]
    return Samples(
        light / light.max() * np.exp(noise * random.standard_normal(count)), positions, normals
    )


def equation_9(p, pixels, one, two):
    c, v, n = pixels.intensity, pixels.position, pixels.normal
    return (
        c[one] * ((p - v[two]) @ n[two]) * norm(p - v[one]) / norm(p - v[two]) ** 2
        - c[two] * ((p - v[one]) @ n[one]) * norm(p - v[two]) / norm(p - v[one]) ** 2
    )


def test_the_residual_is_equation_9():
    pixels, p = samples(20, 0.2), np.array([0.1, 0.2, -0.2])
    fast = calibration.pair_residual(p, pixels[np.arange(10)], pixels[np.arange(10, 20)])
    assert np.allclose(fast, [equation_9(p, pixels, i, i + 10) for i in range(10)])


def test_the_batched_solver_finds_the_minima_of_equation_10():
    pixels, quadruplets = samples(80, 0.001), np.arange(80).reshape(20, 4)
    start = CENTRE + 0.5 * unit(LAMPS[0] - CENTRE + 0.04)
    fast = calibration.solve_quadruplets(pixels[quadruplets], start, CENTRE)
    literal = [
        least_squares(
            lambda p, q=q: [equation_9(p, pixels, *pair) for pair in permutations(q, 2)],
            start,
            method="lm",
        ).x
        for q in quadruplets
    ]
    assert np.mean(length(fast - literal) < 1e-4) >= 0.9


def test_votes_are_equation_11():
    pixels, quadruplets = samples(60, 0.01), np.arange(24).reshape(6, 4)
    hypotheses = LAMPS[0] + np.random.default_rng(1).normal(0, 0.005, (6, 3))
    literal = [
        sum(sum(equation_9(p, pixels, k, w) ** 2 for k in q) < 0.02**2 for w in range(60))
        for p, q in zip(hypotheses, quadruplets, strict=True)
    ]
    assert 0 < sum(literal) < 6 * 60
    assert (
        calibration.count_inliers(hypotheses, pixels[quadruplets], pixels, 0.02).tolist() == literal
    )


def test_the_merge_is_the_weighted_mean_inside_the_cone():
    angles, up = np.radians([0, 14, 16, 5]), np.array([0, 0, 1.0])
    hypotheses = np.stack([np.sin(angles), 0 * angles, np.cos(angles)], 1)
    hypotheses[3] *= calibration.DISTANCE_RANGE[1]  # one that ran away
    merged = calibration.merge(hypotheses, np.array([1, 3, 50, 50]), 0 * up, up, 15)
    assert np.allclose(merged, (hypotheses[0] + 3 * hypotheses[1]) / 4)
    assert calibration.merge(hypotheses, np.ones(4), 0 * up, -up, 15) is None


def test_directional_lamps_are_found_among_outliers():
    random, directions = np.random.default_rng(0), unit(LAMPS - CENTRE)
    normals = samples(500).normal
    colours = normals @ directions.T * (0.6, 0.3, 0.2)
    colours[:100] *= random.uniform(0.05, 0.4, (100, 3))
    assert degrees_between(lamp_directions(colours, normals, 200, random), directions).max() < 0.1


def test_the_pixels_of_a_shadow_or_a_blemish_are_not_sampled():
    pixels = samples(200, 0.01)
    colours = shading(LAMPS, pixels.position, pixels.normal)
    colours[:30, 0] *= 0.3
    colours[30:60, 1] *= 1.2
    red, green, _ = nearest_median_albedo(colours, pixels.position, pixels.normal, LAMPS, 100)
    assert red.min() >= 30
    assert not np.isin(green, np.arange(30, 60)).any()


def test_a_face_that_darkens_towards_the_chin_misleads_only_the_published_calibration():
    proxy = known_proxy()
    maps = rasterise_proxy(proxy, proxy.camera)
    centre = maps.position[maps.face].mean(0)
    height = (maps.position - centre)[..., 1:2].clip(-0.1, 0.1)
    image = shade(proxy, painted=False) * np.exp(3 * height)
    ours, published = (
        calibration.calibrate(image, maps, settings, Progress())[0] - centre
        for settings in (
            PaperSettings(iterations=300),
            PaperSettings(iterations=300, published_calibration=True),
        )
    )
    assert degrees_between(ours, LAMPS - centre).mean() < 1
    assert degrees_between(published, LAMPS - centre).mean() > 6


@pytest.mark.parametrize(
    ("reach", "published"), [((1, 1, 1), False), ((0.8, 1.5, 2.5), False), ((0.8, 1.5, 2.5), True)]
)
def test_constant_albedo_and_exact_geometry_give_the_lamps(reach, published):
    proxy = known_proxy()
    maps = rasterise_proxy(proxy, proxy.camera)
    centre = maps.position[maps.face].mean(0)
    true = (LAMPS - centre) * np.array(reach)[:, None]
    image = shade(proxy, centre + true, painted=False)
    settings = PaperSettings(published_calibration=published)
    found, failed = calibration.calibrate(image, maps, settings, Progress())
    assert not failed
    assert degrees_between(found - centre, true).max() < 1
    assert np.abs(length(found - centre) / length(true) - 1).max() < 0.02
