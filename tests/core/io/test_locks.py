import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from cps_face_addon import InputError
from cps_face_addon.core.io import locks
from cps_face_addon.core.io.locks import folder_lock
from cps_face_addon.core.io.ownership import unchanged
from cps_face_addon.core.io.staging import LEDGER, staged, staged_files, write_index
from tests.support import ROOT

HOLD = """
import pathlib, sys
from cps_face_addon.core.io.locks import folder_lock
with folder_lock(pathlib.Path(sys.argv[1]), sys.argv[2] == "True"):
    print(flush=True)
    input()
"""


@pytest.mark.parametrize(("first", "second"), [(False, False), (False, True), (True, False)])
def test_a_second_run_is_refused_until_the_first_is_killed(tmp_path, monkeypatch, first, second):
    monkeypatch.setattr(locks, "_POLL", 0.05)
    command = [sys.executable, "-c", HOLD, tmp_path, str(first)]
    with subprocess.Popen(command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as run:
        run.stdout.readline()
        with pytest.raises(InputError, match="Another run"), folder_lock(tmp_path, second):
            pass
        run.kill()
    with folder_lock(tmp_path, second):
        pass
    assert not os.listdir(tmp_path)


def test_ranges_share_a_folder_and_leave_no_trace(tmp_path):
    with folder_lock(tmp_path / "a/b", shared=True), folder_lock(tmp_path / "a/b", shared=True):
        assert len(os.listdir(tmp_path / "a/b")) == 2
    assert not os.listdir(tmp_path)


def test_writers_of_one_folder_take_turns(tmp_path):
    def write(text):
        with staged(tmp_path, "index.json") as scratch:
            for name in "abc":
                (scratch / name).write_text(text)
            write_index(scratch / "index.json", {})
        with staged_files(tmp_path, text) as scratch:
            (scratch / text).write_text(text)

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(write, "123456"))
    assert len({(tmp_path / name).read_text() for name in "abc"}) == 1
    assert unchanged(tmp_path / LEDGER) == set("123456")
    assert set(os.listdir(tmp_path)) == {*"abc123456", "index.json", LEDGER}
