"""Values from format version 1, which stored results and .blend files depend on."""

import numpy as np
import pytest

from cps_face_addon import Settings
from cps_face_addon.core.experiments.contest import entrants
from cps_face_addon.core.experiments.run import errors_file
from cps_face_addon.core.io.records import proxy_from_record, proxy_record
from cps_face_addon.core.io.result_folder import BlendWriter
from cps_face_addon.core.model.face_model import builtin_model
from cps_face_addon.core.takes.batch import Batch
from cps_face_addon.scene import state
from tests.support import known_proxy


def test_stored_coefficients_still_give_the_same_face():
    marks = builtin_model().landmarks.at(np.sin(np.arange(80)), np.arange(52) / 200)
    nose, chin = (-0.00105, -0.01541, 0.11217), (-0.00117, -0.09177, 0.07996)
    assert marks[[4, 152]] == pytest.approx(np.array([nose, chin]), abs=0.001)


def test_a_proxy_that_names_no_file_is_the_built_in_models():
    record = proxy_record(known_proxy())
    assert [key for key in record["proxy"] if key.startswith("model")] == ["model"]
    assert proxy_from_record(record).model is builtin_model()


def test_stored_steps_and_frames_still_count_as_up_to_date():
    assert state.fingerprints(state.Stored(), Settings(), None, 2048)["face"] == "1cc16dfc2423bd84"
    assert errors_file(entrants(reduced=True)["joint"]) == "errors-ad44788c4d48.json"
    blend, baked = (
        Batch([], False, "").fingerprint(Settings(), "photo", None, BlendWriter(print, size).mark)
        for size in (None, 2048)
    )
    assert blend == "34344c568417b8de" != baked
