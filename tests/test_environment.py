from contextlib import suppress

import pytest

from tools import environment


def test_an_environment_that_is_a_link_is_not_cleared(tmp_path, monkeypatch):
    (tmp_path / "shared").mkdir()
    (tmp_path / "shared/ready").touch()
    with suppress(OSError, NotImplementedError):
        (tmp_path / ".venv").symlink_to(tmp_path / "shared", target_is_directory=True)
    if not (tmp_path / ".venv").exists():  # Wine reports success, and makes nothing
        pytest.skip("this system makes no links")
    monkeypatch.setattr(environment, "ROOT", tmp_path)
    with pytest.raises(SystemExit, match="remove the link"):
        environment.main()
    assert (tmp_path / "shared/ready").exists()
