"""What spares the driver of a large cluster changes no result."""

import numpy as np
import pytest
import xarray as xr

import paleosweep
from paleosweep.api.running import plan_sweep
from paleosweep.engine.protocol.marks import has_steps_by_case, merge_of
from paleosweep.engine.runners.in_process import LocalWorker
from paleosweep.engine.scheduling import parts, pooling, series
from paleosweep.engine.scheduling.agenda import Agenda
from paleosweep.engine.scheduling.sampling import Sampling
from paleosweep.engine.scheduling.steps import Steps
from paleosweep.engine.work.tasks import PartTask, PoolTask, SeriesTask
from paleosweep.experiments.spatial.twin import IdenticalTwin
from paleosweep.settings.sweep import load_sweep
from paleosweep.store.files import open_files
from paleosweep.store.ledger import Ledger
from support.sweeps import TOYS, assert_identical

SHORT = {"chains": 2, "warmup": 0, "draws": 100, "max_draws": 100}
WALK = {"experiment": "toys:Walk", "replicates": 8, "sampler": SHORT}
TWINS = {"grid": {}, "model.covariance": "glasso", "truths": ["member-1", "member-2"]}
TWINS |= {"sampler": SHORT | {"chains": 1}}


def spy_on(monkeypatch, kind):
    """Each task of that kind that is run, with its outcome."""
    seen, real = [], kind.run

    def run(task, workspace):
        seen.append((task, outcome := real(task, workspace)))
        return outcome

    monkeypatch.setattr(kind, "run", run)
    return seen


def test_only_a_large_pool_gets_series_and_they_shorten_towards_the_end():
    length = series.SeriesLength()
    assert length.among(1000, 10**6) == 1
    length.note(0.5)
    assert [length.among(actors, 10**6) for actors in (2, 64, 1000, 10**4)] == [1, 2, 31, 40]
    assert [length.among(1000, waiting) for waiting in (8000, 2000, 1)] == [4, 1, 1]


def test_trials_in_series_keep_their_own_draws_failures_and_prints(run, tmp_path, monkeypatch):
    sweep = WALK | {"control": str(tmp_path), "faults": {1: "raise", 5: "exit"}}
    seen = spy_on(monkeypatch, SeriesTask)
    monkeypatch.setattr(series.SeriesLength, "among", lambda *_: 4)
    monkeypatch.setattr(series, "_JOBS_A_SECOND", 0.01)
    monkeypatch.setattr(
        "paleosweep.engine.work.tasks.write_outline", lambda _, id_, *__: print(id_)
    )
    records = Ledger(open_files(run(sweep).location)).trials
    assert [len(endings) for _, endings in seen] == [4], "the other one exited, and was split"
    assert all(record["printed"].split() == [name] for name, record in records.items())
    errors = sorted(record["error"][:10] for record in records.values() if "error" in record)
    assert errors == ["Arithmetic", "SystemExit"]

    (tmp_path / "mended").touch()
    monkeypatch.setattr(series, "_LONGEST_SECONDS", 0.0)
    store = run(sweep).location
    assert [(len(task.tasks), len(endings)) for task, endings in seen[1:]] == [(2, 1)]
    monkeypatch.setattr(series.SeriesLength, "among", lambda *_: 1)
    assert_identical(store, run(sweep, tmp_path / "singly").location)


def test_a_point_that_is_pooled_in_parts_has_the_mean_of_its_trials(run, monkeypatch):
    seen = spy_on(monkeypatch, PartTask)
    monkeypatch.setattr(parts, "_LEAST_PART", 4)
    results = run("quickstart", overrides=TWINS | {"replicates": 5})
    assert [count for _, (count, _) in seen[-3:]] == [4, 4, 2]
    trials = results.trials()
    maps = xr.concat([results.posterior(name)["outputs"].dataset for name in trials.trial_id], "t")
    pooled = results.outputs(trials.point_id[0])
    np.testing.assert_allclose(pooled.crps, maps.crps.mean("t"), rtol=1e-12)
    np.testing.assert_allclose(pooled.rmse, np.sqrt((maps.bias**2).mean("t")), rtol=1e-12)
    assert results.results().crps[0] == pytest.approx(trials.crps.mean(), rel=1e-12)


def test_steps_are_worked_out_once_a_case_unless_a_subclass_has_its_own():
    class Own(IdenticalTwin):
        def shared_steps(self, trial):
            return {"fit": paleosweep.SharedStep(dict, (trial.replicate,))}

        def pool(self, inputs, trials):
            return super().pool(inputs, trials)

    (point,) = plan_sweep(load_sweep("quickstart").overridden(TWINS)).points
    steps, (first, second) = Steps((jobs := []).append, None), point.stored.cases
    keys = steps.start(point, first, 0)
    assert steps.start(point, first, 1) is keys and steps.start(point, second, 0) != keys
    assert keys == {name: step.key for name, step in point.shared_steps(first, 1).items()}
    assert len(jobs) == 2
    own = Own.model_construct()
    assert merge_of(point.experiment) and not (merge_of(own) or has_steps_by_case(own))


def test_a_large_pool_starts_the_steps_of_later_trials_early(tmp_path, monkeypatch):
    monkeypatch.setattr(series.SeriesLength, "among", lambda *_: 2)
    monkeypatch.setattr("paleosweep.engine.scheduling.agenda._EARLY_TRIALS", 1)
    plan = plan_sweep(load_sweep("quickstart").overridden(TWINS | {"replicates": 4}))
    agenda = Agenda(plan, Ledger(files := open_files(tmp_path)), files, lambda *_: None)
    (point,) = plan.points
    assert agenda.next_job(0, 2).task.step.key == (
        point.shared_steps(point.stored.cases[-1], 0)["glasso"].key
    )


def test_an_idle_actor_takes_the_chains_that_a_busy_one_cannot(monkeypatch):
    monkeypatch.chdir(TOYS.parent)
    (point,) = plan_sweep(load_sweep(WALK | {"sampler": {"chains": 4}})).points
    jobs = Sampling(point, None, None, None, [].append, [].append).next_round()
    assert [job.claim(0, 2) for job in jobs] == [True, True, False, False]
    jobs[0].conclude((None, True), 0.0, "")  # this chain has arrived
    assert [job.claim(0, 2) for job in jobs[2:]] == [True, False]


def test_a_points_last_pooling_overtakes_an_earlier_one(tmp_path, monkeypatch):
    monkeypatch.setattr(pooling, "_LONG_SECONDS", 0.0)
    monkeypatch.setattr(pooling, "_PAUSE_PER_STALE_POINT", 0.0)
    monkeypatch.chdir(TOYS.parent)
    plan = plan_sweep(load_sweep(WALK | {"experiment": "toys:Mapped", "replicates": 2}))
    ledger = Ledger(files := open_files(tmp_path))
    agenda, worker = Agenda(plan, ledger, files, lambda *_: None), LocalWorker(files, 1)
    slow = []

    def work():
        ledger.flush()
        while job := agenda.next_job(0, 1):
            if isinstance(job.task, PoolTask) and not slow:
                slow.append(job)
            else:
                job.conclude(worker.run(job), 0.0, "")

    work()
    assert agenda.is_finished and len(slow[0].task.trials) == 1
    slow[0].conclude(worker.run(slow[0]), 0.0, "")
    work()
    (pooled,) = ledger.points.values()
    assert pooled["trials"] == 2 and [f"points/{n}" for n in files.names("points")] == [
        pooled["outputs"]
    ]
