import logging

import numpy as np
import pandas as pd
import pytest

from paleocore.transfer.analogues import ModernAnalogues
from paleocore.transfer.averaging import WeightedAveraging
from paleocore.validation.h_block import h_block
from paleosweep import InputError
from paleosweep.settings.sweep import load_sweep
from support.assemblages import TAXA, calibration, sites, table, write_calibration
from support.peers import scoringrules
from support.sweeps import first_trial

COUNTS, JULY = calibration()


def scored(sweep):
    experiment, trial = first_trial(sweep)
    return experiment.score(trial, {})


def estimates(method, rows, new):
    return method.fit(COUNTS[rows], JULY[rows], np.random.default_rng(0)).predict(new).mean


def test_every_scheme_is_pooled_over_samples(run, tmp_path):
    schemes = [
        {"scheme": "leave-one-out"},
        {"scheme": "h-block", "distance_km": 200},
        {"scheme": "k-fold", "folds": 3},
        {"scheme": "by-group", "group": "region"},
        {"scheme": "no-analogue", "share": 0.1},
    ]
    sweep = run(write_calibration(tmp_path, grid={"validation": schemes}, replicates=2))
    rows = sweep.results().set_index("validation.scheme")
    assert rows.samples.tolist() == [80, 80, 80, 80, 8]
    tables = {name: sweep.outputs(point).to_dataframe() for name, point in rows.point_id.items()}
    for name, found in tables.items():
        row, errors = rows.loc[name], found.predicted - found.observed
        crps = scoringrules.crps_normal(*found[["observed", "predicted", "sd"]].to_numpy().T)
        assert row.rmse == pytest.approx(np.sqrt(np.mean(errors**2)))
        assert row.r2 == pytest.approx(found.predicted.corr(found.observed) ** 2)
        assert row.crps == pytest.approx(crps.mean(), rel=1e-3)
        assert row.coverage_90 == pytest.approx(np.mean(abs(errors) < 1.644854 * found.sd))
    expected = h_block(WeightedAveraging(), COUNTS, JULY, sites(), [0, 200])
    for name, values in zip(("leave-one-out", "h-block"), expected, strict=True):
        np.testing.assert_allclose(tables[name].predicted, np.tile(values, 2))
    north = np.arange(40) % 4 == 0
    apart = estimates(WeightedAveraging(), ~north, COUNTS[north])
    np.testing.assert_allclose(tables["by-group"].predicted[:40][north], apart)
    first, second = tables["k-fold"].predicted.to_numpy().reshape(2, 40)
    assert not np.allclose(first, second)
    farthest = np.argsort(-ModernAnalogues().nearest(COUNTS))[:4]
    assert set(tables["no-analogue"].id) == set(table().site[farthest])
    assert len(list((tmp_path / "store" / "tables").iterdir())) == 5


def test_an_independent_test_set(tmp_path):
    data = {"where": {"region": ["north", "mid"]}, "test": {"where": {"region": "far"}}}
    found = scored(write_calibration(tmp_path, data=data, validation={"scheme": "independent"}))
    expected = estimates(WeightedAveraging(), np.arange(40) % 4 < 2, COUNTS[3::4])
    np.testing.assert_allclose(found.outputs.predicted, expected)


def test_preparation_reports_what_it_leaves_out(tmp_path, caplog):
    rows = table().assign(Rare=(np.arange(40) == 5) * 2)
    rows.loc[3, TAXA], rows.loc[1, "july"] = 0, np.nan
    prepare = {"merge": {"Heath": ["Dryas", "erica"], "Abies": ["Betula"]}, "least_presences": 2}
    data = {"prepare": prepare, "first_rows": 30, "where": {"lat": {"below": 59}}}
    with caplog.at_level(logging.INFO):
        study = first_trial(write_calibration(tmp_path, rows, data=data))[1].inputs
    kept = rows[:30].drop([1, 3]).query("lat < 59")
    assert study.taxa == ["Abies", "Carex", "Heath", "Fagus"]
    expected = [kept.Abies + kept.Betula, kept.Carex, kept.Dryas + kept.Erica, kept.Fagus]
    np.testing.assert_array_equal(study.calibration.amounts.T, expected)
    for part in ("1 rare or absent taxa: Rare", "empty samples: s03", "without july: s01", "of 40"):
        assert part in caplog.text


def test_percentages_and_a_joined_table_give_the_same(tmp_path):
    expected, rows = scored(write_calibration(tmp_path)).scores, table()
    rows[["site", "july"]][::-1].to_csv(tmp_path / "climate.csv", index=False)
    rows[TAXA] = 100 * COUNTS / COUNTS.sum(axis=1, keepdims=True)
    data = {"environment": {"source": str(tmp_path / "climate.csv"), "column": "july"}}
    found = scored(write_calibration(tmp_path, rows.drop(columns="july"), data=data))
    assert found.scores == pytest.approx(expected)


def test_a_core_with_other_taxa_in_another_order(run, tmp_path):
    fossils = pd.DataFrame(COUNTS[:4], columns=[name.upper() for name in TAXA]).iloc[:, ::-1]
    fossils = fossils.assign(**{"Depth (cm)": [1, 2, 3, 4], "age_BP": [0, 50, 90, 200]}, Zea=0.0)
    fossils.loc[1, "Zea"], fossils.iloc[3, :6] = COUNTS[1].sum(), 0
    fossils.to_csv(tmp_path / "core.csv", index=False)
    data = {"fossils": {"source": str(tmp_path / "core.csv")}}
    run(write_calibration(tmp_path, experiment="transfer-reconstruction", data=data))
    (path,) = (tmp_path / "store" / "tables").iterdir()
    found = pd.read_csv(path)
    assert found.columns[:4].tolist() == ["id", "depth", "age", "predicted"]
    expected = estimates(WeightedAveraging(), slice(None), COUNTS[:3])
    np.testing.assert_allclose(found.predicted, [*expected, np.nan])
    np.testing.assert_allclose(found.missing_share, [0, 0.5, 0, np.nan])
    np.testing.assert_allclose(found.nearest_analogue, [0, 2 - 2**0.5, 0, np.nan], atol=1e-12)
    assert (found.lower_90[:3] < expected).all() and (expected < found.upper_90[:3]).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"validation": {"scheme": "h-block", "distance_km": 5000}}, "leaves a fold only 0 of 40"),
        ({"validation": {"scheme": "h-block"}}, "needs distance_km"),
        ({"validation": {"folds": 5}}, "folds needs a scheme"),
        ({"validation": {"scheme": "k-fold", "folds": 41}}, "only 40 samples"),
        ({"validation": {"scheme": "independent"}}, "needs data.test"),
        ({"validation": {"scheme": "by-group", "group": "regoin"}}, "did you mean 'region'"),
        ({"data": {"test": {"where": {"region": "far"}}}}, "10 of its samples are in the calib"),
        ({"data": {"where": {"lat": {"above": 80}}}}, "no row of .* meets it"),
        ({"data": {"where": {"lat": {"abov": 80}}}}, "did you mean 'above'"),
        ({"data": {"prepare": {"merge": {"Abies": ["Betla"]}}}}, "did you mean 'Betula'"),
        ({"data": {"prepare": {"least_total": 1e6}}}, "only 0 taxa are left"),
        ({"experiment": "block-distance", "distances_km": [0, 3000]}, "give shorter distances"),
        ({"experiment": "block-distance", "fields": {"family": "circular"}}, "no covariance"),
    ],
)
def test_bad_input_is_refused_before_the_start(changes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        first_trial(write_calibration(tmp_path, **changes))


def test_block_distances_have_a_row_each_and_grow_with_autocorrelation(run):
    grid = {"data.simulate.nuisance_ranges": [[0, 0], [25, 25]]}
    changes = {"replicates": 8, "grid": grid, "data.simulate.range": 25}
    sweep = run(load_sweep("block-distance-simulation").document | {"grid": {}}, overrides=changes)
    rows = sweep.results()
    assert rows.estimator.tolist() == ["independent", "variogram", "variance-explained"] * 2
    without, structured = rows.median_km.to_numpy().reshape(2, 3)
    assert without[0] == 0 and (structured > without + 1).all()
    means = sweep.trials().groupby(["point_id", "estimator"], sort=False).distance_km.mean()
    np.testing.assert_allclose(means, rows.distance_km)


def test_north_atlantic_scores_equal_riojas(run, reference):
    theirs = pd.read_csv(reference / "rioja-hblock-north-atlantic.csv")
    changes = {"grid.validation.distance_km": [0.01, 850]}
    rows, chosen = run("north-atlantic-h-block", overrides=changes).results(), theirs.iloc[[0, 7]]
    for ours, name in (("rmse", "rmsep"), ("r2", "r2")):
        expected = [*chosen[f"mat_5_{name}"], *chosen[f"wa_inverse_{name}"]]
        np.testing.assert_allclose(rows[ours], expected, atol=1e-6, rtol=0)
    study = first_trial("north-atlantic-h-block")[1].inputs
    known = study.calibration.amounts, study.calibration.environment
    for method, name in ((ModernAnalogues(), "mat_5"), (WeightedAveraging(), "wa_inverse")):
        errors = h_block(method, *known, study.sites, theirs.h_km) - known[1]
        np.testing.assert_allclose(np.mean(errors**2, 1) ** 0.5, theirs[f"{name}_rmsep"], atol=1e-6)


def test_north_atlantic_block_distances(run, public_data):
    rows = run("north-atlantic-block-distance").results()
    assert len(rows) == 3 and rows.distance_km.between(600, 1100).all()
    assert (rows.recommended_km == rows.distance_km[1:].min()).all()
