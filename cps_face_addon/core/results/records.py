"""The camera, proxy and lamps as JSON values: in `result.json`, and inside .blend files."""

from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.progress import Progress
from ..face.model.face_model import REVISION, FaceModel, builtin_model
from ..face.proxy.proxy import Proxy
from ..face.user_models.cache import load_model
from ..geometry.camera import Camera
from ..io.versions import Record
from ..photo.rig import COLOURS, TYPICAL_ALBEDO, Response, Rig

_FIRST_RESPONSE = ("exponent", "gloss", "beam", "limb", "ambient", "crosstalk")
_PROXY_ARRAYS = ("landmarks", "rotation", "translation", "identity", "expression")


def proxy_record(proxy: Proxy) -> Record:
    camera = proxy.camera
    return {
        "camera": {
            "width": camera.width,
            "height": camera.height,
            "focal_px": camera.focal_px,
            "focal_mm": camera.focal_mm,
        },
        "proxy": {
            **proxy.model.record,
            "fitter": proxy.fitter,
            "scale": proxy.scale,
            **{name: getattr(proxy, name).tolist() for name in _PROXY_ARRAYS},
        },
    }


def proxy_from_record(record: Record) -> Proxy:
    view, fit = record["camera"], record["proxy"]
    width, height, focal = (_positive(view, name) for name in ("width", "height", "focal_px"))
    camera, model = Camera(int(width), int(height), focal, (width / 2, height / 2)), _model_of(fit)
    shapes = (
        (len(model.tie_sigma), 2),
        (3, 3),
        (3,),
        model.identity.shape[2:],
        model.expression.shape[2:],
    )
    arrays = {
        name: _numbers(fit[name], name, shape)
        for name, shape in zip(_PROXY_ARRAYS, shapes, strict=True)
    }
    return Proxy(model, camera, fitter=fit["fitter"], scale=_positive(fit, "scale"), **arrays)


def _model_of(fit: Record) -> FaceModel:
    if fit.get("model_file") is None:
        revision = fit.get("revision", 1)  # formats 1 and 2 knew no other
        if revision not in range(1, REVISION + 1):
            raise ValueError(f'"revision" must be a whole number from 1 to {REVISION}')
        return builtin_model(int(revision))
    model = load_model(fit["model_file"], fit.get("blendshapes_file"), Progress())
    if model.record.get("model_digest") != fit.get("model_digest"):
        raise InputError(
            f"The face model {fit['model_file']} has changed since the proxy was fitted. Put the "
            "earlier one back, or fit the proxy again."
        )
    return model


def rig_record(rig: Rig) -> Record:
    lamps = zip(COLOURS, rig.positions.tolist(), rig.gains.tolist(), strict=True)
    # Without `stored_channels` the later terms are unused.
    known = vars(rig.response) if rig.response.stored_channels else _FIRST_RESPONSE
    names = [
        name for name in known if name not in ("patch", "in_turn") or getattr(rig.response, name)
    ]
    return {
        "lights": [{"colour": c, "position": p, "gain": g} for c, p, g in lamps],
        "response": {name: np.asarray(getattr(rig.response, name)).tolist() for name in names},
        **({} if (rig.skin == TYPICAL_ALBEDO).all() else {"skin": rig.skin.tolist()}),
    }


def rig_from_record(record: Record) -> Rig:
    """Version 1 lacks the later fields of `Response`, whose defaults are what it meant."""
    lamps, usual = record["lights"], vars(Response())
    positions = _numbers([lamp["position"] for lamp in lamps], "position", (3, 3))
    gains = np.array([_positive(lamp, "gain") for lamp in lamps])
    values: Record = {}
    for name, value in record["response"].items():
        numbers = _numbers(value, name, np.shape(usual[name]))
        values[name] = numbers if numbers.ndim else value
    skin = _numbers(record.get("skin", TYPICAL_ALBEDO), "skin", (3,))
    return Rig(positions, gains, Response(**values), skin)


def _numbers(values: Any, name: str, shape: tuple[int, ...]) -> Array:
    numbers = np.array(values)
    if numbers.dtype.kind not in "bif" or numbers.shape != shape or not np.isfinite(numbers).all():
        wanted = f"{' x '.join(map(str, shape))} numbers" if shape else "a number"
        raise ValueError(f'"{name}" must hold {wanted}')
    return numbers.astype(float)


def _positive(record: Record, name: str) -> float:
    if not _numbers(record[name], name, ()) > 0:
        raise ValueError(f'"{name}" must be above zero')
    return record[name]
