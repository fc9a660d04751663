import argparse
from dataclasses import dataclass

import pytest

import cps_face_addon
from cps_face_addon import Settings
from cps_face_addon.cli.options import add_options, values_of
from cps_face_addon.core.base.parameters import number
from cps_face_addon.core.jobs.batch import Batch
from cps_face_addon.core.settings import Bake
from cps_face_addon.workflow.properties import properties_for
from cps_face_addon.workflow.state import Stored, fingerprints


def test_an_eye_distance_out_of_range_is_refused():
    with pytest.raises(cps_face_addon.InputError, match="eye distance in mm"):
        Settings(eye_distance_mm=6.3)


def test_a_new_setting_is_declared_once():
    @dataclass(frozen=True, kw_only=True)
    class More(Settings):
        stubble: float = number(1.0, 0, 2, "How much", step="face")

    add_options(parser := argparse.ArgumentParser(), More)
    given = More(**values_of(parser.parse_args(["--stubble", "0.5"]), More))
    assert given.stubble == 0.5
    assert properties_for(More)["stubble"].keywords["max"] == 2
    with pytest.raises(cps_face_addon.InputError, match="stubble"):
        More(stubble=3)
    assert More().fingerprinted() == Settings().fingerprinted() != given.fingerprinted()
    plain, unset, changed = (
        fingerprints(Stored(), one, None, Bake()) for one in (Settings(), More(), given)
    )
    assert plain == unset
    assert [step for step in plain if plain[step] == changed[step]] == ["photo", "proxy", "lights"]


def test_settings_of_the_second_format_keep_their_fingerprints():
    settings = Settings(focal_mm=50, skin_tone="a5704f", eye_distance_mm=61)
    assert fingerprints(Stored(), settings, None, Bake())["face"] == "920f08e96565b22b"
    assert Batch([], False, "").fingerprint(settings) == "894bdeec37aa1391"
