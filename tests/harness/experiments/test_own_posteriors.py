"""A log density as an experiment."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from paleosweep import InputError, Trial
from paleosweep.experiments.registry import find_experiment
from paleosweep.project.project import Project
from support.processes import REPOSITORY

MODELS = """\
from __future__ import annotations
import numpy as np
from paleosweep import Parameter, Posterior

def walled(rng, has_gradient: bool) -> Posterior:
    centre = rng.normal(size=2)
    def log_density(x, rate):
        return -np.sum((x - centre) ** 2) / 2 - rate if rate < 2 else -np.inf
    gradient = (lambda x, rate: (centre - x, -1)) if has_gradient else None
    return Posterior(log_density, {"x": [0, 0], "rate": Parameter(1, 0)}, gradient=gradient)

def normal(size=2, name="x", is_scored=False) -> Posterior:
    scores = (lambda draws: {"top": draws[name].max()}) if is_scored else None
    return Posterior(lambda x: -x @ x / 2, {name: np.zeros(size)}, scores=scores)

def unseeded() -> Posterior:
    centre = np.random.default_rng().normal()
    return Posterior(lambda x: -((x - centre) ** 2), {"x": 0})

def growing(replicate) -> Posterior:
    return normal(size=replicate + 1)

def unannotated():
    return normal()
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("posteriors")
    (folder / "own_posteriors.py").write_text(MODELS)
    return folder


def point_and_trial(folder, name, /, replicate=0, **keys):
    Project.open(folder)
    point = pickle.loads(pickle.dumps(find_experiment(f"own_posteriors:{name}")(**keys)))
    return point, Trial(point.load(), {}, replicate, 0)


def test_the_example_has_the_spread_of_least_squares(run):
    sweep = REPOSITORY / "examples/accumulation.yaml"
    (row,) = run(sweep, overrides={"dates": 12, "sampler.chains": 2}).results().itertuples()
    sd = 80 / np.sqrt(12 * np.linspace(0, 200, 12).var())
    assert row.rate_sd == pytest.approx(sd, rel=0.06) and abs(row.rate_mean - 12) < 3 * sd
    assert row.unconverged == 0 and row.rhat_max <= 1.01
    manual = (REPOSITORY / "docs/writing-an-experiment.md").read_text()
    assert sweep.read_text() in manual and sweep.with_suffix(".py").read_text() in manual


def test_a_run_that_is_grown_from_checkpoints_equals_an_unbroken_one(run, folder, tmp_path):
    sampler = {"chains": 1, "warmup": 50, "draws": 250, "max_draws": 250}
    document = {"experiment": "own_posteriors:walled", "grid": {"has_gradient": [False, True]}}
    (sweep := folder / "walled.yaml").write_text(json.dumps(document | {"sampler": sampler}))
    short = run(sweep, tmp_path / "grown", {"sampler.draws": 100, "sampler.max_draws": 100})
    assert list(short.trials().draws) == [100, 100]
    assert list(Path(short.location).glob("checkpoints/*/*"))
    grown, unbroken = run(sweep, tmp_path / "grown"), run(sweep)
    trials = grown.trials()
    for trial_id in trials.trial_id:
        assert grown.posterior(trial_id).equals(unbroken.posterior(trial_id))
    assert list(trials.draws) == [250, 250] and trials.divergences[1] > 0
    assert abs(trials["x_mean.1"].diff()[1]) < 0.4  # both points have met the same data


def test_scores_are_the_users_or_else_means_and_sds(folder):
    def result(size, **keys):
        point, trial = point_and_trial(folder, "normal", size=size, **keys)
        return point.score(trial, {"x": np.arange(3.0)[None, :, None] + np.arange(size)})

    assert result(2).scores == {"x_mean.0": 1, "x_mean.1": 2, "x_sd.0": 1, "x_sd.1": 1}
    assert result(2, is_scored=True).scores == {"top": 3}
    assert not (long := result(30)).scores and long.outputs.x_mean[29] == 30


def test_faults_of_the_function_are_named(folder):
    with pytest.raises(InputError, match=r"normal failed at line 14 \(ValueError: negative"):
        point_and_trial(folder, "normal", size=-1)
    with pytest.raises(InputError, match="cannot be named 'draw'"):
        point_and_trial(folder, "normal", name="draw")
    for name, message in [("unseeded", "from the argument rng"), ("growing", "only keys may")]:
        point, trial = point_and_trial(folder, name, replicate=1)
        with pytest.raises(ValueError, match=message):
            point.kernel(trial)
    point, trial = point_and_trial(folder, "unannotated")
    with pytest.raises(TypeError, match="annotate it with `-> Posterior`"):
        point.score(trial, {})
