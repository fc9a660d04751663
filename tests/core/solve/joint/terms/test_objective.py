from pathlib import Path

import pytest

from cps_face_addon.core.solve.joint.terms.objective import TERMS
from tests.support import ROOT


@pytest.mark.parametrize("name", [term.__name__ for term in TERMS])
def test_each_term_has_its_equation_its_test_and_its_row_in_the_manual(name):
    source = ROOT / f"cps_face_addon/core/solve/joint/terms/{name}.py"
    assert "r = " in source.read_text("utf-8").split('"""')[1]
    assert Path(__file__).with_name(f"test_{name}.py").exists()
    assert f"terms/{name}.py" in (ROOT / "docs/joint-method.md").read_text("utf-8")
