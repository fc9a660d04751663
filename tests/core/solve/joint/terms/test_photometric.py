from dataclasses import replace

import numpy as np
import pytest

from cps_face_addon.core.solve.joint.image_model.jacobians import rig_jacobian
from cps_face_addon.core.solve.joint.image_model.lighting import (
    INTERREFLECTION,
    PARAMETERS,
    TONE_MAPPING,
)
from cps_face_addon.core.solve.joint.problem.evaluation import Evaluation
from cps_face_addon.core.solve.joint.terms.block import Columns
from cps_face_addon.core.solve.joint.terms.photometric import photometric
from tests.core.solve.joint.problems import (
    SEEDS,
    evaluation,
    jacobian_error,
    problem,
)


def lit(at):
    """Shadows are held within a step."""
    return ((at.horizon.clearance > 0.4) & (at.seen.direct.cosine > 0.4)).all(0).repeat(3)


@SEEDS
def test_its_jacobian_by_the_heights_matches_differences(seed):
    at = evaluation()  # what is left is the point's own depth, which is held
    assert jacobian_error(photometric, at, "heights", seed, rows=lit(at), width=1) < 0.05


@pytest.mark.parametrize("parameter", range(PARAMETERS))
def test_its_jacobian_by_each_of_the_rigs_parameters_matches_differences(parameter):
    def at_the_photos_surround(at):
        """The term takes the local gain from the predicted picture, and not from this one."""
        with_it = rig_jacobian(at.seen, at.fill, at.level.surround).T.reshape(-1, PARAMETERS)
        return [replace(block, by_rig=Columns(with_it)) for block in photometric(at)]

    at, term = evaluation(), at_the_photos_surround if parameter == TONE_MAPPING else photometric
    rows = lit(at)
    if parameter == INTERREFLECTION:  # which is next to nothing on open skin
        rows = ((at.fill.reflected > 0.003) & (at.seen.shadows.sigma < 0.01)).T.ravel()
    assert (
        jacobian_error(term, at, "rig", 0, [parameter], rows, size=0.01) < 0.08
    )  # the Jacobian leaves out `FLOOR`


def test_a_sharp_edge_of_colour_counts_for_less():
    at = evaluation()
    right = at.seen.geometry.points[0] > 0.045
    edge = right[at.grid.pairs].sum(1) == 1
    painted = replace(at.level, colours=at.level.colours * np.where(right, np.float32(0.5), 1))
    plain, stained = (
        -np.median(np.trace(next(photometric(one)).weight.between)[edge])
        for one in (at, Evaluation(painted, problem()[1]))
    )
    assert 0 < stained < plain / 3
