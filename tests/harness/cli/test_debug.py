"""From a failure in `status` to that trial in a debugger, with the store left as it was."""

import json
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from paleosweep import InputError
from paleosweep.api.debugging import prepare_rerun
from paleosweep.cli.main import app
from support.commands import cli

MODULE = """
import os, warnings
import xarray as xr
from paleosweep import Experiment, Result

class Bog(Experiment):
    depth: int = 1

    def cases(self, inputs):
        return [{"site": "fen"}, {"site": "mire"}]

    def score(self, trial, posterior):
        peat = 100 * self.depth + trial.replicate
        print("coring", trial.case["site"])
        warnings.warn("the corer is old", DeprecationWarning)
        if "STOP" in os.environ:
            breakpoint()
        if (peat, trial.case["site"]) == (201, "mire"):
            raise KeyError("no date")
        return Result({"peat": peat}, xr.Dataset({"peat": peat}))

    def pool(self, inputs, trials):
        total = sum(int(trial.load_outputs().peat) for trial in trials)
        return Result({"share": total / (self.depth - 1)}, xr.Dataset({"total": total}))
"""


@pytest.fixture
def store(run, tmp_path):
    (tmp_path / "peatland.py").write_text(MODULE)
    sweep = {"experiment": "peatland:Bog", "replicates": 2, "grid": {"depth": [1, 2]}}
    (tmp_path / "bog.yaml").write_text(json.dumps(sweep))
    with pytest.warns(DeprecationWarning):
        return run(tmp_path / "bog.yaml", tmp_path / "a store; $HOME")


def contents(store):
    paths = Path(store.location).rglob("*")
    return {path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in paths}


def test_status_gives_the_settings_and_a_command_that_reruns_the_failure(store, monkeypatch):
    before = contents(store)
    lines = CliRunner().invoke(app, ["status", store.location]).stdout.splitlines()
    command = lines[lines.index("  depth=2, site=mire, replicate=1") + 1]
    trial, pooling = json.loads(cli("status", store.location, "--json").stdout)["failures"]
    assert trial["settings"] == [{"depth": 2, "site": "mire", "replicate": 1}]
    assert shlex.split(trial["commands"][0])[1:] == shlex.split(command)[1:]
    assert pooling["settings"] == [{"depth": 1}]

    monkeypatch.setenv("STOP", "")
    typed = "p 'before', peat\ncontinue\np 'after', peat\nquit\n"
    ended = cli(*shlex.split(command)[1:], "--pdb", input=typed)
    assert ended.returncode == 1
    assert all(
        part in ended.stdout for part in ("coring mire", "('before', 201)", "('after', 201)")
    )
    assert "the corer is old" in ended.stderr and "KeyError: 'no date'" in ended.stderr
    assert contents(store) == before


def test_mended_code_runs_through_and_stores_nothing(store, tmp_path):
    before = contents(store)
    (tmp_path / "peatland.py").write_text(MODULE.replace("201", "-1").replace("h - 1", "h"))
    trial, pooling = (group.ids[0] for group in store.status().failures)
    for wanted, expected in ((trial[:10], ["peat", "201.0"]), (pooling, ["share", "402.0"])):
        ended = cli("debug", store.location, wanted)
        assert ended.returncode == 0
        assert expected in [line.split() for line in ended.stdout.splitlines()]
    assert contents(store) == before


def test_a_trial_with_chains_and_a_shared_step_comes_out_as_it_was_stored(run):
    sweep = {"experiment": "toys:Walk", "replicates": 2, "sampler": {"draws": 100}}
    results = run(sweep | {"grid": {"memory": [0.0, 0.5]}})
    stored = results.trials().iloc[3]
    record = prepare_rerun(results.location, stored.trial_id).run()
    assert stored.draws > 100, "its chains had to go on"
    found = record["scores"]["height"], record["draws"], record["rhat_max"]
    assert found == (stored.height, stored.draws, stored.rhat_max)


def test_a_changed_input_is_used_with_a_warning(run, tmp_path, caplog):
    (source := tmp_path / "offset.txt").write_text("1")
    results = run({"experiment": "toys:Tiny", "offsets": str(source), "replicates": 2})
    source.write_text("5")
    stored = results.trials().iloc[1]
    record = prepare_rerun(results.location, stored.trial_id).run()
    assert record["scores"]["value"] == pytest.approx(stored.value + 4)
    assert "have changed since it was stored" in caplog.text


@pytest.mark.parametrize(("wanted", "message"), [("x", "has no trial 'x'"), ("", "3 ids start")])
def test_an_id_must_name_one_trial(wanted, message, run):
    with pytest.raises(InputError, match=message):
        prepare_rerun(run({"experiment": "toys:Tiny", "replicates": 2}).location, wanted)
