"""The unknowns: heights h, the proxy's parameters p, and the rig's and camera's, θ."""

from dataclasses import dataclass, replace

import numpy as np

from ....base.arrays import Array
from ....face.proxy.proxy import DOLLY, Proxy
from ..image_model.lighting import Lighting
from ..numerics.grid import Heights


@dataclass(frozen=True)
class Estimate:
    heights: Heights
    proxy: Proxy
    lighting: Lighting

    def reshaped(self, step: Array) -> "Estimate":
        """After a step of the proxy. Heights and lamps go along with its dolly zoom."""
        zoom = float(np.exp(step[DOLLY]))
        centre = self.lighting.centre - (0, 0, self.heights.distance * (zoom - 1))
        lighting = replace(self.lighting, centre=centre)
        return Estimate(self.heights.zoomed(zoom), self.proxy.stepped(step), lighting)
