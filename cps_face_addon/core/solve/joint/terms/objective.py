"""The objective. A new term is a file beside this one, and a line here."""

from .block import Term
from .catchlights import catchlights
from .control_points import control_points
from .damping import damping
from .face_prior import face_prior
from .lamp_prior import lamp_prior
from .landmarks import landmarks
from .photometric import photometric
from .response_prior import response_prior
from .screen_prior import screen_prior
from .shadow_edges import shadow_edges
from .shadow_level import shadow_level
from .shape_prior import shape_prior

TERMS: tuple[Term, ...] = (
    photometric,
    shadow_level,
    shadow_edges,
    catchlights,
    control_points,
    landmarks,
    shape_prior,
    face_prior,
    lamp_prior,
    screen_prior,
    response_prior,
    damping,
)
