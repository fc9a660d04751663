"""Things drawn over a rendered scan, and sitters in lit rooms."""

import numpy as np
import pytest

import cps_face_addon as cps
from cps_face_addon.core.base.arrays import degrees_between
from cps_face_addon.core.face.parts.parsing import Kind
from tests.support import SHARED, needs_shared

pytestmark = needs_shared


def solved(photo, case):
    truth = np.load(SHARED / case / "truth.npz")
    focal_mm = 36 * float(truth["focal_px"]) / max(truth["mask"].shape)
    result = cps.reconstruct(SHARED / photo, settings=cps.Settings(focal_mm=focal_mm))
    surface = result._whole.surface
    scored = truth["mask"][surface.window.slices] & surface.mask
    normal = truth["normal"][surface.window.slices].astype("f4")
    return result, surface, scored, degrees_between(surface.normal, normal)


@pytest.mark.parametrize("name", ["microphone", "scarf", "bangs"])
def test_a_thing_leaves_nothing_of_itself_in_mesh_or_colour(name):
    result, surface, scored, degrees = solved(f"files/{name}.jpg", "cases/smile")
    hidden = scored & (surface.confidence < 0.01) & (surface.parts >= Kind.HAIR)
    assert hidden.sum() > 0.02 * scored.sum()
    assert degrees[scored & ~hidden].mean() < 7  # the clean file's 6, and the edge of the thing
    seen = np.median(surface.albedo[scored & (surface.parts == Kind.SKIN)], 0)
    assert np.median(surface.albedo[hidden], 0) == pytest.approx(seen, rel=0.2)
    assert all("hidden" in warning for warning in result.warnings)


@pytest.mark.parametrize("name", ["sitter-004", "sitter-066"])
def test_glasses_or_long_hair_by_a_window_get_a_good_face_and_no_warning(name):
    photo = next((SHARED / "sitters" / name).glob("capture.*"))
    result, _, scored, degrees = solved(photo, f"sitters/{name}")
    assert degrees[scored].mean() < 8
    assert result.warnings == ()
