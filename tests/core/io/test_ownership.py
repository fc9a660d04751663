"""Nothing of the user's is overwritten, and nothing of ours is kept for no reason."""

import json
import os

import pytest

from cps_face_addon.core.base.moves import moves_noted
from cps_face_addon.core.io.caches import keep_cache
from cps_face_addon.core.io.staging import (
    LEDGER,
    scratch_in,
    staged,
    staged_files,
    write_index,
    write_json,
)
from tests.support import contents


def as_result(folder, text):
    with staged(folder, "index.json") as scratch:
        (scratch / "a.json").write_text(json.dumps({"text": text}))
        write_index(scratch / "index.json", {"text": text})


def as_loose_file(folder, text):
    with staged_files(folder, "test") as scratch:
        (scratch / "a.json").write_text(json.dumps({"text": text}))


def as_json(folder, text):
    write_json(folder / "a.json", {"text": text})


def texts(folder):
    paths = (path for path in folder.iterdir() if path.name != LEDGER and "index" not in path.name)
    return {path.name: json.loads(path.read_text())["text"] for path in paths}


def edit(path, old, new):
    """Keeping its size and its time."""
    before = path.stat()
    path.write_text(path.read_text().replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize("write", [as_result, as_loose_file, as_json])
def test_only_what_we_wrote_is_replaced_and_each_move_is_told(tmp_path, write):
    (tmp_path / "a.json").write_text('{"format_version": 2, "text": "mine"}')
    with moves_noted() as moves:
        for text in ("one", "two"):
            write(tmp_path, text)
        edit(tmp_path / "a.json", "two", "TWO")
        write(tmp_path, "six")
    assert texts(tmp_path) == {"a.json": "six", "a-kept-1.json": "mine", "a-kept-2.json": "TWO"}
    assert [move.split()[-1] for move in moves] == ["a-kept-1.json.", "a-kept-2.json."]
    assert all(str(tmp_path / "a.json") in move for move in moves)


def test_a_move_that_nobody_notes_is_logged(tmp_path, caplog):
    (tmp_path / "a.json").write_text("mine")
    as_json(tmp_path, "one")
    assert "a-kept-1.json" in caplog.text


def test_an_edited_index_is_kept_and_its_files_are_still_ours(tmp_path):
    as_result(tmp_path, "one")
    edit(tmp_path / "index.json", "one", "ONE")
    as_result(tmp_path, "two")
    assert sorted(os.listdir(tmp_path)) == ["a.json", "index-kept-1.json", "index.json"]


def test_an_edited_file_is_not_removed_with_its_result(tmp_path):
    as_result(tmp_path, "one")
    edit(tmp_path / "a.json", "one", "ONE")
    with staged(tmp_path, "index.json") as scratch:
        write_index(scratch / "index.json", {})
    assert texts(tmp_path) == {"a.json": "ONE"}


def test_an_index_reaches_no_file_outside_its_folder(tmp_path):
    (tmp_path / "mine").write_text("mine")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/index.json").write_text('{"format_version": 2, "files": {"../mine": 4}}')
    as_result(tmp_path / "out", "one")
    assert (tmp_path / "mine").exists()


@pytest.mark.parametrize(("later", "kept"), [(0, {}), (60, {"a-kept-1.json": "old"})])
def test_a_released_index_without_checksums_goes_by_size_and_time(tmp_path, later, kept):
    size = (tmp_path / "a.json").write_text('{"text": "old"}')
    (tmp_path / "index.json").write_text(
        json.dumps({"format_version": 1, "files": {"a.json": size}})
    )
    os.utime(tmp_path / "a.json", ((tmp_path / "index.json").stat().st_mtime + later,) * 2)
    as_result(tmp_path, "new")
    assert texts(tmp_path) == {"a.json": "new", **kept}
    assert not list(tmp_path.glob("index-*"))


@pytest.mark.parametrize("write", [staged_files, lambda folder, _: staged(folder, "index.json")])
def test_a_failure_moves_nothing(tmp_path, write):
    (tmp_path / "a.json").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(ZeroDivisionError), write(tmp_path, "test") as scratch:
        (scratch / "a.json").write_text(str(1 / 0))
    assert contents(tmp_path) == before and len(os.listdir(tmp_path)) == 1


def cached(out, text):
    with scratch_in(out, "cache") as draft:
        (draft / "points").write_text(text)
        folder = keep_cache(draft, out / "cache", {})
    assert (folder / "points").read_text() == text
    return folder.name


def test_a_cache_is_never_changed_under_a_file_that_may_play_it(tmp_path):
    assert [cached(tmp_path, text) for text in "aabab"] == ["cache", *["cache", "cache-2"] * 2]
    (tmp_path / "cache/points").write_text("A")
    assert cached(tmp_path, "a") == "cache-3"
    assert sorted(os.listdir(tmp_path)) == ["cache", "cache-2", "cache-3"]
