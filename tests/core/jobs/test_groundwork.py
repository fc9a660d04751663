import weakref
from concurrent.futures import wait
from contextlib import ExitStack

from cps_face_addon.core.face.proxy.offset_prior import offset_prior
from cps_face_addon.core.head.skin.subdivided import builtin_mesh
from cps_face_addon.core.jobs.baking import groundwork
from cps_face_addon.core.settings import Bake


def test_what_is_made_ahead_of_a_bake_is_held_until_it_ends():
    with ExitStack() as stack:
        wait(stack.enter_context(groundwork(Bake())))
        made = [weakref.ref(make()) for make in (offset_prior, builtin_mesh)]
        assert all(held() is not None for held in made)
