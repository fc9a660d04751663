"""Values from format version 1, which stored results and .blend files depend on."""

import numpy as np
import pytest

from cps_face_addon import PaperSettings, SceneSpec, Settings
from cps_face_addon.core.base.arrays import length
from cps_face_addon.core.base.files import File
from cps_face_addon.core.base.parameters import digest_of
from cps_face_addon.core.face.model.face_model import builtin_model
from cps_face_addon.core.geometry.camera import Window
from cps_face_addon.core.jobs.fingerprints import Inputs, fingerprints
from cps_face_addon.core.lab.experiments.contest import entrants
from cps_face_addon.core.lab.experiments.run import case_name, errors_file
from cps_face_addon.core.photo.develop import Photo, Shots, develop
from cps_face_addon.core.photo.rig import TYPICAL_ALBEDO
from cps_face_addon.core.results.records import (
    proxy_from_record,
    proxy_record,
    rig_from_record,
    rig_record,
)
from cps_face_addon.core.settings import Bake
from cps_face_addon.core.solve.joint.image_model.lighting import AMBIENT, Lighting
from cps_face_addon.core.solve.joint.image_model.radiance import Radiance, channels_for
from tests.core.photo import writers as w
from tests.support import LAMPS, known_proxy


@pytest.mark.parametrize(
    ("revision", "nose", "chin"),
    [
        ({}, (-0.00105, -0.01541, 0.11217), (-0.00117, -0.09177, 0.07996)),  # formats 1 and 2
        ({"revision": 2}, (0.00034, -0.01160, 0.11964), (-0.00050, -0.09034, 0.08851)),
    ],
)
def test_stored_coefficients_still_give_the_same_face(revision, nose, chin):
    record = {
        "camera": {"width": 360, "height": 480, "focal_px": 1120.0, "focal_mm": 84.0},
        "proxy": {
            "model": "builtin",
            **revision,
            "fitter": "eos",
            "scale": 1.0,
            "landmarks": known_proxy().landmarks.tolist(),
            "rotation": np.eye(3).tolist(),
            "translation": [0, 0, -0.7],
            "identity": np.sin(np.arange(80)).tolist(),
            "expression": (np.arange(52) / 200).tolist(),
        },
    }
    proxy = proxy_from_record(record)
    marks = proxy.marks[[4, 152]] - proxy.translation
    assert marks == pytest.approx(np.array([nose, chin]), abs=0.001)
    assert proxy_record(proxy) == record


def test_a_proxy_that_names_no_file_is_the_built_in_models():
    record = proxy_record(known_proxy())
    assert [key for key in record["proxy"] if key.startswith("model")] == ["model"]
    assert proxy_from_record(record).model is builtin_model()


# As a take's calibration, a result and a .blend have it.
VERSION_1_RIG = {
    "lights": [{"position": lamp, "gain": 0.1 + i / 20} for i, lamp in enumerate(LAMPS.tolist())],
    "response": {
        "exponent": 1.3,
        "gloss": 0.0,
        "beam": 0.0,
        "limb": 0.0,
        "ambient": [0.05, 0.02, 0.1],
        "crosstalk": [[0, 0.08, 0.01], [0.05, 0, 0.1], [0, 0.12, 0]],
    },
}


def test_a_stored_rig_still_describes_the_same_photo():
    rig, centre, response = (
        rig_from_record(VERSION_1_RIG),
        np.array([0, 0, -0.7]),
        VERSION_1_RIG["response"],
    )
    light = np.random.default_rng(0).uniform(0, 1, (3, 20))
    received = (np.eye(3) + response["crosstalk"]) @ light + np.array(response["ambient"])[:, None]
    full = TYPICAL_ALBEDO * rig.gains / length(LAMPS - centre) ** 2
    photo = (full[:, None] * received) ** response["exponent"]
    lighting = Lighting.of(rig, centre)
    found = Radiance(photo, np.zeros(20), lighting).lamps - lighting.values[AMBIENT, None]
    assert np.allclose(found, light, atol=1e-4)


def test_a_stored_rig_is_recorded_as_it_was_so_that_its_frames_are_kept():
    again = rig_record(rig_from_record(VERSION_1_RIG))["response"]
    assert digest_of(again) == digest_of(VERSION_1_RIG["response"])


def test_a_stored_rig_still_comes_after_its_decrosstalk_matrix():
    colour, matrix = np.array([0.5, 0.2, 0.1]), np.eye(3) * 1.1 - 0.1
    photo = Photo.of(File("a", w.png(w.srgb(np.tile(colour, (40, 40, 1)), 16))))
    capture = develop(photo, Shots(decrosstalk=matrix))
    image = channels_for(rig_from_record(VERSION_1_RIG), capture, Window(0, 0, 40, 40))
    assert np.allclose(image, matrix @ colour, atol=1e-4)


def test_stored_experiments_keep_their_cases():
    assert case_name(SceneSpec()) == "2aaef6bf44a0"
    assert case_name(SceneSpec(camera="raw")) == "8324df7eb3ba"
    assert case_name(SceneSpec(lips="light")) != "2aaef6bf44a0"


def test_the_published_calibration_has_fingerprints_of_its_own():
    both = [
        Settings(method="paper", paper=PaperSettings(published_calibration=on))
        for on in (False, True)
    ]
    unset, chosen = (fingerprints(Inputs(), each, Bake()) for each in both)
    assert unset["face"] == "405b164707562dba"
    assert unset["lights"] != chosen["lights"]


def test_stored_steps_still_count_as_up_to_date():
    chosen = Settings(focal_mm=50, skin_tone="a5704f", eye_distance_mm=61)
    assert fingerprints(Inputs(), Settings(), Bake())["face"] == "1cc16dfc2423bd84"
    assert fingerprints(Inputs(), chosen, Bake())["face"] == "f535b7c5088645ab"
    assert errors_file(entrants(reduced=True)["joint"]) == "errors-ad44788c4d48.json"
