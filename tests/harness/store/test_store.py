import json
import os
import sys
from contextlib import ExitStack

import pytest

from paleosweep import InputError, SweepStopped
from paleosweep.store import lock
from paleosweep.store.ledger import Ledger
from paleosweep.store.store import Store
from support.commands import cli
from support.processes import background, wait_until


def test_a_folder_that_is_no_store_is_refused_and_untouched(tmp_path):
    (tmp_path / "thesis.tex").write_text("years of work")
    before = tmp_path.stat().st_mtime_ns
    ended = cli("run", "quickstart", "--out", tmp_path)
    assert ended.returncode == 2
    assert "not a paleosweep store" in ended.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]
    assert tmp_path.stat().st_mtime_ns == before


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "paleosweep.json").write_text('{"format": 99, "id": "x"}')
    with pytest.raises(InputError, match="format 99.*upgrade"):
        Store.open(tmp_path)


def test_credentials_in_a_location_are_refused_and_not_repeated():
    with pytest.raises(InputError, match="holds credentials") as refusal:
        Store.look("s3://key:hunter2@sweeps/a")
    assert "hunter2" not in str(refusal.value)


def test_the_ledger_spans_segments_and_the_latest_record_counts(tmp_path):
    with Store.claim(tmp_path) as (store, _):
        for state in ("failed", "done"):
            ledger = Ledger(store.files)
            for number in range(2500 if state == "failed" else 2400):
                ledger.add("trial", {"id": str(number), "state": state})
                if number % 300 == 0:
                    ledger.flush()
            ledger.flush()
    states = [record["state"] for record in Ledger(store.files).trials.values()]
    assert states == ["done"] * 2400 + ["failed"] * 100


def test_a_lock_that_holds_on_one_node_only_admits_no_second_driver(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_HEARTBEAT_SECONDS", 0.1)
    with Store.claim(tmp_path):
        # Under `localflock` another node has a lock of its own, as a new file has.
        (tmp_path / lock.LOCK_FILE).unlink()
        monkeypatch.setattr(lock, "machine", lambda: "another node")
        with pytest.raises(InputError, match="another driver"), Store.claim(tmp_path):
            pass
    with Store.claim(tmp_path) as (_, check_claim):
        check_claim()


def test_on_s3_a_live_driver_keeps_the_store_and_a_dead_one_does_not(bucket):
    location = f"{bucket}/leased"
    script = f"""
import time
from paleosweep.store.store import Store
with Store.claim({location!r}):
    print(flush=True)
    time.sleep(600)
"""
    with background([sys.executable, "-c", script]) as holder:
        holder.stdout.readline()
        with pytest.raises(InputError, match="another driver"), Store.claim(location):
            pass
    with Store.claim(location) as (store, _):
        assert store.files.names(lock.LEASE_FOLDER) == ["000001", "000002"]


def test_a_silent_driver_elsewhere_is_succeeded_and_one_that_was_succeeded_stops(
    bucket, monkeypatch
):
    monkeypatch.setattr(lock, "_SILENCE_SECONDS", 1.0)
    with Store.claim(f"{bucket}/silent") as (store, _):
        pass
    elsewhere = json.dumps({"machine": "another", "pid": os.getpid(), "beat": 7}).encode()
    store.files.write(f"{lock.LEASE_FOLDER}/000002", elsewhere)
    with ExitStack() as stack:
        _, check_claim = stack.enter_context(Store.claim(store.location))
        check_claim()
        store.files.write(f"{lock.LEASE_FOLDER}/000004", elsewhere)
        with pytest.raises(SweepStopped, match="taken over"):
            wait_until(check_claim)
