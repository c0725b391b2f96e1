"""What can be seen of a trial: its prints, and its draws while it runs."""

import json
import os
import warnings
from pathlib import Path

import numpy as np
import pytest

import paleosweep
from paleosweep.excerpts import MOST_CHARACTERS, Excerpt
from support.commands import cli, started
from support.processes import wait_until
from support.projects import write_files

NOISY = """
    import ctypes, os, sys, warnings

    def simulate(rng, fault=""):
        print("coring", fault, os.environ["AWS_SECRET_ACCESS_KEY"])
        warnings.warn("the corer is old")
        if fault == "flood":
            for line in range(20_000):
                print("line", line, file=sys.stderr)
        if fault == "crash":
            ctypes.CDLL(None).puts(b"from C")
            ctypes.CDLL(None).fflush(None)
            ctypes.string_at(0)
        return {"value": 1 / (fault != "flood")}
"""


@pytest.fixture
def check_prints(tmp_path):
    def check(run, faults):
        sweep = {"experiment": "noisy:simulate", "grid": {"fault": ["", "none", "flood", *faults]}}
        write_files(tmp_path, {"noisy.py": NOISY, "sweep.yaml": sweep})
        results = run(tmp_path / "sweep.yaml")
        trials = results.trials()
        printed = [results.printed(name) for name in trials.trial_id]
        for fault, text in zip(trials.fault, printed, strict=True):
            assert text.startswith(f"coring {fault} ***\n") and text.count("coring") == 1
            assert text.count("UserWarning: the corer is old") == 1
        assert printed[2].endswith("line 19999\n") and len(printed[2]) <= MOST_CHARACTERS
        assert cli("printed", results.location, trials.trial_id[0][:8]).stdout == printed[0]
        shown = cli("status", results.location).stdout
        assert "characters left out" in shown and os.environ["AWS_SECRET_ACCESS_KEY"] not in shown
        return shown

    return check


def test_prints_and_warnings_are_stored_and_shown_with_a_failure(check_prints, run):
    with warnings.catch_warnings(record=True, action="default") as shown:
        check_prints(run, [])
    assert sum("corer" in str(warning.message) for warning in shown) == 1


def test_on_ray_so_are_a_crashs_frame_and_what_compiled_code_printed(
    check_prints, run_on_ray, monkeypatch
):
    monkeypatch.setattr("paleosweep.engine.runners.scheduler._MOST_LOSSES", 1)  # each takes seconds
    shown = check_prints(run_on_ray, ["crash"])
    assert "Segmentation fault" in shown and 'noisy.py", line 13 in simulate' in shown
    assert "from C\n  fault=crash" in shown


@pytest.mark.parametrize("size", [10, 4000, 4001, 7999, 8001, 50_000])
def test_an_excerpt_of_a_file_is_that_of_its_text(size, tmp_path):
    text = "".join(np.random.default_rng(0).choice(list("abc\n"), size))
    (tmp_path / "log").write_text(text)
    written, copied = Excerpt(), Excerpt()
    for start in range(0, size, 700):
        written.write(text[start : start + 700])
    with (tmp_path / "log").open("rb") as file:
        copied.copy(file)
    found = written.take()
    assert found == copied.take() and found.endswith(text[-3000:]) and found[:9] == text[:9]


WAITING = """
    import os, time
    import numpy as np
    from paleosweep import Experiment, Layout, Result, Variable

    def wait():
        while not os.path.exists("go"):
            time.sleep(0.05)

    class Counter:
        def init(self, rng):
            return {"count": 0}
        def step(self, state, rng):
            return {"count": state["count"] + 1}, {"energy": rng.normal()}
        def record(self, states, rng):
            if states[-1]["count"] > 25:
                wait()
            return {"height": rng.normal(size=(len(states), 2))}

    class Study(Experiment):
        has_chains: bool
        def layout(self, inputs, case):
            days = np.array(["2000-01-01", "2000-01-02"], "datetime64[D]")
            coords = {"day": days, "site": ("day", ["Åre", "b"])}
            layout = Layout({"height": Variable(("day",), "m")}, coords, 10)
            return layout if self.has_chains else None
        def kernel(self, trial):
            return Counter()
        def score(self, trial, posterior):
            if trial.replicate == 7:
                wait()
            return Result({"value": 1})
"""


def watch(tmp_path, keys):
    sampler = {"chains": 2, "warmup": 5, "draws": 40, "max_draws": 40}
    sweep = {"experiment": "waiting:Study", "sampler": sampler, "tracking": {"figures": False}}
    write_files(tmp_path, {"waiting.py": WAITING, "sweep.yaml": sweep | keys})
    return started("run", "sweep.yaml", "--in-process", "--out", "store", cwd=tmp_path)


def running(store):
    return wait_until(
        lambda: Path(store, "running").exists() and paleosweep.open(store).status().running
    )


def test_status_names_a_running_trial_and_its_finished_blocks_open(tmp_path, tracking):
    with watch(tmp_path, {"grid": {"has_chains": [True]}}) as driver:
        (trial,) = running(store := tmp_path / "store")
        assert (trial.settings, trial.draws) == ({"has_chains": True, "replicate": 0}, 20)
        assert f"20 draws so far: {trial.id}  has_chains=True" in cli("status", store).stdout
        early = paleosweep.open(store).posterior(trial.id).load()
        (tmp_path / "go").touch()
        driver.communicate()
    assert paleosweep.open(store).status().running == []
    whole = paleosweep.open(store).posterior(trial.id)
    for group in ("posterior", "sample_stats"):
        assert (
            early[group]
            .to_dataset()
            .identical(whole[group].to_dataset().isel(chain=[0], draw=slice(20)))
        )


def test_status_names_the_one_trial_of_a_batch_that_hangs_until_its_driver_dies(tmp_path, tracking):
    with watch(tmp_path, {"has_chains": False, "replicates": 50}):
        store = tmp_path / "store"
        wait_until(lambda: running(store)[0].settings == {"replicate": 7})
        (trial,) = json.loads(cli("status", store, "--json").stdout)["running"]
        assert trial["draws"] is None and trial["seconds"] > 0
    assert paleosweep.open(store).status().running == []
