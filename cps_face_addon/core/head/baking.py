"""The bake from start to finish."""

from dataclasses import dataclass, replace

from ..base.parallel import plain_blas, together
from ..base.progress import Progress
from ..face.matte import find_matte
from ..face.parts.anatomy import Anatomy
from ..settings import Bake, HeadOptions
from ..solve.result import Reconstruction
from .baked_head import Draft
from .hair.groom import groom_of
from .hair.growth import find_growth, with_matte
from .hair.portrait import Portrait
from .hair.scalp import find_scalp
from .hair.shade import by_brightness
from .hair.strands import Ground, grow
from .parsing import parsed
from .shape.fitting import Fit, fitted_head
from .shape.rest import folded_lids, strained_lips
from .skin.creases import creases_of
from .skin.maps import MAP_SPAN_MM
from .skin.sampling import Skin
from .skin.subdivided import builtin_mesh, read_map
from .skin.texturing import textures_of
from .source import Source


@dataclass(frozen=True)
class Views:
    """What a head is made from. It lies in the frame of the `main` one, whose source is the first.

    The main one's proxy gives the camera and the landmarks, and may be of any model.
    """

    main: Reconstruction
    anatomy: Anatomy
    sources: list[Source]

    @classmethod
    def of(cls, result: Reconstruction, size: int) -> "Views":
        surface, anatomy = parsed(result.surface, result.proxy)
        source = Source.of(surface, anatomy, result.proxy, MAP_SPAN_MM / size)
        image = result.capture.coloured()
        matte = result.matte or find_matte(image, result.proxy.landmarks)
        matte = by_brightness(matte, image)
        source = replace(source, matte=matte, portrait=Portrait.of(result, matte))
        return cls(result, anatomy, [source])

    def fitted(self, options: HeadOptions, progress: Progress, relaxed: bool = False) -> Fit:
        own = self.sources, self.anatomy, self.main.proxy
        return fitted_head(*own, progress, relaxed, options.rest_pose)


@plain_blas()
def draft_head(views: Views, bake: Bake, progress: Progress, for_take: bool = False) -> Draft:
    """A head `for_take` is made from a relaxed face, and will not be displaced."""
    size, options = bake.size, bake.options
    with progress.stage("wrapping", 0, 0.45) as stage:
        fit, mesh = together(lambda: views.fitted(options, stage, for_take), builtin_mesh)
    with progress.stage("maps", 0.45, 1) as stage:
        main, points = views.main, mesh.mix @ fit.wrap.posed(fit.values)
        strained = strained_lips(fit.wrap, fit.values) * options.rest_pose
        folded, proxy = folded_lids(fit.wrap, fit.values), fit.wrap.proxy
        seen = proxy, views.sources, strained, stage.part(0, 0.25), folded
        skin, scalp = together(
            lambda: Skin.of(mesh, points, *seen),
            lambda: find_scalp(mesh, fit.wrap, fit.values, views.sources),
        )
        growth = with_matte(find_growth(mesh, skin), mesh, skin, scalp)
        if options.hair:
            skin.tint(growth.tints())
        rest = stage.part(0.3, 0.9)
        textures, groom = together(
            lambda: textures_of(mesh, skin, growth, fit, main.rig, size, options, rest),
            lambda: groom_of(scalp, growth.colours[2]) if options.hair else None,
        )
        relief, creased = textures.maps.displacement, options.rest_pose and not for_take
        ground = Ground(mesh, fit.wrap.rest, read_map(relief, mesh) * (not for_take) / proxy.scale)
        hair, creases = together(  # a take measures its own creases
            lambda: grow(ground, skin, growth, proxy.rotation) if options.hair else {},
            lambda: creases_of(relief, mesh, MAP_SPAN_MM / size) if creased else None,
        )
        textures = replace(textures, creases=creases)
    return Draft(fit, textures, hair, ground.points, skin.unseen.skin, options, groom)
