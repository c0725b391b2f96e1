"""A sweep that has grown runs only what is new, and never reuses what no longer applies."""

import logging

import numpy as np
import pytest

import paleosweep
from support.sweeps import assert_identical, mlflow_runs, traces


def test_more_replicates_and_grid_values_run_only_the_new_trials(run, tmp_path, tracking):
    sweep = {"experiment": "toys:Tiny", "control": str(tmp_path), "replicates": 3}
    run(sweep)
    grown = run(sweep | {"replicates": 5, "grid": {"mean": [10, 0]}})
    ran = [text for _, text in traces(tmp_path, "trials")]
    assert len(ran) == len(set(ran)) == 10

    trials = grown.trials().pivot(index="replicate", columns="mean", values="value")
    assert np.allclose(trials[10] - trials[0], 10), "every point meets the same noise"
    row = grown.results().set_index("mean").loc[0]
    assert row.value == pytest.approx(trials[0].mean())
    assert row.value_se == pytest.approx(trials[0].sem())
    runs = mlflow_runs(tracking, grown.location)
    assert [len(level) for level in runs.values()] == [1, 2, 10]


def test_more_draws_are_appended_and_scored_again(run, tmp_path):
    sweep = {"experiment": "toys:Walk", "control": str(tmp_path), "replicates": 2}
    run(sweep | {"sampler": {"draws": 450}})
    assert len(traces(tmp_path, "blocks")) == 2 * 4 * 5
    longer = run(sweep | {"sampler": {"draws": 800}})
    assert len(traces(tmp_path, "blocks")) == 2 * 4 * 8
    assert len(traces(tmp_path, "steps")) == 1
    assert list(longer.trials().draws) == [800, 800]
    fresh = run(sweep | {"sampler": {"draws": 800}}, tmp_path / "fresh")
    assert_identical(longer.location, fresh.location)


def test_a_changed_input_never_reuses_results(run, tmp_path, tracking, caplog):
    source = tmp_path / "offset.txt"
    source.write_text("1")
    sweep = {"experiment": "toys:Tiny", "control": str(tmp_path), "offsets": str(source)}
    before = run(sweep).trials()
    source.write_text("5")
    with caplog.at_level(logging.WARNING):
        results = paleosweep.resume(tmp_path / "store", in_process=True)
    assert "offset.txt has changed" in caplog.text
    assert results.trials().value[0] == pytest.approx(before.value[0] + 4)
    points = mlflow_runs(tracking, results.location)["point"]
    assert sorted("superseded" in point.data.tags for point in points) == [False, True]

    moved = tmp_path / "moved.txt"
    moved.write_text("1")
    assert run(sweep | {"offsets": str(moved)}).trials().equals(before)
    assert len(traces(tmp_path, "trials")) == 2


def test_chains_go_on_until_they_converge_or_give_up(run, tracking):
    sweep = {"experiment": "toys:Walk", "sampler": {"draws": 100, "max_draws": 3000}}
    results = run(sweep | {"grid": {"memory": [0.7, 0.999]}})
    slow, stuck = results.trials().itertuples()
    assert 100 < slow.draws < 3000
    assert slow.converged and slow.rhat_max <= 1.01
    assert min(slow.ess_bulk_min, slow.ess_tail_min) >= 400
    assert (stuck.draws, stuck.converged) == (3000, False)
    assert results.status().unconverged == 1
    assert list(results.results().unconverged) == [0, 1]
    runs = mlflow_runs(tracking, results.location)
    for level in ("point", "trial"):
        assert sorted(run.data.tags["converged"] for run in runs[level]) == ["false", "true"]
