"""What stands beside a core, in its tables and on its page."""

import html
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from paleosweep import FinishedTrial, InputError, Trial
from paleosweep.experiments.transfer.core.axes import Axis
from support.assemblages import TAXA, calibration, table, write_calibration
from support.sweeps import first_trial

FOSSILS = pd.DataFrame(calibration(8, seed=8)[0], columns=TAXA).assign(depth=np.arange(8.0))
H_BLOCK = {"scheme": "h-block", "distance_km": 150}
TREES = {"method": "trees", "trees": 10}
STACK = {"method": "stack", "members": [{"method": "wa", "bootstraps": 10}, {"method": "gp"}]}
LINE = {"method": "support.transfer_methods:line"}


def core(folder, rows=None, fossils=FOSSILS, **sweep):
    fossils.to_csv(folder / "core.csv", index=False)
    data = {"fossils": {"source": str(folder / "core.csv")}}
    return write_calibration(folder, rows, experiment="transfer-reconstruction", data=data, **sweep)


def scored(sweep, replicate=0):
    experiment, trial = first_trial(sweep, replicate)
    return experiment.score(trial, {})


@pytest.mark.parametrize(
    ("model", "validation"),
    [
        ({"method": "mlrc"}, {}),
        ({"method": "wapls"}, H_BLOCK),
        ({"method": "mat"}, {"scheme": "by-group", "group": "region"}),
        ({"method": "gp"}, H_BLOCK),
        (TREES, {}),
        (STACK, {"scheme": "k-fold", "folds": 3}),
        (LINE, H_BLOCK),
    ],
    ids=lambda section: section.get("method", section.get("scheme")),
)
def test_a_calibration_samples_value_does_not_inform_its_prediction(model, validation, tmp_path):
    rows = table()
    rows.loc[7, "july"] += 30
    before, after = (
        scored(core(tmp_path, own, model=model, validation=validation)).supplements["calibration"]
        for own in (table(), rows)
    )
    assert after.predicted[7] == before.predicted[7] and (after.predicted != before.predicted).any()
    assert before.predicted.count() == 40 and np.std(before.residual) < 2


def test_replicates_after_the_first_are_trained_on_random_variables(run, tmp_path):
    sweep = core(tmp_path, significance=True, replicates=20)
    few = run(sweep).trials()
    results = run(sweep | {"replicates": 40})
    trials, (row,) = results.trials(), results.results().to_dict("records")
    pd.testing.assert_frame_equal(trials[:20], few)
    assert row["p_value"] == np.mean(trials.explained >= trials.explained[0])
    assert row["random_variables"] == 39 and trials.explained.nunique() == 40
    assert trials.explained.max() <= row["first_axis_explained"]
    alone = scored(core(tmp_path)).outputs
    assert results.outputs(row["point_id"])[["predicted", "sd"]].equals(alone[["predicted", "sd"]])
    assert results.supplements(row["point_id"])["significance"].kind == "autocorrelated"


@pytest.mark.parametrize("model", [TREES, STACK, LINE], ids=lambda model: model["method"])
def test_a_random_replicate_is_the_whole_method_on_that_variable(model, tmp_path):
    sweep = core(tmp_path, model=model, significance="permuted")
    experiment, trial = first_trial(sweep, 3)
    values = experiment.training(trial)[0].calibration.environment
    assert sorted(values) == sorted(table().july) and (values != table().july).any()
    found = experiment.score(trial, {}).scores["explained"]
    expected = scored(core(tmp_path, table().assign(july=values), model=model), 3)
    assert found == pytest.approx(expected.scores["explained"], rel=1e-4)


def test_a_test_that_cannot_be_made_is_refused(tmp_path):
    with pytest.raises(InputError, match="has 2 samples to reconstruct, and the test needs 3"):
        first_trial(core(tmp_path, fossils=FOSSILS[:2], significance=True))
    with pytest.raises(InputError, match="all sites are at one place.*choose permuted"):
        first_trial(core(tmp_path, table().assign(lat=50, lon=5), significance=True))
    with pytest.raises(InputError, match="data.locations"):
        first_trial(core(tmp_path, table().drop(columns="lat"), significance="autocorrelated"))


def test_intervals_that_cannot_follow_the_scheme_are_warned_of(tmp_path, caplog):
    first_trial(core(tmp_path, model={"method": "bummer"}, validation=H_BLOCK))
    assert "follow validation only with temper: true" in caplog.text


def test_a_trial_of_an_earlier_release_is_pooled_to_the_same_results(tmp_path):
    experiment, trial = first_trial(core(tmp_path, model={"method": "wapls"}))
    result = experiment.score(Trial(trial.inputs, {}, 0, 0), {})
    scores = {name: value for name, value in result.scores.items() if name != "explained"}
    now = FinishedTrial({}, 0, result.scores, lambda: result.outputs, result.supplements.get)
    then = FinishedTrial({}, 0, scores, lambda: result.outputs)
    expected, found = (experiment.pool(trial.inputs, [own]) for own in (now, then))
    assert found.scores | {"explained": result.scores["explained"]} == expected.scores
    assert found.supplements["components"].identical(expected.supplements["components"])


def test_calendar_years_run_from_the_bottom_of_the_core_too(tmp_path):
    for ages in (10 * FOSSILS.depth, 1990 - 10 * FOSSILS.depth):
        axis = Axis.of(scored(core(tmp_path, fossils=FOSSILS.assign(age=ages))).outputs)
        assert axis.from_the_bottom(np.arange(8) != 7).tolist() == [6, 5, 4, 3, 2, 1, 0]


def test_an_awkward_core_has_its_whole_page_and_names_stay_text(run, tmp_path):
    ages = 100 * FOSSILS.depth
    fossils = FOSSILS.assign(age=ages, age_older=ages + 40, age_younger=ages - 30, Zea=9.0)
    fossils.loc[2, [*TAXA, "Zea"]], fossils.loc[4, TAXA], fossils.loc[5, "age"] = 0, 0, np.nan
    rows = table().assign(site=[f"=<b>{k}" for k in range(40)])
    sweep = run(core(tmp_path, rows, fossils, model={"method": "wapls"}, replicates=2))
    page = Path(sweep.report()).read_text()
    answer = html.unescape(page[page.index("The answer") : page.index("<h2>Scores")])
    for part in ("(age 700) to", "Level bars span", "1 samples have no age", "is untested"):
        assert part in answer
    assert "=&lt;b&gt;" in page and "=<b>" not in page and "van der Voet" in page
    (path,) = (tmp_path / "store/tables").iterdir()
    found = pd.read_csv(path).query("replicate == 0")
    assert found.analogue_quality.isna().tolist() == (found.depth == 2).tolist()
    assert found.fit_quality.isna().tolist() == found.depth.isin([2, 4]).tolist()
    assert found.analogue_quality[4] == "poor" and found.nearest_analogue_id[0].startswith("'=")
