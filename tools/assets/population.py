"""The built-in head's first revision: principal components of a seeded population of MakeHuman
adults. Stored proxies are its coefficients, so it must not change. Later revisions keep its mesh.
"""

import re
from collections import defaultdict

import numpy as np

from cps_face_addon.core.base.arrays import Array, length
from cps_face_addon.core.face.model.face_model import Head, Part

from .layout import lay_out
from .makehuman import MakeHuman

PEOPLE = 1500
COMPONENTS = 80
# The standard deviation of each slider in a folder of targets; a slider's full range is -1 to 1.
SPREAD = {
    "cheek": 0.4, "chin": 0.35, "eyebrows": 0.35, "eyes": 0.3, "forehead": 0.2, "head": 0.2,
    "mouth": 0.25, "neck": 0.25, "nose": 0.35, "ears": 0.2, "asym": 0.15,
}  # fmt: skip
ASYMMETRY = 0.2  # of a slider's spread, between its left and right copies
NEGATIVE = re.compile(r"-(decr|down|in|backward|concave|compress|l)$")
POSITIVE = re.compile(r"-(incr|up|out|forward|convex|uncompress|r)$")
SIZE_SPREAD = 0.3  # the share of the population's variation in head size that is kept


def build_head(source: MakeHuman) -> Head:
    random = np.random.default_rng(0)
    people = source.vertices + _adults(source, random) + _features(source, random)
    eyes = source.vertices[source.parts == Part.EYE].mean(0)
    on_face = (source.vertices[:, 2] > eyes[2] - 0.05) & (source.vertices[:, 1] > eyes[1] - 0.125)
    people -= people[:, on_face].mean(1, keepdims=True)
    size = length(people[:, on_face]).mean(1)
    people *= ((size.mean() / size) ** (1 - SIZE_SPREAD))[:, None, None]
    mean = people.mean(0)

    # The components are ranked by what they do to the face, and carry the whole head along.
    offsets = people - mean
    weighted = (offsets * np.where(on_face, 1, 0.15)[:, None]).reshape(PEOPLE, -1)
    mixes = np.linalg.eigh(weighted @ weighted.T)[1][:, ::-1][:, :COMPONENTS]
    mixes = mixes * np.sign(mixes[np.abs(mixes).argmax(0), np.arange(COMPONENTS)])
    identity = np.tensordot(offsets, mixes, (0, 0)) / np.sqrt(PEOPLE)

    units = source.targets("faceunits01/targets/faceunits")
    origin = mean[source.parts == Part.EYE].mean(0) - (0, 0.02, 0.07)
    return Head(
        mean=(mean - origin).astype("f4"),
        identity=identity.astype("f4"),
        expression=np.stack(list(units.values()), -1).astype("f4"),
        expression_names=np.array(list(units)),
        polygons=source.quads,
        uvs=lay_out(source.vertices, source.quads, source.uvs, source.parts),
        parts=source.parts,
        lips=np.maximum(source.mask("lips"), source.mask("inside-mouth")),
    )


def _adults(source: MakeHuman, random: np.random.Generator) -> Array:
    """Offsets for mixes of ancestry, sex, age, muscle and weight."""

    def shares(concentration: float, *names: str) -> dict[str, Array]:
        values = random.dirichlet([concentration] * len(names), PEOPLE)
        return dict(zip(names, values.T, strict=True))

    factors = {
        "universal": np.ones(PEOPLE),
        **shares(0.5, "african", "asian", "caucasian"),
        **shares(0.5, "female", "male"),
        **shares(1.0, "young", "old"),
        **shares(1.5, "minmuscle", "averagemuscle", "maxmuscle"),
        **shares(1.5, "minweight", "averageweight", "maxweight"),
    }
    targets = source.targets("mpfb2/targets/macrodetails")
    adult = [name for name in targets if set(name.split("-")) <= set(factors)]
    weights = [np.prod([factors[word] for word in name.split("-")], 0) for name in adult]
    return np.tensordot(np.array(weights), np.array([targets[name] for name in adult]), (0, 0))


def _features(source: MakeHuman, random: np.random.Generator) -> Array:
    """Offsets for random settings of the sliders, each a pair of opposite targets."""
    weights, shapes = [], []
    for folder, spread in SPREAD.items():
        sliders: dict[str, Array] = defaultdict(lambda: random.standard_normal(PEOPLE))
        for name, offsets in source.targets(f"mpfb2/targets/{folder}").items():
            if name.startswith(("head-trans", "neck-trans")):
                continue  # these move the head without shaping it
            slider = POSITIVE.sub("", NEGATIVE.sub("", name))
            value = sliders[re.sub("^[lr]-", "", slider)] + ASYMMETRY * sliders[f"own {slider}"]
            weights.append(np.clip(spread * (-value if NEGATIVE.search(name) else value), 0, 1))
            shapes.append(offsets)
    return np.tensordot(np.array(weights), np.array(shapes), (0, 0))
