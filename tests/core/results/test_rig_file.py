import json

import numpy as np
import pytest

from cps_face_addon import InputError
from cps_face_addon.core.results.rig_file import RigFile, read_rig, write_rig
from tests.support import LAMPS

LIGHTS = [{"position": position} for position in LAMPS.tolist()]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_rig_edited_on_windows_loads(tmp_path, encoding):
    write_rig(tmp_path / "rig.json", RigFile(LAMPS, np.eye(3)))
    text = (
        (tmp_path / "rig.json")
        .read_text()
        .replace("{", '{"note": "café",', 1)
        .replace("\n", "\r\n")
    )
    (tmp_path / "rig.json").write_bytes(text.encode(encoding))
    rig = read_rig(tmp_path / "rig.json")
    assert np.array_equal(rig.lamps, LAMPS)
    assert np.array_equal(rig.decrosstalk, np.eye(3))


@pytest.mark.parametrize(
    ("record", "words"),
    [
        ('{"lights": [', "not valid JSON"),
        ([1, 2], "not a rig file"),
        ({}, 'no "lights" list. Write it like'),
        ({"lights": LIGHTS[:2]}, "three lamp positions"),
        ({"lights": [{"position": [0, float("nan"), 1]}] * 3}, "three lamp positions"),
        ({"lights": [{"position": [0, 160, -300]}] * 3}, "in metres"),
        (
            {"lights": [{"colour": "blue", **light} for light in LIGHTS]},
            "one red, one green and one blue",
        ),
        ({"lights": [{"position": [0, 0, 0]}] * 3}, "one place"),
        ({"lights": LIGHTS, "format_version": 4}, "newer CPS Face"),
        ({"decrosstalk": [[1, 1, 1]] * 3}, "invertible"),
    ],
)
def test_a_broken_rig_is_explained(tmp_path, record, words):
    (tmp_path / "rig.json").write_text(record if isinstance(record, str) else json.dumps(record))
    with pytest.raises(InputError, match=words):
        read_rig(tmp_path / "rig.json")


RED, GREEN, BLUE = LAMPS.tolist()


@pytest.mark.parametrize(
    "record",
    [
        {"lights": [RED, GREEN, BLUE], "format_version": 1.0},
        {"lights": {"blue": BLUE, "Red": RED, "green": {"position": GREEN}}},
        {"lights": [{"color": "B", "position": BLUE}, RED, GREEN], "format_version": "2"},
        {
            "Lights": [
                {"Colour": "green", "Position": GREEN},
                {"colour": "red", "position": RED},
                BLUE,
            ]
        },
        {"lights": [dict(zip("xyz", lamp, strict=True)) for lamp in (RED, GREEN, BLUE)]},
    ],
)
def test_a_rig_loads_as_people_write_it(tmp_path, record):
    (tmp_path / "rig.json").write_text(json.dumps(record))
    assert np.array_equal(read_rig(tmp_path / "rig.json").lamps, LAMPS)


@pytest.mark.parametrize(
    ("encoding", "note"), [("cp932", "表"), ("cp950", "許功"), ("cp1251", "Яя")]
)
def test_a_note_in_a_code_page_may_hold_a_backslash(tmp_path, encoding, note):
    text = json.dumps({"note": note, "lights": LIGHTS}, ensure_ascii=False)
    (tmp_path / "rig.json").write_bytes(text.encode(encoding))
    assert np.array_equal(read_rig(tmp_path / "rig.json").lamps, LAMPS)


def test_a_result_is_a_rig(result):
    assert np.array_equal(read_rig(result[1] / "result.json").lamps, result[0].lights)
