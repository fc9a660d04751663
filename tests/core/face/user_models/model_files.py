"""Model files in other people's layouts, made from the built-in model's face."""

import h5py
import numpy as np

from cps_face_addon.core.face.model.face_model import Part, builtin_model

TURN = np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]], "f4")  # to z up
SHIFT = np.array([5, -30, 12], "f4")  # millimetres
EXPRESSIONS = ("jawOpen", "mouthSmile", "eyeBlink", "browInnerUp")


def face_arrays():
    """In millimetres, z up and off centre: mean, identity, expressions, and triangles."""
    model = builtin_model()
    wanted = (model.face_region > -0.03) & np.isin(model.parts, [Part.SKIN, Part.EYE])
    kept, corners = np.unique(model.triangles[wanted[model.triangles].all(1)], return_inverse=True)
    units = np.array([model.pose_expression(**{name: 1}) for name in EXPRESSIONS], "f4").T
    identity, expression = (
        (1000 * TURN @ basis[kept]).reshape(3 * len(kept), -1)
        for basis in (model.identity[..., :40], model.expression @ units)
    )
    return 1000 * model.mean[kept] @ TURN.T + SHIFT, identity, expression, corners.reshape(-1, 3)


def principal(basis):
    axes, spreads, _ = np.linalg.svd(basis, full_matrices=False)
    return axes, spreads**2


def basel_datasets():
    mean, identity, expression, triangles = face_arrays()
    usual = 0.3 * expression[:, 0]  # the expression model has a mean of its own
    datasets = {"shape/representer/cells": triangles.T.astype("u4")}
    for group, centre, basis in (
        ("shape", mean.ravel() - usual, identity),
        ("expression", usual, expression / 4),
    ):
        values = (centre, *principal(basis))
        for name, value in zip(("mean", "pcaBasis", "pcaVariance"), values, strict=True):
            datasets[f"{group}/model/{name}"] = value
    return datasets


def write_basel(path, datasets):
    with h5py.File(path, "w") as file:
        for name, value in datasets.items():
            file[name] = value
    return path


def write_eos(path):
    """Wound the other way."""
    from eos import morphablemodel as m

    mean, identity, _, triangles = face_arrays()
    shape = m.PcaModel(mean.ravel(), *principal(identity), triangles[:, ::-1].tolist())
    m.save_model(m.MorphableModel(shape, m.PcaModel()), str(path))
    return path


def write_blendshapes(path, rows=slice(None)):
    from eos import morphablemodel as m

    shapes = zip(EXPRESSIONS, face_arrays()[2][rows].T, strict=True)
    m.save_blendshapes([m.Blendshape(*shape) for shape in shapes], str(path))
    return path
