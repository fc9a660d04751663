"""The camera, proxy and lamps as JSON values: in `result.json`, and inside .blend files."""

from typing import Any

import numpy as np

from ..camera import Camera
from ..errors import InputError
from ..model.face_model import FaceModel
from ..other_models.loading import load_model
from ..progress import Progress
from ..proxy.proxy import Proxy
from ..rig import COLOURS, TYPICAL_ALBEDO, Response, Rig

FORMAT_VERSION = 2
Record = dict[str, Any]
_FIRST_RESPONSE = ("exponent", "gloss", "beam", "limb", "ambient", "crosstalk")
_PROXY_ARRAYS = ("landmarks", "rotation", "translation", "identity", "expression")


def check_version(record: Record, what: str) -> None:
    version = record.get("format_version", FORMAT_VERSION)
    if type(version) is not int or version < 1:
        raise InputError(f"{what} has format_version {version!r}. Set it to {FORMAT_VERSION}.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{what} was made by a newer CPS Face (format {version}). Update CPS Face."
        )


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
    centre = (view["width"] / 2, view["height"] / 2)
    camera = Camera(view["width"], view["height"], view["focal_px"], centre)
    arrays = {name: np.array(fit[name], float) for name in _PROXY_ARRAYS}
    return Proxy(_model_of(fit), camera, fitter=fit["fitter"], scale=fit["scale"], **arrays)


def _model_of(fit: Record) -> FaceModel:
    model = load_model(fit.get("model_file"), fit.get("blendshapes_file"), Progress())
    if model.record.get("model_digest") != fit.get("model_digest"):
        raise InputError(
            f"The face model {fit['model_file']} has changed since the proxy was fitted. Put the "
            "earlier one back, or fit the proxy again."
        )
    return model


def rig_record(rig: Rig) -> Record:
    lamps = zip(COLOURS, rig.positions.tolist(), rig.gains.tolist(), strict=True)
    # Without `stored_channels` the later terms are unused. Left out, a take that was calibrated in
    # version 1 keeps its frames' fingerprints.
    names = vars(rig.response) if rig.response.stored_channels else _FIRST_RESPONSE
    return {
        "lights": [{"colour": c, "position": p, "gain": g} for c, p, g in lamps],
        "response": {name: np.asarray(getattr(rig.response, name)).tolist() for name in names},
        **({} if (rig.skin == TYPICAL_ALBEDO).all() else {"skin": rig.skin.tolist()}),
    }


def rig_from_record(record: Record) -> Rig:
    """Version 1 lacks the later fields of `Response`, whose defaults are what it meant."""
    lamps = record["lights"]
    positions, gains = (
        np.array([lamp[key] for lamp in lamps], float) for key in ("position", "gain")
    )
    values: Record = {
        k: np.array(v) if isinstance(v, list) else v for k, v in record["response"].items()
    }
    return Rig(
        positions, gains, Response(**values), np.array(record.get("skin", TYPICAL_ALBEDO), float)
    )
