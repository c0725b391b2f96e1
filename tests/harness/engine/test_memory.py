"""The estimate of an actor's memory, and the refusal of what cannot fit."""

import logging
import tracemalloc

import pytest
import yaml
from typer.testing import CliRunner

from paleosweep import InputError
from paleosweep.api.running import plan_sweep
from paleosweep.cli.main import app
from paleosweep.engine.planning.memory import MemoryEstimate, estimate_memory
from paleosweep.settings.sections import Resources
from paleosweep.settings.sweep import load_sweep
from support.sweeps import first_trial


def twin(step, **model):
    lat, lon = 90 - step / 2, 180 - step / 2
    data = {"ensemble": {"simulate": {"members": 4}}, "proxies": {"simulate": {}}}
    data["domain"] = {"lat": [-lat, lat], "lon": [-lon, lon], "step": step}
    return {"experiment": "identical-twin", "data": data, "model": model}


@pytest.fixture
def eight_gigabytes(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "8000")


def test_a_dense_globe_is_refused_with_the_way_out(eight_gigabytes, run, tmp_path):
    with pytest.raises(InputError, match=r"needs about \d+\.\d GB.*model\.covariance: multiscale"):
        run(twin(2), tmp_path / "store")
    assert not (tmp_path / "store").exists()


@pytest.mark.parametrize("command", [["check"], ["run", "--dry-run"]])
def test_a_forecast_refuses_it_too_unless_it_is_for_a_larger_place(
    command, eight_gigabytes, tmp_path, monkeypatch, caplog
):
    def forecast(sweep):
        (path := tmp_path / "globe.yaml").write_text(yaml.safe_dump(sweep))
        return CliRunner().invoke(app, [*command, str(path)])

    # The command takes over the logger, which later tests read.
    monkeypatch.setattr(logging.getLogger("paleosweep"), "handlers", [])
    caplog.set_level(logging.INFO, "paleosweep")
    refused = forecast(twin(2))
    assert refused.exit_code and "GB for each actor" in refused.stdout
    assert "is sound" not in refused.stdout
    assert forecast(twin(2) | {"resources": {"memory": "100GB"}}).exit_code == 0
    assert forecast(twin(2, covariance="multiscale")).exit_code == 0


def test_a_large_need_is_booked_unless_the_sweep_books_its_own():
    assert MemoryEstimate(3 * 10**9).booked(Resources()).memory == 3 * 10**9
    assert MemoryEstimate(3 * 10**9).booked(Resources(memory="2GB")).memory == 2 * 10**9
    assert MemoryEstimate(5 * 10**8).booked(Resources()).memory is None


def test_the_estimate_is_near_what_dense_matrices_take():
    sweep = twin(7.5, shrinkage=[{"weight": 0.3, "range": 4}] * 2) | {"truths": ["member-1"]}
    experiment, trial = first_trial(sweep)
    need = experiment.estimate_memory(trial.inputs, trial.case, draws=10)
    tracemalloc.start()
    kernel, rng = experiment.kernel(trial), trial.rng("test")
    draws = kernel.record([kernel.init(rng) for _ in range(10)], rng)
    experiment.score(trial, {name: values[None] for name, values in draws.items()})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.7 < (need.kernel + need.work) / peak < 1.5


def test_multiscale_needs_no_more_than_its_cells_say():
    coarse, fine = (
        estimate_memory(plan_sweep(load_sweep(twin(step, covariance="multiscale")))).bytes
        for step in (4, 1)
    )
    assert coarse < fine < min(16 * coarse, 1.5e9)
