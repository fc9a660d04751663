"""The fast chromaticity search against the paper's equations, written out."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.linalg import norm

import cps_face_addon
from cps_face_addon import PaperSettings, Progress, Settings
from cps_face_addon.core.base.arrays import degrees_between, unit
from cps_face_addon.core.lab.synthetic.errors import compare
from cps_face_addon.core.photo.rig import light_vectors
from cps_face_addon.core.solve.paper import chromaticity
from cps_face_addon.core.solve.paper.histograms import (
    MAX_NORM,
    build_histograms,
    sharing_histograms,
)
from cps_face_addon.core.solve.paper.profiles import PROFILE_SCALE
from tests.support import LAMPS

SETTINGS = PaperSettings(grid_step=5.0, delta_b=0.05)
GRID = chromaticity.candidate_grid(SETTINGS.grid_step).reshape(-1, 3)
COMMON, RARE = GRID[10 * 17 + 8], GRID[12 * 17 + 6]


def scene(count, spread):
    """Profiles of two albedos, their chromaticities, and a proxy's noisy idea of those."""
    random = np.random.default_rng(0)
    points = random.uniform(-0.06, 0.06, (count, 3)) - (0, 0, 0.7)
    normals = unit(random.uniform(-0.7, 0.7, (count, 3)) * (1, 1, 0) + (0, 0, 1))
    true = np.where(np.arange(count)[:, None] < 0.8 * count, COMMON, RARE)
    albedo = PROFILE_SCALE * true * np.exp(spread * random.standard_normal((count, 1)))
    lights = light_vectors(LAMPS, points)
    colours = albedo * (lights @ normals[..., None])[..., 0]
    profiles = np.linalg.inv(lights) * colours[:, None]
    proxy = unit(true + random.normal(0, 0.06, true.shape))
    return profiles.astype("f4"), true, proxy.astype("f4")


def literal_terms(profiles):
    """E_c and E_s (Eq. 16 to 19), and which pairs are within the range of the fast histograms."""
    m = len(profiles)
    distance = norm(profiles[:, None] - profiles, axis=(2, 3))
    consensus, similarity, counted = np.empty((3, m, len(GRID)))
    for j, candidate in enumerate(GRID):
        norms = norm(profiles @ (1 / candidate), axis=1)
        bins = np.floor(norms / (SETTINGS.delta_b * np.median(norms)))
        same = bins[:, None] == bins
        consensus[:, j] = (m - same.sum(1)) / m
        similarity[:, j] = (distance * same).sum(1) / same.sum(1)
        counted[:, j] = norms < MAX_NORM * np.median(norms)
    return consensus, similarity, counted > 0


def literal_energy(profiles, proxy, settings):
    """Eq. 15, with the weights of Eq. 20 and 22."""
    e_c, e_s, _ = literal_terms(profiles)
    e_p = 1 - unit(proxy.astype("f8")) @ unit(GRID.astype("f8")).T
    w_s = np.exp(-((e_s.min(1) - e_s.min()) ** 2) / settings.sigma_s**2)
    at_consensus = e_p[np.arange(len(e_p)), e_c.argmin(1)]
    w_p = np.exp(-((e_p.min(1) / at_consensus) ** 2) / settings.sigma_p**2)
    return e_c + settings.lambda_s * w_s[:, None] * e_s + settings.lambda_p * w_p[:, None] * e_p


def test_the_grid_has_one_degree_steps_by_default():
    grid = chromaticity.candidate_grid(PaperSettings().grid_step)
    assert grid.shape == (89, 89, 3)
    assert np.allclose(degrees_between(grid[1:], grid[:-1]), 1, atol=1e-3)


def test_histograms_are_shared_only_between_the_same_pixels():
    profiles = scene(100, 0.1)[0]
    with sharing_histograms({}):
        first, again, other = (
            build_histograms(pixels, GRID, 0.05, Progress())
            for pixels in (profiles, profiles.copy(), profiles[1:])
        )
    assert first is again is not other
    assert build_histograms(profiles, GRID, 0.05, Progress()) is not first


def test_the_terms_match_the_paper():
    profiles, _, _ = scene(400, 0.1)
    histograms = build_histograms(profiles, GRID, SETTINGS.delta_b, Progress())
    every = np.arange(len(GRID))
    consensus, similarity = histograms.terms(profiles, every)
    e_c, e_s, counted = literal_terms(profiles)
    assert np.mean(np.abs(consensus - e_c)[counted] < 1e-6) > 0.99  # the rest lie on a bin's edge
    crowded = counted & (e_c < 0.975)
    assert np.median(np.abs(similarity[crowded] / e_s[crowded] - 1)) < 0.07
    per_pixel = histograms.terms(profiles, np.tile(every, (400, 1)))
    assert np.mean(np.isclose(per_pixel[1], similarity, atol=1e-5)) > 0.999


@pytest.mark.parametrize("scouts", [400, 60])
@pytest.mark.parametrize("changes", [{}, {"lambda_s": 30.0}, {"sigma_p": 0.3, "lambda_p": 5.0}])
def test_the_search_finds_the_minimum_of_equation_15(monkeypatch, scouts, changes):
    monkeypatch.setattr(chromaticity, "SCOUTS", scouts)
    profiles, _, proxy = scene(400, 0.1)
    settings = replace(SETTINGS, **changes)
    chosen = chromaticity.choose_chromaticities(profiles, proxy, settings, Progress())
    energy = literal_energy(profiles, proxy, settings)
    excess = energy[np.arange(400), (chosen @ GRID.T).argmax(1)] - energy.min(1)
    assert excess.mean() < 0.05 * (np.median(energy, 1) - energy.min(1)).mean()


def test_an_exact_common_albedo_is_found():
    profiles, true, proxy = scene(2000, 0.002)
    chosen = chromaticity.choose_chromaticities(profiles, proxy, SETTINGS, Progress())
    assert np.mean(degrees_between(chosen, true)[:1600] < 0.1) > 0.8


def test_the_whole_method_recovers_a_face_under_known_lamps(photo, truth):
    settings = Settings(
        method="paper", focal_mm=84, paper=PaperSettings(grid_step=2.0, sigma_p=0.04)
    )
    result = cps_face_addon.reconstruct(photo, settings=settings, lights=truth.lights)
    assert np.array_equal(result.lights, truth.lights)
    errors = compare(result._whole.surface, result.lights, truth).errors
    assert errors.surface < 10
    assert errors.covered > 0.95
