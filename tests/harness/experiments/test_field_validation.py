import numpy as np
import pandas as pd
import pytest

from paleosweep import InputError
from support.sweeps import first_trial
from support.twins import sites, write_inputs


def sweep_of(folder, table=None):
    return write_inputs(folder, table=table) | {"experiment": "field-cross-validation"}


def test_reweighting_agrees_with_refitting_even_for_an_outlier(run, tmp_path):
    table = pd.concat([sites(), sites()[:1]]).assign(value=[280.4, 279.1, 292.0, 280.2, 280.0])
    more = sites().assign(lat=[42, 40, 40, 42], lon=[-2, 0, 4, 4], value=[279.5, 281.2, 279, 280.6])
    sets = [{"weight": 0.2, "range": 2}, {"weight": 0.6, "range": 9}]
    model = {"process": "gaussian", "discrepancy": True, "shrinkage": sets}
    sweep = sweep_of(tmp_path, pd.concat([table, more])) | {"model": model}
    grid = {"validation.refit": [False, True]}
    results = run(sweep | {"grid": grid, "sampler": {"chains": 2, "draws": 500}})
    rows = results.results()
    assert list(rows.trials) == [1, 8] and not rows.unconverged.any()
    reweighted, refitted = (results.outputs(point) for point in rows.point_id)
    assert list(reweighted.observed[reweighted.refitted > 0]) == [292, 280.2]
    # The members differ most at the last site, where reweighting would give about 1.7.
    assert np.allclose(reweighted.crps[:-1], refitted.crps[:-1], rtol=0.06)
    assert [reweighted.crps[-1], refitted.crps[-1]] == pytest.approx([2.2, 2.2], abs=0.3)
    assert np.array_equal(reweighted.fold, [0, *range(8)])

    row = rows.iloc[0]
    assert row.crps == pytest.approx(reweighted.crps.mean())
    assert row.rmse == pytest.approx(
        np.sqrt(np.mean((reweighted.predicted - reweighted.observed) ** 2))
    )
    assert row.crps_difference == pytest.approx(row.crps - row.prior_crps)
    assert row.crps_skill == pytest.approx(1 - row.crps / row.prior_crps)


def test_the_schemes_withhold_what_they_say(tmp_path):
    table = pd.concat([sites(), sites()[:1]]).assign(core=["a", "b", "c", "d", "e"])
    table.loc[1, ["lat", "lon"]] = 41.2, 0.0

    def training(**validation):
        sweep = sweep_of(tmp_path, table) | {"validation": validation | {"refit": True}}
        sweep["data"]["proxies"]["record"] = "core"
        experiment, trial = first_trial(sweep)
        return experiment.observations(trial).records.tolist()

    assert training(leave_out="record") == [1, 2, 3, 4]
    assert training(leave_out="cell") == [1, 2, 3]
    assert training(distance_km=200) == [2, 3]
    with pytest.raises(InputError, match="withholds every proxy; lower distance_km"):
        training(distance_km=5000)
