"""Ozawa, Sato and Yamaguchi 2018: iterative consensus, here under near lamps.

The chromaticity under which most pixels share one albedo norm is given to those pixels. They leave,
and the rest vote again.
"""

import numpy as np

from ...base.arrays import Array
from ...base.parallel import chunks
from ...base.progress import Progress
from ...face.proxy.maps import ProxyMaps
from ...photo.rig import Rig
from ...settings import PaperSettings
from ..method import Method
from ..paper import method as paper
from ..paper.chromaticity import candidate_grid
from ..paper.histograms import bin_of, gram, norm_forms, squared_widths
from ..paper.profiles import Profiles

VOTERS = 8000  # a random sample of the pixels
MIN_VOTES = 4  # any three pixels agree under some chromaticity
MAX_BINS = 255


def consensus_chromaticities(profiles: Array, settings: PaperSettings, progress: Progress) -> Array:
    """For profiles (pixels, 3, 3). A pixel that joins no consensus takes the first one's."""
    candidates, grams = candidate_grid(settings.grid_step).reshape(-1, 3), gram(profiles)
    forms = norm_forms(candidates)
    voters = grams[np.random.default_rng(0).permutation(len(grams))[:VOTERS]]
    bins, votes = (
        np.empty((len(forms), len(voters)), "u1"),
        np.zeros((len(forms), MAX_BINS + 1), int),
    )
    for some in chunks(len(forms), 16):
        progress.report(0.4 * some.start / len(forms))
        squared = forms[some] @ voters.T
        widths = squared_widths(squared, settings.delta_b)
        forms[some] /= widths
        bins[some] = bin_of(squared / widths, MAX_BINS + 1)
        votes[some] = _counts(bins[some])

    chosen, waiting, voting = (
        np.full(len(grams), -1),
        np.arange(len(grams)),
        np.ones(len(voters), bool),
    )
    first = votes[:, :-1].max(1).argmax()
    while True:
        progress.report(1 - 0.6 * voting.mean())
        winner, place = np.unravel_index(votes[:, :-1].argmax(), (len(forms), MAX_BINS))
        if votes[winner, place] < MIN_VOTES:
            return candidates[np.where(chosen < 0, first, chosen)]
        agreeing = bin_of(grams[waiting] @ forms[winner], MAX_BINS + 1) == place
        chosen[waiting[agreeing]], waiting = winner, waiting[~agreeing]
        leaving = voting & (bins[winner] == place)
        votes -= _counts(bins[:, leaving])
        voting &= ~leaving


def normals_and_albedo(
    image: Array, maps: ProxyMaps, rig: Rig, settings: PaperSettings, progress: Progress
) -> tuple[Array, Array]:
    profiles = Profiles(image, maps, rig, progress)
    return profiles.maps_for(consensus_chromaticities(profiles.matrices, settings, progress))


def _counts(bins: Array) -> Array:
    cells = bins + np.arange(len(bins))[:, None] * (MAX_BINS + 1)
    return np.bincount(cells.ravel(), minlength=len(bins) * (MAX_BINS + 1)).reshape(len(bins), -1)


METHOD = Method(paper.fit_proxy, paper.estimate_lights, paper.integrating(normals_and_albedo))
