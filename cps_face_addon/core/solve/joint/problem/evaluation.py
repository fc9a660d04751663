"""The problem at one estimate. What several terms need is worked out once."""

from ....base.arrays import Array, blur, smoothstep
from ....geometry.raster import Fragments
from ..image_model.interreflection import Fill
from ..image_model.observation import Observation
from ..image_model.radiance import Radiance
from ..image_model.shadows import find_horizon
from .estimate import Estimate
from .level import Level, cell_geometry
from .options import SolverOptions
from .proxy_heights import proxy_heights

# The priors are set against cells of this size. Finer ones are more, and repeat the image model's
# errors without telling more of the rig's axis, the room or the camera, which would drift on them.
PRIOR_MM, PRIOR_POWER = 4.0, 3
PENUMBRA_MM = 2.5  # the width of a cast shadow's soft edge
PATCH_PENUMBRA_MM = 5.0  # more, times a screen's `patch`
PENUMBRA_SIGMA = 1.0  # in log albedo, at the umbra


class Evaluation:
    def __init__(
        self,
        level: Level,
        estimate: Estimate,
        options: SolverOptions | None = None,
        share: float = 1.0,
    ) -> None:
        """Photos under one rig each take a `share` of its prior."""
        self.level, self.options, self.share = level, options or SolverOptions(), share
        self.grid, self.heights = level.grid, estimate.heights
        self.proxy, self.lighting = estimate.proxy, estimate.lighting
        self._guide = level.guide
        geometry, lamps = cell_geometry(self.grid, self.heights), self.lighting.positions
        self.horizon = find_horizon(self.heights, self.grid.nodes, geometry.points, lamps)
        photo = Radiance(level.colours, level.surround, self.lighting)
        self.fill = Fill.of(level.factors, photo, geometry.normal)
        self.seen = Observation(
            photo, geometry, self.horizon.clearance, level.shade, self.fill.light, self.grid.widen
        )

    @property
    def firm_share(self) -> float:
        """For the priors that must keep their say against finer cells."""
        return self.share * max(PRIOR_MM / self.level.mm, 1) ** PRIOR_POWER

    def penumbra_sigma(self) -> Array:
        """Of log albedo (3, cells) around cast shadows. Lamps have a size and skin carries light
        sideways, so the light fades well outside the umbra. Taken for slope, that would be a ridge.
        """
        cast = self.seen.shadows.dark * smoothstep(0.15, 0.35, self.seen.direct.cosine)
        width = (PENUMBRA_MM + PATCH_PENUMBRA_MM * self.lighting.patch) / self.level.mm
        return PENUMBRA_SIGMA * self.grid.filtered(cast, lambda picture: blur(picture, width))

    def guide(self) -> tuple[Array, Fragments]:
        """The proxy's heights g(p), and what each node sees of it."""
        # Not a cached property: in Python 3.11 those of all threads wait for one lock.
        self._guide = self._guide or proxy_heights(self.proxy, self.heights)
        return self._guide
