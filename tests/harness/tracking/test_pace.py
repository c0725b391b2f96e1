"""MLflow yields to a busy scheduler, and writes first what matters most."""

from types import SimpleNamespace

import pytest

from paleosweep.tracking import pace as module
from paleosweep.tracking.backlog import Backlog


@pytest.mark.parametrize(("trials_a_second", "share"), [(600, 0.05), (2, 0.5)])
def test_the_thread_keeps_to_its_share_of_a_simulated_clock(trials_a_second, share, monkeypatch):
    now, worked, counted = 0.0, 0.0, 0

    def wait(seconds):
        nonlocal now
        now += seconds

    clock = SimpleNamespace(monotonic=lambda: now, thread_time=lambda: worked)
    monkeypatch.setattr(module, "time", clock)
    pace = module.Pace()
    pace._lifted = SimpleNamespace(wait=wait)
    while now < 100:
        now, worked = now + 0.018, worked + 0.018
        while counted < now * trials_a_second:
            pace.count_trial()
            counted += 1
        pace.rest()
    assert worked / now == pytest.approx(share, abs=0.01)


def test_points_overtake_waiting_trials_and_a_change_during_a_write_is_not_lost():
    backlog = Backlog()
    backlog.put("trial", "only", is_urgent=False)
    backlog.put("point", "early", is_urgent=True)
    being_written = backlog.first()
    backlog.put("point", "late", is_urgent=True)
    backlog.remove(*being_written)
    assert (backlog.first(), len(backlog)) == (("point", "late"), 2)
