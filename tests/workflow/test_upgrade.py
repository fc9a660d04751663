"""A capture that another version's solver has made."""

import pytest

from cps_face_addon.workflow import background, capture_tasks
from cps_face_addon.workflow.state import DONE, Stored
from tests.workflow.sidebar import capture, statuses


@pytest.mark.parametrize(("last", "first"), [("head", "head"), ("face", "photo")])
def test_it_stays_done_and_only_a_new_face_starts_afresh(reconstructed, monkeypatch, last, first):
    started = []
    monkeypatch.setattr(background.Steps, "run", lambda steps, _: started.append(steps._order[0]))
    capture_tasks.run_until(capture(), last).work(None)
    stored = Stored.of(capture())
    for step, record in stored.records.items():  # as a release has stored them
        stored.records[step] = {key: value for key, value in record.items() if key != "solver"}
    stored.save(capture())
    capture_tasks.run_until(capture(), last).work(None)
    assert statuses() == [DONE] * 4 and started == [last, first]
