import argparse
from dataclasses import dataclass

import pytest

import cps_face_addon
from cps_face_addon import Settings
from cps_face_addon.cli.options import add_options, values_of
from cps_face_addon.core.base.parameters import number
from cps_face_addon.core.jobs.fingerprints import Inputs, fingerprints
from cps_face_addon.core.settings import Bake
from cps_face_addon.workflow.properties import properties_for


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
        fingerprints(Inputs(), one, Bake()) for one in (Settings(), More(), given)
    )
    assert plain == unset
    assert [step for step in plain if plain[step] == changed[step]] == ["photo", "proxy", "lights"]
