"""Things drawn over a rendered scan, and sitters in lit rooms."""

import numpy as np
import pytest

import cps_face_addon as cps
from cps_face_addon.core.base.arrays import degrees_between
from cps_face_addon.core.face.parts.parsing import Kind
from tests.support import SHARED, needs_shared

pytestmark = needs_shared


def solved(case, photo=None):
    """The result, and over the whole photo the normals' error where it is scored."""
    truth = np.load(SHARED / case / "truth.npz")
    focal_mm = 36 * float(truth["focal_px"]) / max(truth["mask"].shape)
    photo = photo or next((SHARED / case).glob("capture.*"))
    result = cps.reconstruct(photo, settings=cps.Settings(focal_mm=focal_mm))
    surface, degrees = result._whole.surface, np.full(truth["mask"].shape, np.nan)
    window = surface.window.slices
    errors = degrees_between(surface.normal, truth["normal"][window].astype("f4"))
    degrees[window] = np.where(truth["mask"][window] & surface.mask, errors, np.nan)
    return result, degrees


@pytest.fixture(scope="module")
def clean():
    return solved("cases/smile")[1]


# Degrees that the skin which is seen may lose. JPEG alone costs a half, and the scarf also hides
# the face's whole outline, on which its landmarks and its broad curvature rest.
@pytest.mark.parametrize(("name", "most"), [("microphone", 1), ("bangs", 1), ("scarf", 2)])
def test_a_thing_leaves_nothing_of_itself_in_mesh_or_colour(name, most, clean):
    result, degrees = solved("cases/smile", SHARED / f"files/{name}.jpg")
    surface = result._whole.surface
    loss = (degrees - clean)[surface.window.slices]
    scored = np.isfinite(loss)
    hidden = scored & (surface.confidence < 0.01) & (surface.parts >= Kind.HAIR)
    assert hidden.sum() > 0.02 * scored.sum()
    assert loss[scored & ~hidden].mean() < most
    seen = np.median(surface.albedo[scored & (surface.parts == Kind.SKIN)], 0)
    assert np.median(surface.albedo[hidden], 0) == pytest.approx(seen, rel=0.2)
    assert all("hidden" in warning for warning in result.warnings)


@pytest.mark.parametrize("name", ["sitter-004", "sitter-066"])
def test_glasses_or_long_hair_by_a_window_get_a_good_face_and_no_warning(name):
    result, degrees = solved(f"sitters/{name}")
    assert np.nanmean(degrees) < 8
    assert result.warnings == ()
