"""Whatever is killed, and whenever, the results equal those of an unbroken run."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import paleosweep
from paleosweep.store.ledger import Ledger
from paleosweep.store.store import Store
from support.clusters import extra_node
from support.commands import cli, started
from support.processes import (
    can_unshare,
    descendants,
    end,
    is_alive,
    wait_until,
)
from support.projects import write_files
from support.sweeps import assert_identical, mlflow_runs, traces, write_sweep

SWEEP = {
    "experiment": "toys:Walk",
    "seed": 3,
    "replicates": 3,
    "sampler": {"warmup": 150, "draws": 400},
    "grid": {"memory": [0.0, 0.6]},
    "tracking": {"figures": False},
}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    paleosweep.run(write_sweep(folder, SWEEP), folder / "store", in_process=True)
    return folder / "store"


@pytest.fixture
def start(tmp_path):
    """The command that runs the sweep slowly enough to be disturbed."""

    def command(*options, pause=0.05):
        path = write_sweep(tmp_path, SWEEP | {"control": str(tmp_path), "pause": pause})
        return ["run", path, "--out", tmp_path / "store", *options]

    return command


def wait_for_blocks(control, count):
    wait_until(lambda: len(traces(control, "blocks")) >= count)


def test_a_driver_killed_in_mid_chain_resumes_with_other_workers(
    start, tmp_path, unbroken, cluster
):
    store = tmp_path / "store"
    with started(*start("--workers", 1, pause=0.02)) as driver:
        wait_until(lambda: (store / "mlflow.db").exists() and list(store.glob("ledger/*.jsonl")))
        wait_for_blocks(tmp_path, len(traces(tmp_path, "blocks")) + 2)
        orphans = descendants(driver)
        driver.kill()
    assert paleosweep.open(store).status().pending

    resumed = cli("resume", store, "--workers", 2, "--address", cluster.address)
    end(orphans)  # Ray's agents would linger for a minute
    assert resumed.returncode == 0
    assert_identical(store, unbroken)
    last = max(Ledger(Store.open(store).files).trials.values(), key=lambda record: record["time"])
    assert last["actors"] == 2, "the chains of a trial run on different actors"
    blocks = 4 * sum(paleosweep.open(store).trials().draws) // 100
    assert len(traces(tmp_path, "blocks")) <= blocks + 1, "at most the block under way is lost"
    runs = mlflow_runs(f"sqlite:///{store}/mlflow.db", store)
    assert [len(level) for level in runs.values()] == [1, 2, 6]
    assert {run.info.status for level in runs.values() for run in level} == {"FINISHED"}


def test_a_driver_killed_again_and_again_on_either_runner(
    start, tmp_path, unbroken, cluster, tracking
):
    chance, store = random.Random(4), tmp_path / "store"
    here, on_ray = ["--in-process"], ["--address", cluster.address, "--workers", 1]
    command = start()
    for round_, runner in enumerate([here, on_ray, on_ray, here, on_ray]):
        with started(*command, *runner) as driver:
            if round_ == 1:
                time.sleep(chance.uniform(0.3, 1))  # while it starts
            else:
                wait_for_blocks(tmp_path, len(traces(tmp_path, "blocks")) + chance.randint(1, 25))
                time.sleep(chance.uniform(0, 0.1))
            assert driver.poll() is None
            driver.kill()
        command = ["resume", store]
    (tmp_path / "mended").touch()
    assert cli("resume", store, *here).returncode == 0
    assert_identical(store, unbroken)
    assert [len(level) for level in mlflow_runs(tracking, store).values()] == [1, 2, 6]


def test_a_killed_actor_and_a_second_driver_and_readers(
    start, tmp_path, unbroken, cluster, tracking
):
    store = tmp_path / "store"
    with started(*start("--address", cluster.address, pause=0.15)) as driver:
        wait_for_blocks(tmp_path, 3)
        os.kill(traces(tmp_path, "blocks")[-1][0], signal.SIGKILL)

        second = cli("resume", store)
        assert second.returncode == 2
        assert "another driver is running" in second.stderr

        wait_until(lambda: paleosweep.open(store).results().trials.any())
        status = json.loads(cli("status", store, "--json").stdout)
        assert 0 < status["done"] < status["planned"] == 6
        assert "height" in cli("results", store).stdout
        (tmp_path / "mended").touch()
        assert "an actor was lost" in driver.communicate()[1]
    assert driver.returncode == 0
    assert_identical(store, unbroken)


def test_a_node_joins_and_is_lost(start, tmp_path, unbroken, cluster, tracking):
    with started(*start("--address", cluster.address, pause=0.25)) as driver:
        wait_for_blocks(tmp_path, 1)
        with extra_node(cluster) as node:
            wait_until(lambda: node.node_id in {text for _, text in traces(tmp_path, "blocks")})
        (tmp_path / "mended").touch()
        assert "an actor was lost" in driver.communicate()[1]
    assert driver.returncode == 0
    assert_identical(tmp_path / "store", unbroken)


MEETING = """
    import os, time
    from pathlib import Path

    def meet(folder: str, seat: int):
        Path(folder, str(seat)).write_text(str(os.getpid()))
        while len(os.listdir(folder)) < (5 if seat else 6):
            time.sleep(0.05)
        return {"value": seat}
"""


def test_actors_that_died_while_idle_fail_no_trial(tmp_path, cluster, tracking):
    """Five trials meet on one node, as the head is too small, and the first stays behind.

    Their actors then die as they would with the node, whose own loss takes Ray long to notice.
    """
    (folder := tmp_path / "meeting").mkdir()
    sweep = {"experiment": "meeting:meet", "folder": str(folder), "grid": {"seat": [*range(5)]}}
    sweep |= {"resources": {"cpus": 3}, "tracking": {"figures": False, "trial_runs": False}}
    write_files(tmp_path, {"meeting.py": MEETING, "sweep.yaml": sweep})
    store = tmp_path / "store"
    options = ["--out", store, "--address", cluster.address]
    with extra_node(cluster, cpus=15), started("run", tmp_path / "sweep.yaml", *options) as driver:
        wait_until(lambda: len(list(folder.iterdir())) == 5)
        wait_until(lambda: len(Ledger(Store.open(store).files).points) == 4)
        for seat in range(5):
            os.kill(int((folder / str(seat)).read_text()), signal.SIGKILL)
        (folder / "the sixth").touch()
        errors = driver.communicate()[1]
    assert errors.count("an actor was lost") == 5
    assert driver.returncode == 0, errors


@pytest.mark.parametrize(
    ("number", "send", "runner"),
    [
        (signal.SIGINT, os.killpg, "--workers=2"),
        (signal.SIGTERM, os.kill, "--workers=1"),
        (signal.SIGINT, os.killpg, "--in-process"),
    ],
)
def test_a_signal_stops_in_order(number, send, runner, start, tmp_path, unbroken, run):
    store = tmp_path / "store"
    with started(*start(runner)) as driver:
        wait_for_blocks(tmp_path, 10)
        children = descendants(driver)
        send(driver.pid, number)
        errors = driver.communicate()[1]
        assert driver.returncode == 130
        assert "paleosweep resume" in errors and "Traceback" not in errors
        wait_until(lambda: not any(map(is_alive, children)), seconds=10)
    run(SWEEP | {"control": str(tmp_path)})
    assert_identical(store, unbroken)
    blocks = 4 * sum(paleosweep.open(store).trials().draws) // 100
    assert len(traces(tmp_path, "blocks")) == blocks, "no block is drawn twice"


def test_damaged_files_are_made_again(run, tmp_path, unbroken):
    store = Path(shutil.copytree(unbroken, tmp_path / "store"))
    ids = paleosweep.open(store).trials().trial_id

    def truncate(*paths):
        assert paths
        for path in paths:
            path.write_bytes(path.read_bytes()[:-20])

    truncate(store / f"trials/{ids[0]}.zarr/posterior/height/c.1.2.0")
    (store / f"trials/{ids[1]}.zarr/sample_stats/energy/c.0.0").unlink()
    truncate(
        store / f"trials/{ids[2]}.zarr/posterior/luck/c.3.3",
        *store.glob(f"checkpoints/{ids[2]}/3.[45]*"),
    )
    truncate(store / f"trials/{ids[3]}.zarr/zarr.json", *store.glob("shared/*"))
    truncate(*store.glob("ledger/*"))
    run(SWEEP | {"control": str(tmp_path)})
    assert_identical(store, unbroken)
    assert len(traces(tmp_path, "blocks")) < 16, "sound blocks are kept"


@pytest.mark.skipif(not can_unshare("--mount"), reason="a small disk needs a mount namespace")
def test_a_full_disk_gives_a_clear_error_and_a_store_that_resumes(tmp_path, unbroken, tracking):
    script = """
        mkdir disk && mount -t tmpfs -o size=1m tmpfs disk || exit
        "$0" -m paleosweep run toy.yaml --workers 1 --out disk/store 2> errors; echo $? > status
        mount -o remount,size=50m disk && "$0" -m paleosweep resume disk/store --in-process &&
            cp -r disk/store .
    """
    write_sweep(tmp_path, SWEEP)
    subprocess.run(
        ["unshare", "--mount", "sh", "-c", script, sys.executable], cwd=tmp_path, check=True
    )
    errors = (tmp_path / "errors").read_text()
    assert "is full; free some space" in errors and "Traceback" not in errors
    assert (tmp_path / "status").read_text() == "1\n"
    assert_identical(tmp_path / "store", unbroken)
