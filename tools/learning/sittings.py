"""A random person, rig and camera, as the file that the camera would save."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from cps_face_addon.core.base.arrays import Array, blur
from cps_face_addon.core.base.files import File
from cps_face_addon.core.geometry.camera import Camera
from cps_face_addon.core.lab.synthetic import cameras, layout
from cps_face_addon.core.lab.synthetic.spec import SceneSpec

from .people import Material, Person, random_person
from .photos import Colouring
from .props import random_props
from .renderer import Emitters, Rendering, Shot, render
from .scans import Scans
from .textures import random_texture, sometimes

FRAME = 0.19, 0.24  # metres
CAMERAS = {
    "jpeg": 0.24,
    "phone": 0.26,
    "raw": 0.18,
    "edited": 0.12,
    "industrial": 0.08,
    "ideal": 0.12,
}


@dataclass(frozen=True)
class Sitting:
    photo: File
    spec: SceneSpec
    shot: Shot
    truth: Rendering
    turned: bool  # as for a whole head


def random_sitting(seed: int, scans: Scans, people: list[Colouring]) -> Sitting:
    random = np.random.default_rng([seed, 25])
    person = random_person(random, scans, random_texture(random, people))
    turned, screen = random.random() < 0.08, random.random() < 0.12
    kind = str(random.choice(list(CAMERAS), p=list(CAMERAS.values())))
    first = random.choice([90, -90, 0], p=[0.55, 0.25, 0.2]) + random.uniform(-20, 20)
    red, green, blue = random.permutation(first + np.array([0, 120, 240])).tolist()
    spec = SceneSpec(
        seed=seed,
        yaw=random.choice([-1, 1]) * random.uniform(20, 55) if turned else random.normal(0, 9),
        pitch=random.normal(-3, 11),
        roll=random.normal(0, 5),
        distance=random.triangular(1.5, 3, 6.5),
        elevation=random.triangular(44, 60, 72),
        red_azimuth=red,
        green_azimuth=green,
        blue_azimuth=blue,
        lamp_scatter=random.uniform(0, 7),
        focal_mm=random.uniform(45, 135),
        camera=kind,
        lamp_spectrum="pure"
        if kind == "ideal"
        else str(random.choice(["led", "gel"], p=[0.65, 0.35])),
        balance=1.0 if kind == "ideal" else random.random(),
        noise=np.exp(random.uniform(np.log(0.2), np.log(2))),
    )
    spec = _at_a_screen(random, spec) if screen and not turned else spec
    coarse = random.random() < 0.2
    pixel = (random.uniform(0.5, 1) if coarse else random.uniform(0.36, 0.52)) / 1000
    width, height = (2 * round(side / pixel / 2) for side in FRAME)
    centre = layout.face_centre(spec)
    camera = Camera(width, height, -centre[2] / pixel, (width / 2, height / 2))
    shot = Shot(camera, layout.head_rotation(spec), centre, layout.lamp_positions(spec))
    shot = shot if spec.screen == "none" else replace(shot, emitters=Emitters.of_screen(spec))
    truth = render(random, person, random_props(random, person), shot)
    light = truth.light
    if (truth.front == Material.OCCLUDER).any():
        light = light + _glints(random, person, shot) * np.percentile(light, 95)
    light = light if spec.camera != "ideal" else blur(light, 0.45)
    light = blur(light, 0.01 + sometimes(random, 0.25, 0, 1.2))
    gains = cameras.exposure(light, truth.solid, spec) * np.exp(random.normal(-0.05, 0.25))
    return Sitting(cameras.photograph(light, gains, spec), spec, shot, truth, turned)


def _glints(random: Generator, person: Person, shot: Shot) -> Array:
    """Lamps as lenses mirror them, before each eye."""
    camera = shot.camera
    glints = np.zeros((camera.height, camera.width, 3), "f4")
    for colour in np.eye(3)[random.random(3) < 0.4] * random.uniform(0.5, 5):
        middles = person.eyes + random.uniform((-0.018, -0.018, 0.025), (0.018, 0.012, 0.03))
        half = random.uniform(0.001, 0.003) * np.array([[-1, 1, 0], [1, -1, 0]])
        for middle in middles[random.random(2) < 0.8]:
            corners = camera.project(middle @ shot.rotation.T + shot.centre + half)
            (left, top), (right, bottom) = corners.astype(int).clip(0)
            glints[top:bottom, left:right] += colour
    return blur(glints, 1)


def _at_a_screen(random: Generator, spec: SceneSpec) -> SceneSpec:
    laptop = random.random() < 0.6
    red, green, blue = (random.permutation([90, 210, 330]) + random.choice([0, 180])).tolist()
    return replace(
        spec,
        screen="laptop" if laptop else "monitor",
        screen_inches=random.uniform(13, 16) if laptop else random.uniform(22, 32),
        focal_mm=random.uniform(34, 44) if laptop else random.uniform(40, 55),
        camera=str(random.choice(["webcam", "page"])) if laptop else "phone",
        lamp_spectrum="lcd",
        red_azimuth=red % 360,
        green_azimuth=green % 360,
        blue_azimuth=blue % 360,
        patch=random.uniform(0.3, 0.41),
        balance=random.uniform(0, 0.5),
        anisotropy=random.uniform(0, 1),
        room_light=random.triangular(0, 0, 0.35),
        noise=random.uniform(3, 10) if laptop else random.uniform(1, 4),
    )
