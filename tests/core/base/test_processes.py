"""The functions that the children run are the standard library's, or this file's own."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from cps_face_addon import Cancelled, InputError, Progress
from cps_face_addon.core.base import processes
from cps_face_addon.core.base.processes import Child, ChildError
from cps_face_addon.core.base.progress import LOGGER
from tests.support import ROOT, is_running, wait_for

PARENT = """
import os, sys
from cps_face_addon.core.base.processes import Child
from tests.core.base.test_processes import with_a_child
idle, busy = Child(), Child()
grandchild = next(stream := busy.stream(with_a_child))
print(idle.call(os.getpid), *grandchild, idle.folder, busy.folder, sep="\\n", flush=True)
sys.stdin.readline()
os._exit(0)
"""


def with_a_child():
    child = Child()
    yield os.getpid(), child.call(os.getpid)
    while True:
        pass


def counting(progress):
    while True:
        progress.report(0.5)
        time.sleep(0.01)


def refusing():
    print("a library's chatter")
    raise InputError("Try another.")


def test_results_and_refusals_arrive_and_other_faults_carry_their_traceback(capfd):
    with Child() as child:
        assert child.call(bytes, 3_000_000) == bytes(3_000_000)
        assert list(child.stream(range, 3)) == [0, 1, 2]
        with pytest.raises(InputError, match="Try another"):
            child.call(refusing)
        with pytest.raises(ChildError, match="ZeroDivisionError") as fault:
            child.call(divmod, 1, 0)
        assert "Traceback" in fault.value.log and fault.value.code is None
        assert child.call(os.getpid) != os.getpid()
    assert capfd.readouterr() == ("", "")
    assert not child.folder.exists()


def test_a_child_logs_through_its_parent_at_its_level(caplog):
    with Child() as child:
        child.call(LOGGER.info, "unheard")
        caplog.set_level("INFO", LOGGER.name)
        child.call(LOGGER.info, "100%s", "%")
    assert caplog.messages == ["100%"]


@pytest.mark.skipif(sys.platform != "linux", reason="it opens the child's pipes through /proc")
def test_a_death_is_noticed_though_something_else_holds_the_pipes(monkeypatch):
    monkeypatch.setattr(processes, "LAST_WORDS_SECONDS", 0.2)
    with Child() as child:
        answers = os.readlink(f"/proc/self/fd/{child.process.stdout.fileno()}")
        ends = Path(f"/proc/{child.call(os.getpid)}/fd").iterdir()
        held = next(end for end in ends if os.readlink(end) == answers)
        with held.open("wb"), pytest.raises(ChildError, match="code 7"):
            child.call(os._exit, 7)


def test_a_death_is_reported_with_its_code_also_to_later_calls():
    with Child() as child:
        for _ in range(2):
            with pytest.raises(ChildError) as death:
                child.call(os._exit, 7)
            assert death.value.code == 7


def test_a_call_that_is_stuck_or_cancelled_ends_the_child():
    child = Child()
    with pytest.raises(ChildError):
        child.call(sum, range(10**15), seconds=0.2)  # which never lets go of the GIL
    child, progress = Child(), Progress(lambda _, done: done and progress.cancel())
    with pytest.raises(Cancelled):
        child.call(counting, progress=progress)
    assert child.process.returncode is not None and not child.folder.exists()


@pytest.mark.parametrize("killed", [True, False])
def test_children_and_theirs_end_with_the_parent_and_leave_no_folder(killed):
    pipe = subprocess.PIPE
    command = [sys.executable, "-c", PARENT]
    with subprocess.Popen(command, cwd=ROOT, stdin=pipe, stdout=pipe, text=True) as parent:
        lines = [parent.stdout.readline().strip() for _ in range(5)]
        children, folders = list(map(int, lines[:3])), list(map(Path, lines[3:]))
        assert all(map(is_running, children)) and all(map(Path.is_dir, folders))
        if killed:
            parent.kill()
    wait_for(lambda: not any(map(is_running, children)))
    assert not any(map(Path.exists, folders))


@pytest.mark.skipif(sys.platform == "win32", reason="there, a child has a console of its own")
def test_a_child_does_not_hear_ctrl_c_even_while_it_starts():
    with Child() as child:
        child.process.send_signal(signal.SIGINT)
        assert child.call(abs, -1) == 1
