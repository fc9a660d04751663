import os
import shutil
import sys

import pytest

import cps_face_addon
from cps_face_addon import SceneSpec, Settings
from cps_face_addon.core.base.files import cache_folder
from cps_face_addon.core.lab.synthetic.case import Truth
from cps_face_addon.core.photo.develop import Photo
from tests.core.face.user_models.model_files import basel_datasets, write_basel
from tests.support import QUICK, moving_head, read, save_photo, shade

FOCAL_MM = SceneSpec().focal_mm
_STATUS = pytest.StashKey[int]()


@pytest.fixture(scope="session")
def case(tmp_path_factory):
    """A folder with a Cycles render of a random head, and its truth."""
    folder = tmp_path_factory.mktemp("case")
    cps_face_addon.synthesise(folder, SceneSpec(seed=3, tone=0.6, height=560, yaw=8))
    return folder


@pytest.fixture(scope="session")
def photo(case):
    return case / "capture.png"


@pytest.fixture(scope="session")
def linear(photo):
    image = Photo.of(read(photo)).linear()
    image.flags.writeable = False
    return image


@pytest.fixture(scope="session")
def truth(case):
    return Truth.read(read(case / "truth.npz"))


@pytest.fixture(scope="session")
def take(tmp_path_factory):
    """A folder of six frames, numbered 7 to 12, in which a head turns and opens its mouth."""
    folder = tmp_path_factory.mktemp("take")
    for step in range(6):
        save_photo(folder / f"take2_{step + 7}.png", shade(moving_head(step)))
    return folder


@pytest.fixture(scope="session")
def tracked(take, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tracked")
    return cps_face_addon.sequence(take, folder, settings=QUICK), folder


@pytest.fixture(scope="session")
def result(photo, tmp_path_factory):
    """The default reconstruction of that photo, and its folder."""
    folder = tmp_path_factory.mktemp("result")
    settings = Settings(focal_mm=FOCAL_MM)
    return cps_face_addon.reconstruct(photo, folder, settings=settings, blend=True), folder


@pytest.fixture(scope="session", autouse=True)
def _own_model_cache(tmp_path_factory):
    """It starts with only the assets' wheels, which Wine's Python could not download."""
    wheels = list(cache_folder().glob("*.whl"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        cache_folder().mkdir()
        for wheel in wheels:
            shutil.copy(wheel, cache_folder())
        yield


@pytest.fixture(scope="session")
def basel(tmp_path_factory):
    """A face model in the layout of Basel's, made from our own."""
    return write_basel(tmp_path_factory.mktemp("basel") / "model.h5", basel_datasets())


def pytest_sessionfinish(session, exitstatus):
    session.config.stash[_STATUS] = int(exitstatus)


@pytest.hookimpl(trylast=True)
def pytest_unconfigure(config):
    """Leave without bpy's teardown, which hangs if anything still holds the module."""
    if "bpy" in sys.modules and _STATUS in config.stash:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(config.stash[_STATUS])
