"""The proxy's landmarks lie where the network saw them.

r = (projection of the landmark - its pixel) / its standard deviation,    under a Cauchy loss
"""

from collections.abc import Iterator

from ....face.proxy.landmark_fit import reprojection
from ..problem.evaluation import Evaluation
from .block import Columns, ResidualBlock

WEIGHT = 4.2  # against the dense terms, whose errors are just as correlated


def landmarks(at: Evaluation) -> Iterator[ResidualBlock]:
    if at.options.proxy:
        residual, weight, jacobian = reprojection(at.proxy)
        yield ResidualBlock("landmarks", residual, WEIGHT * weight, by_proxy=Columns(jacobian))
