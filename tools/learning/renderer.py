"""A quick renderer of faces under three lamps. Cycles would take days for a training set.

It has soft shadow maps, a GGX highlight, and screen-space scattering and interreflection. Each is
drawn at random over a range that holds both Cycles and real skin.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.random import Generator

from cps_face_addon.core.base.arrays import (
    Array,
    blur,
    dot,
    length,
    scatter,
    smoothstep,
    unit,
    weighted_blur,
)
from cps_face_addon.core.face.model.sheet import read_sheet
from cps_face_addon.core.geometry.camera import Camera
from cps_face_addon.core.geometry.raster import rasterise, vertex_normals
from cps_face_addon.core.geometry.resampling import sample
from cps_face_addon.core.lab.synthetic import layout
from cps_face_addon.core.lab.synthetic.screens import Screen
from cps_face_addon.core.lab.synthetic.spec import SceneSpec

from .interreflection import interreflection
from .people import BUMP, Material, Mesh, Person
from .textures import sometimes

SHADOW_PIXEL = 0.0008  # metres
TAPS = 6


@dataclass(frozen=True)
class Emitters:
    """What is otherwise drawn at random."""

    size: float  # a lamp's radius, in radians
    room: float  # room light, as a share of a lamp's
    beam: float = 0.0
    normal: Array | None = None  # of a screen, which the beam is then about

    @classmethod
    def of_screen(cls, spec: SceneSpec) -> "Emitters":
        screen = Screen.of(spec)
        distance = length(screen.centres - layout.face_centre(spec)).mean()
        size = float(np.sqrt(screen.size.prod() / np.pi) / distance)
        return cls(size, spec.room_light, 1 + spec.anisotropy, screen.rotation[:, 2])


@dataclass(frozen=True)
class Shot:
    camera: Camera
    rotation: Array
    centre: Array  # of the face
    lamps: Array  # (3, 3)
    emitters: Emitters | None = None


@dataclass(frozen=True)
class Rendering:
    """But for `light` and `front`, the maps are of the head without what stands before it."""

    light: Array  # (height, width, 3) of each lamp
    solid: Array
    depth: Array
    normal: Array
    albedo: Array
    material: Array
    hair: Array  # brows and beard
    scalp: Array
    front: Array  # the `Material` of what stands before it, or 0


def render(random: Generator, person: Person, props: Mesh | None, shot: Shot) -> Rendering:
    camera, texture = shot.camera, person.texture
    mm = -1000 * shot.centre[2] / camera.focal_px
    meshes = [
        replace(m, vertices=m.vertices @ shot.rotation.T + shot.centre)
        for m in (person.head, props)
        if m
    ]
    solid, depth, normal, paint, material = _buffers(meshes[0], camera)
    skin = solid & (material == Material.SKIN)
    depth = np.where(solid, depth, np.float32(0.15 - shot.centre[2]))
    fine = texture.relief - blur(texture.relief, BUMP)
    sheet = np.dstack([fine, texture.hair, texture.scalp, texture.gloss])
    fine, hair, scalp, gloss = cv2.split(read_sheet(sheet, paint) * skin[..., None])
    normal = _bumped(normal, camera.unproject(depth), fine / 1000, skin)
    depth -= fine / 1000 / np.maximum(normal[..., 2], 0.4)
    logs = read_sheet(texture.logs, paint)
    logs += (
        sometimes(random, 0.5, 0, 0.5)
        * np.log(np.maximum(blur(normal @ shot.rotation[:, 2].astype("f4"), 2 / mm), 0.3))[
            ..., None
        ]
    )
    albedo = np.where(skin[..., None], (texture.usual * np.exp(logs)).clip(0, 0.9), paint).astype(
        "f4"
    )
    truth = solid, depth, normal, albedo, material, hair, scalp

    # Hair is not lit as the skin under it is.
    stray = random.standard_normal(normal.shape, "f4")
    stray = (
        0.5 * blur(stray, 0.5)
        + blur(stray, 3 / mm) * (2 / mm)
        + random.normal(0, 0.2, 3).astype("f4")
    )
    normal = unit(
        normal
        + stray * (sometimes(random, 0.55) * hair + sometimes(random, 0.85) * scalp)[..., None]
    )
    front = np.zeros(solid.shape, "u1")
    if props:
        there, *own, kinds = _buffers(meshes[1], camera)
        nearer = there & (own[0] < depth)
        depth, front = np.where(nearer, own[0], depth), kinds * nearer
        normal, albedo = (
            np.where(nearer[..., None], a, b)
            for a, b in zip(own[1:], (normal, albedo), strict=True)
        )
        solid, material = solid | nearer, np.where(nearer, kinds, material)
    gloss = np.where(material == Material.SKIN, gloss, np.float32(1))
    light = _lit(
        random,
        shot,
        Mesh.joined(meshes),
        camera.unproject(depth),
        normal,
        albedo,
        material,
        gloss,
        mm,
    )
    behind = sometimes(random, 0.6, 0, 0.8) * texture.usual * random.uniform(0.3, 1, 3)
    return Rendering(np.where(solid[..., None], light, behind.astype("f4")), *truth, front)


def _buffers(mesh: Mesh, camera: Camera) -> tuple[Array, ...]:
    seen, normals = (
        rasterise(camera, mesh.vertices, mesh.triangles),
        vertex_normals(mesh.vertices, mesh.triangles),
    )
    maps = seen.draw(np.column_stack([-mesh.vertices[:, 2], normals, mesh.paint]))
    corners = mesh.material[seen.corners]
    material = scatter(corners.max(1).astype("u1"), seen.mask)
    mixed = scatter(corners.min(1) != corners.max(1), seen.mask)  # places and colours do not blend
    first = seen.corners[np.arange(len(corners)), corners.argmax(1)]
    maps[mixed, 4:] = mesh.paint[first[mixed[seen.mask]]]
    return seen.mask, maps[..., 0].copy(), unit(maps[..., 1:4]), maps[..., 4:], material


def _bumped(normal: Array, points: Array, heights: Array, where: Array) -> Array:
    """By the surface gradient (Mikkelsen 2010)."""
    (down, right), (by_down, by_right) = np.gradient(points, axis=(0, 1)), np.gradient(heights)
    first, second = np.cross(down, normal), np.cross(normal, right)
    area = dot(right, first)
    gradient = (by_right[..., None] * first + by_down[..., None] * second) * (
        where * area / (area**2 + 1e-18)
    )[..., None]
    return unit(normal - gradient.clip(-1, 1))


def _lit(
    random: Generator,
    shot: Shot,
    mesh: Mesh,
    points: Array,
    normal: Array,
    albedo: Array,
    material: Array,
    gloss: Array,
    mm: float,
) -> Array:
    given = shot.emitters
    ideal = random.random() < 0.1 and not given
    size = (
        0 if ideal else np.exp(random.uniform(np.log(0.015), np.log(0.25)))
    )  # a lamp's, in radians
    size = given.size if given else size
    skin = np.float32(random.uniform(0.35, 0.62))
    roughness = np.array(
        [skin, random.uniform(0.1, 0.25), 0.25, 0.3, 0.4, random.uniform(0.15, 0.5)], "f4"
    )
    alpha = np.hypot(roughness**2, np.float32(size / 3))[material]
    level = 0 if ideal else np.exp(random.uniform(np.log(0.008), np.log(0.06)))
    reflectance = (
        gloss
        * np.array([level, *[0.03 * (not ideal)] * 4, random.choice([0.04, 0.4])], "f4")[material]
    )
    view, beam, diffuse, specular = -unit(points), sometimes(random, 0.6, 0, 6), [], []
    facing = np.maximum(dot(normal, view), 0.05)
    for lamp in shot.lamps:
        offset, axis = lamp.astype("f4") - points, (lamp - shot.centre).astype("f4")
        way = unit(offset)
        cosine, half = dot(normal, way), unit(way + view)
        off_axis = way @ unit(axis) - 1
        if given and given.normal is not None:
            off_axis = np.log((way @ given.normal).clip(0.01) / (unit(axis) @ given.normal))
        strength = (axis @ axis) / dot(offset, offset)
        strength *= np.exp(np.float32(given.beam if given else beam) * off_axis)
        strength *= _visibility(
            random, mesh, lamp, shot.centre, points + 0.0006 * normal, cosine, size
        )
        lit = (cosine + np.hypot(cosine, np.float32(size / 2))) / 2
        lobe = alpha**2 / (dot(normal, half) ** 2 * (alpha**2 - 1) + 1) ** 2  # GGX's, times pi
        masking = 0.5 / (lit * np.hypot(facing, alpha) + facing * np.hypot(lit, alpha) + 1e-4)
        diffuse.append(strength * lit)
        specular.append(strength * lit * reflectance * lobe * masking)
    direct, shine = (np.dstack(layers).astype("f4") for layers in (diffuse, specular))
    if ideal:
        return albedo * direct

    soft, reach = (material == Material.SKIN) + np.float32(1e-4), random.uniform(0.2, 1.6) / mm
    spread = [
        weighted_blur(direct[..., k], soft, reach * share) for k, share in enumerate((1, 0.5, 0.35))
    ]
    direct += np.float32(random.uniform(0, 0.9)) * soft[..., None] * (np.dstack(spread) - direct)
    direct *= (facing ** np.float32(random.uniform(0, 0.25)))[..., None]
    hidden, bounced = interreflection(random, points, normal, albedo, direct, mm)
    room = given.room if given else sometimes(random, 0.75, 0, 0.25)
    tint = np.exp(random.normal(0, 0.2, 3)).astype("f4")
    window = normal @ unit(random.normal((0, 0.5, 0.4), (1, 0.6, 0.4))).astype("f4")
    even = random.uniform(0.1, 0.7)  # the share that the walls give back
    sky = (1 - hidden) * (even + (1 - even) * (window + np.hypot(window, 0.3)) / 1.5)
    hollow = smoothstep(0.35, 0.7, hidden) * (material == Material.SKIN)  # as nostrils' hairs
    albedo = albedo * (1 - sometimes(random, 0.4, 0.3, 0.9) * hollow)[..., None]
    return (
        albedo
        * (direct + np.float32(random.uniform(0.7, 1.3)) * bounced + room * tint * sky[..., None])
        + shine
    )


def _visibility(
    random: Generator,
    mesh: Mesh,
    lamp: Array,
    centre: Array,
    points: Array,
    cosine: Array,
    size: float,
) -> Array:
    """Percentage-closer soft shadows (Fernando 2005)."""
    back = unit(lamp - centre)
    right = unit(np.cross((0, 1, 0), back))
    frame, side = np.array([right, np.cross(back, right), back]).T, round(0.27 / SHADOW_PIXEL)
    camera = Camera(side, side, float(length(lamp - centre)) / SHADOW_PIXEL, (side / 2, side / 2))
    vertices, own = (
        (mesh.vertices - lamp) @ frame,
        (points - lamp.astype("f4")) @ frame.astype("f4"),
    )
    seen = rasterise(camera, vertices, mesh.triangles)
    nearest = np.where(seen.mask, seen.draw(-vertices[:, 2]), np.float32(9))
    (x, y), depth = cv2.split((camera.project(own) - 0.5).astype("f4")), -own[..., 2]
    slope = np.sqrt(np.maximum(1 - cosine**2, 0)) / np.maximum(cosine, 0.25)
    reach = 2 * round(0.015 * size / SHADOW_PIXEL) + 1
    blocker = sample(cv2.erode(nearest, np.ones((reach, reach), "u1")), x, y)
    radius = (
        np.float32(size) * (depth - blocker).clip(0, 0.03) + np.float32(0.0003)
    ) / SHADOW_PIXEL
    turn, total = random.uniform(0, 2 * np.pi, depth.shape).astype("f4"), np.zeros_like(depth)
    for tap in range(TAPS):
        out, angle = radius * ((tap + 0.5) / TAPS) ** 0.5, turn + 2.4 * tap
        there = sample(nearest, x + out * np.cos(angle), y + out * np.sin(angle), cv2.INTER_NEAREST)
        total += depth - there < SHADOW_PIXEL * (0.5 + slope * (out + 0.7))
    return blur(total / TAPS, 1)
