import gc
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from cps_face_addon.core.base import parallel
from cps_face_addon.core.base.weak_cache import shared


@pytest.fixture(params=[1, 2, 8], autouse=True)
def _cores(request, monkeypatch):
    monkeypatch.setattr(parallel, "WORKERS", request.param)


def test_results_keep_their_order_also_when_maps_are_nested():
    found = parallel.parallel_map(lambda n: parallel.parallel_map(abs, range(-n, 0)), range(30))
    assert found == [list(range(n, 0, -1)) for n in range(30)]


def test_the_caller_takes_the_first_item():
    assert parallel.together(threading.get_ident, bool)[0] == threading.get_ident()


@pytest.mark.parametrize("kind", [IndexError, KeyboardInterrupt])
def test_an_error_is_raised_and_drops_the_items_that_wait(kind):
    started = []

    def job(number):
        started.append(number)
        if number == 1:
            raise kind
        threading.Event().wait(0.005)

    with pytest.raises(kind):
        parallel.parallel_map(job, range(2000))
    assert len(started) < 2000


class Large:
    pass


def test_what_is_made_ahead_is_made_once_and_goes_with_its_holder():
    made, begun = [], threading.Event()

    @shared
    def large():
        begun.set()
        threading.Event().wait(0.02)
        made.append(None)
        return Large()

    with ThreadPoolExecutor(1) as pool:
        held = pool.submit(large)
        begun.wait()
        large()
        gc.collect()
        large()
        assert len(made) == 1
    del held
    large()
    assert len(made) == 2
