import http.client
import json
import shutil
import threading

import pytest

import cps_face_addon
from cps_face_addon import HeadReport, api
from cps_face_addon.cli import capture
from cps_face_addon.core.base.files import File
from cps_face_addon.core.capture import server
from cps_face_addon.core.capture.saving import SIDES, side_of
from cps_face_addon.core.capture.server import PageServer
from cps_face_addon.core.photo.sitting_file import packed
from tests.support import contents, wait_for

ZIP = b"PK\3\4"


@pytest.fixture
def page(tmp_path):
    page = PageServer(tmp_path / "shots")
    yield page
    page.stop()


def ask(page, route, body=None, secret=None, **headers):
    """As the page does, but for what is given."""
    connection = http.client.HTTPConnection(page.host, timeout=60)
    headers = {"Origin": f"http://{page.host}"} | {
        k.replace("_", "-"): v for k, v in headers.items()
    }
    connection.request(
        "GET" if body is None else "POST", f"/{secret or page.secret}/{route}", body, headers
    )
    with connection.getresponse() as answer:
        return answer.status, answer.read().decode()


def test_sittings_get_names_of_their_own_and_sides_are_named_after_their_front(page):
    def send(route, body, **headers):
        return json.loads(ask(page, route, ZIP + body, **headers)[1])["name"]

    assert page.host.startswith("127.0.0.1:")
    one, two = send("sitting", b"one"), send("sitting", b"two")
    sides = [send("sitting/left", body, Front=one) for body in (b"left", b"again")]
    held = [(page.folder / name).read_bytes()[4:] for name in (one, two, *sides)]
    assert held == [b"one", b"two", b"left", b"again"]
    assert list(map(side_of, (one, two, *sides))) == [None, None, (one, "left"), (one, "left")]
    assert ask(page, "sitting/../up", ZIP, Front=one)[0] == 400


def test_a_take_that_does_not_play_is_not_called_saved(page):
    status, words = ask(page, "take/tab", b"\x1aE\xdf\xa3" + bytes(200))
    assert status == 400 and "no frames" in words
    assert not page.takes and not list(page.folder.glob("*/*"))


@pytest.mark.parametrize(
    ("route", "body", "changes", "status"),
    [
        ("sitting", ZIP, {"secret": "guess"}, 403),
        ("sitting", ZIP, {"Origin": "null"}, 403),
        ("sitting", ZIP, {"Host": "another-name"}, 403),
        ("", None, {"secret": "guess"}, 404),
        ("server.py", None, {}, 404),
        ("sitting", b"Dear diary", {}, 400),
        ("take", b"", {}, 400),
        ("take/tab", b"the middle of a take", {"Offset": "100"}, 400),
        ("sitting/left", ZIP, {"Front": "../mine.sitting"}, 400),
        ("take/tab", b"", {"Offset": "-1"}, 400),
        ("take", b"", {"Content_Length": str(server.MOST_BYTES + 1)}, 400),
    ],
)
def test_only_pictures_from_its_own_page_are_taken(page, route, body, changes, status):
    assert ask(page, route, body, **changes)[0] == status
    assert not contents(page.folder)


def test_a_folder_that_cannot_be_made_gets_a_message(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(cps_face_addon.InputError, match="Choose another"):
        PageServer(tmp_path / "file/shots")


def test_the_command_reconstructs_each_picture_and_ends_with_the_page(
    photo, tmp_path, monkeypatch, capfd
):
    pages, codes = [], []
    monkeypatch.setattr(PageServer, "open_in_browser", lambda page: pages.append(page))
    arguments = ["capture", "--out", str(tmp_path), "--quality", "preview"]
    command = threading.Thread(target=lambda: codes.append(cps_face_addon.main(arguments)))
    command.start()
    wait_for(lambda: pages)
    damaged = packed("bad.sitting", [File("1.png", photo.read_bytes()[:999])] * 3)
    assert ask(pages[0], "sitting", damaged.data)[0] == 200
    shutil.copy(photo, tmp_path)  # as a phone's sync does
    assert ask(pages[0], "finish", b"")[0] == 200
    command.join(90)
    out, error = capfd.readouterr()
    (result,) = tmp_path.glob("*/result.json")
    shot = json.loads(result.read_text())["shot"]
    assert codes == [0] and "damaged" in error and not pages[0].thread.is_alive()
    assert out.endswith(shot["advice"]["text"] + "\n") and "Room light" in out
    assert [lamp["angle"] for lamp in shot["lamps"]] == pytest.approx([25] * 3, abs=4)
    assert [lamp["azimuth"] for lamp in shot["lamps"]] == pytest.approx([90, 210, 330], abs=12)
    assert not shot["screen"] and 260 < shot["face_px"] < 340


def test_the_command_makes_one_head_when_both_sides_have_come(page, monkeypatch):
    def head(sittings, out, **_):
        made.append(([path.name for path in sittings], out.name))
        return HeadReport({}, {"one": "It is blurred."}, 1, (), {})

    made, front = [], page.save_sitting(ZIP).name
    monkeypatch.setattr(api, "head", head)
    sides = [page.save_sitting(ZIP, side, front).name for side in SIDES]
    for name in sides:
        capture._solve(page, name, None, cps_face_addon.Settings(), False)
    assert made == [([front, *sides], front.replace(".sitting", "-head"))]
    assert page.items[sides[1]].text.endswith("one is left out. It is blurred.")
    assert [page.items[name].state for name in sides] == ["done", "done"]
