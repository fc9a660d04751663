"""Which scenes each study renders."""

from dataclasses import dataclass, replace

from ..synthetic.spec import EXPRESSIONS, HAIR, LIPS, SceneSpec

STUDIES = {
    "distance": "Lamp distance (face heights)",
    "elevation": "Lamp elevation (degrees)",
    "anisotropy": "Anisotropy (mu)",
    "crosstalk": "Crosstalk (sensor, lamp)",
    "faces": "Face",
}


@dataclass(frozen=True)
class Trial:
    study: str
    value: str
    spec: SceneSpec


def varied(spec: SceneSpec) -> SceneSpec:
    """With real faces' colouring, and by its seed, lips and hair of each kind."""
    lips, hair = list(LIPS)[spec.seed % len(LIPS)], list(HAIR)[spec.seed % len(HAIR)]
    return replace(spec, colouring=1, complexion=1, lips=lips, hair=hair)


def trials(reduced: bool, people: int | None = None) -> list[Trial]:
    """As in the paper: an orthographic camera, and distance 2 and elevation 65 unless varied."""
    base = SceneSpec(seed=12, tone=0.7, noise=0, orthographic=True, height=480 if reduced else 1200)
    distances = [0.5, 1, 2, 4, 10] if reduced else [step / 2 for step in range(1, 21)]
    elevations = [30, 45, 65, 85] if reduced else list(range(30, 90, 5))
    beams = [0, 10, 20] if reduced else list(range(0, 21, 2))
    leaks = [0, 0.2] if reduced else [0, 0.1, 0.2, 0.3]
    moods = list(EXPRESSIONS)
    faces = [
        varied(replace(base, seed=100 + n, tone=-1, noise=2, expression=moods[n // 3 % len(moods)]))
        for n in range(people or (5 if reduced else 40))
    ]
    return [
        *(Trial("distance", f"{d:g}", varied(replace(base, distance=d))) for d in distances),
        *(Trial("elevation", f"{e:g}", replace(base, elevation=e)) for e in elevations),
        *(Trial("anisotropy", f"{mu:g}", replace(base, anisotropy=mu)) for mu in beams),
        *(
            Trial("crosstalk", f"{s:g}, {e:g}", replace(base, sensor_crosstalk=s, lamp_crosstalk=e))
            for s in leaks
            for e in leaks
        ),
        *(Trial("faces", str(number), spec) for number, spec in enumerate(faces, 1)),
    ]
