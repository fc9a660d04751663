"""What the pipeline's steps hand on."""

from dataclasses import dataclass, field, replace

from ..face.matte import Matte
from ..face.parts.parsing import Parts
from ..face.parts.skin_tone import chosen_skin
from ..face.proxy.proxy import Proxy
from ..photo.capture import Capture
from ..photo.rig import Rig
from ..settings import Settings
from .shot_report import ShotReport
from .summary import Summary
from .surface import Surface


@dataclass(frozen=True)
class Calibration:
    """The lamps, and the proxy that they were found with."""

    proxy: Proxy
    rig: Rig
    warnings: tuple[str, ...] = ()
    encoding: str | None = None  # srgb or linear, if the file left it to the face to tell
    parts: Parts | None = None  # if they have been found with this proxy already
    summary: Summary = field(default_factory=Summary)
    shot: ShotReport | None = None  # if the method makes one
    matte: Matte | None = None  # of its photo, if the method needed that

    def resized(self, size: float) -> "Calibration":
        """Head and rig about the camera, which changes no pixel."""
        rig = replace(self.rig, positions=self.rig.positions * size, gains=self.rig.gains * size**2)
        return replace(self, proxy=self.proxy.resized(size), rig=rig, parts=None)

    def toned(self, settings: Settings) -> "Calibration":
        """With the skin tone that the user has set, if any."""
        if settings.skin_tone is None:
            return self
        return replace(self, rig=self.rig.for_skin(chosen_skin(settings.skin_tone)))


@dataclass(frozen=True)
class Reconstruction:
    capture: Capture
    settings: Settings
    proxy: Proxy
    rig: Rig
    surface: Surface
    warnings: tuple[str, ...]
    summary: Summary = field(default_factory=Summary)
    shot: ShotReport | None = None
    matte: Matte | None = None

    @classmethod
    def of(
        cls, capture: Capture, settings: Settings, calibration: Calibration, surface: Surface
    ) -> "Reconstruction":
        """With the surface cut to the user's mask."""
        if capture.mask is not None:
            surface = surface.within(capture.mask[surface.window.slices])
        proxy, rig = calibration.proxy, calibration.rig
        surface.summary.log()
        summary = calibration.summary + surface.summary
        warnings = tuple(dict.fromkeys(calibration.warnings + surface.warnings))
        shot, matte = calibration.shot, calibration.matte
        return cls(capture, settings, proxy, rig, surface, warnings, summary, shot, matte)
