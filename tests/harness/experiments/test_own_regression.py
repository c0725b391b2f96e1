"""A user's method in `regression-pseudoproxy`."""

import numpy as np
import pytest
from scipy import stats

from paleosweep import InputError
from paleosweep.experiments.common.own_methods import MethodError
from paleosweep.project.commands import CommandError
from support.own_fields import (
    own,
    problems_of,
    python_command,
    ranked,
    scored,
    write_manuals_example,
)
from support.sweeps import first_trial


def sweep_of(*methods):
    domain = {"lat": [0, 15], "lon": [0, 15], "step": 5}
    return {
        "experiment": "regression-pseudoproxy",
        "data": {"domain": domain, "truth": {"simulate": {"cells": 12}}},
        "calibration": [1900, 1929],
        "verification": [1870, 1894],
        "pseudoproxies": {"count": 6, "signal_to_noise": 1, "complete": 0.5},
        "methods": list(methods),
        "test": None,
    }


def row(scores, label):
    return {name.split(".")[0]: v for name, v in scores.items() if name.endswith(f".{label}")}


def test_the_manuals_method_is_ranked_with_ours_and_the_calibration_mean_last(run, tmp_path):
    methods = [
        {"method": "my_regression:pcr", "options": {"components": 3}},
        own("calibration_mean"),
        own("NoisyMean", sd=0.01) | {"name": "draws"},
        {"method": "ridge"},
    ]
    results = run(write_manuals_example("regression", tmp_path), overrides={"methods": methods})
    ranking = ranked(results)
    worse = {entry.label.removeprefix("method="): entry.is_worse for entry in ranking.entries}
    assert (ranking.score, ranking.cases) == ("rmse", 5)
    assert set(list(worse)[:2]) == {"pcr", "ridge"}
    assert worse["calibration_mean"] and worse["draws"]
    rows = results.results().set_index("method")
    assert rows.re["calibration_mean"] == pytest.approx(0, abs=1e-9)
    assert rows.crps.notna().tolist() == [False, False, True, False]


def test_our_ridge_scores_the_same_as_a_function_or_a_class_even_after_a_vandal():
    ours = row(scored(sweep_of({"method": "ridge", "penalty": 2})).scores, "ridge")
    as_class = {"method": "paleocore:Ridge", "options": {"penalty": 2}}
    methods = own("vandal"), own("wrapped_ridge", penalty=2), as_class
    scores = scored(sweep_of(*methods, {"method": "ridge", "penalty": 2})).scores
    assert row(scores, "ridge") == row(scores, "Ridge") == ours
    assert row(scores, "wrapped_ridge") | {"penalty": 2} == pytest.approx(ours)


def test_a_name_of_ours_may_end_as_standard_errors_do(run):
    ridge = {"method": "ridge", "penalty": 2}
    sweep = sweep_of(ridge, ridge | {"name": "low_se"}) | {"replicates": 2}
    rows = run(sweep).results().set_index("method")
    assert rows.rmse_se["ridge"] > 0 and rows.loc["low_se"].equals(rows.loc["ridge"])


def test_no_array_is_a_view_of_the_truth():
    (problem,) = problems_of(sweep_of(own("shown")))
    assert problem.field.shape == (30, 12) and problem.proxies.shape == (60, 6)
    assert problem.field.base is None and problem.proxies.base is None


def test_a_methods_random_numbers_depend_on_the_replicate_and_not_on_other_methods():
    noisy = own("NoisyMean", sd=1)
    alone = row(scored(sweep_of(noisy)).scores, "NoisyMean")
    assert alone == row(scored(sweep_of(own("vandal"), noisy)).scores, "NoisyMean")
    assert alone["rmse"] != scored(sweep_of(noisy), replicate=1).scores["rmse.NoisyMean"]


def test_draws_get_the_crps_of_their_distribution():
    experiment, trial = first_trial(sweep_of(own("NoisyMean", sd=0.7)))
    problem = experiment.problem(trial)
    z = (trial.inputs.field[:25] - problem.field.mean(axis=0)) / 0.7
    crps = 0.7 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    expected = np.average(crps.mean(axis=0), weights=problem.areas)
    assert experiment.score(trial, {}).scores["crps.NoisyMean"] == pytest.approx(expected, 0.02)


def test_a_command_meets_the_same_numbers(tmp_path):
    """Each cell with a proxy takes that proxy's values, and gaps and other cells a constant."""
    script = """
fill = json.load(open("options.json"))["fill"]
cells = [int(site["cell"]) - 1 for site in read("sites.csv")]
known = [int(year["year"]) for year in read("years.csv") if year["calibration"] == "1"]
assert known == list(range(1900, 1930)) and len(read("calibration.csv")) == 30
field = [[fill] * len(read("cells.csv")) for _ in read("years.csv")]
for values, proxies in zip(field, read("proxies.csv")):
    for cell, value in zip(cells, proxies.values()):
        values[cell] = fill if value == "NaN" else value
write("draws.csv", field + field)
"""
    experiment, trial = first_trial(sweep_of(python_command(tmp_path, script, fill=0.25)))
    problem = experiment.problem(trial)
    field = np.full((60, 12), 0.25)
    field[:, problem.proxy_cells] = np.nan_to_num(problem.proxies, nan=0.25)
    errors = field[:25] - trial.inputs.field[:25]
    expected = np.average(np.mean(errors**2, axis=0), weights=problem.areas) ** 0.5
    assert experiment.score(trial, {}).scores["rmse.command"] == pytest.approx(expected, 1e-14)


def test_a_commands_draws_must_be_whole(tmp_path):
    method = python_command(tmp_path, "write('draws.csv', [[0.5] * 12] * 61)")
    with pytest.raises(CommandError, match="has 61 rows of numbers, and needs 60 for each draw"):
        scored(sweep_of(method))


@pytest.mark.parametrize("chosen", [{"rmse": 0}, {"a.b": 1}, {"order": "high"}])
def test_reported_settings_cannot_pass_for_scores(chosen):
    with pytest.raises(MethodError, match="reporting reports"):
        scored(sweep_of(own("reporting", chosen=chosen)))


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ([own("wrapped_ridge", penality=1)], "no argument 'penality'; did you mean 'penalty'"),
        ([own("NoisyMean")], "NoisyMean needs 'sd'"),
        ([own("vandal", rng=1)], "is given 'rng' by the sweep"),
        ([{"method": "paleocore:Sites"}], r"has no method reconstruct\(problem\)"),
        ([{"method": "numpy:pi"}], "is of the type float; name a function"),
        ([{"method": "platform:system"}], r"must take \(problem\)"),
        ([{"method": "command"}], "needs command"),
        ([own("vandal"), own("vandal")], "two have the same name, 'vandal'"),
        ([own("vandal") | {"name": "low_se"}], "'low_se' cannot label a row"),
    ],
)
def test_a_method_that_cannot_be_called_is_refused_at_once(methods, message):
    with pytest.raises(InputError, match=message):
        first_trial(sweep_of(*methods))
