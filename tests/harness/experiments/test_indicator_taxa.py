"""Indicator taxa from tables, locally and in a field."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special

from paleosweep import InputError
from support.sweeps import first_trial
from support.twins import sites, write_inputs

OPTIMA = {"Abies": 276.0, "Betula": 279.0, "Corylus": 282.0, "Drimys": 285.0}


@pytest.fixture
def taxa(tmp_path):
    """The climate table is shuffled; the fossils' taxa are in another order, with a stranger."""
    rng = np.random.default_rng(6)
    climate = rng.uniform(272, 289, 400)
    chances = special.expit(2 - (climate[:, None] - list(OPTIMA.values())) ** 2 / 4)
    modern = pd.DataFrame(5 * (rng.random(chances.shape) < chances), columns=list(OPTIMA))
    modern.assign(site=range(400)).to_csv(tmp_path / "modern.csv", index=False)
    pd.DataFrame({"site": range(400), "july": climate})[::-1].to_csv(
        tmp_path / "climate.csv", index=False
    )
    counts = {
        "Zea": [1, 0, 0, 0],
        "corylus": [0, 4, 9, 3],
        "Betula": [7, 2, 0, 1],
        "Abies": [2, 0, 0, 0],
    }
    sites()[["lat", "lon"]].assign(**counts).to_csv(tmp_path / "fossils.csv", index=False)
    return {
        "calibration": {"source": str(tmp_path / "modern.csv"), "id": "site"},
        "climate": {"source": str(tmp_path / "climate.csv"), "columns": ["july"]},
        "fossils": {"source": str(tmp_path / "fossils.csv")},
    }


def field_sweep(folder, taxa, experiment):
    sweep = write_inputs(folder) | {
        "experiment": experiment,
        "sampler": {"warmup": 20, "draws": 250},
    }
    del sweep["data"]["proxies"]
    sweep["data"]["taxa"] = taxa
    return sweep


def test_local_reconstructions_lie_between_the_optima_of_their_taxa(run, taxa, caplog):
    with caplog.at_level(logging.WARNING):
        results = run({"experiment": "local-reconstruction", "data": {"taxa": taxa}})
    assert "at most 10%: Zea (2.5%)" in caplog.text
    outputs = results.outputs(results.results().point_id[0])
    assert np.allclose(outputs["mean"], [277.5, 280.5, 282, 280.5], atol=0.4)


def test_held_out_samples_are_scored_and_inform_no_response(run, taxa):
    del taxa["fossils"]
    sweep = {
        "experiment": "local-reconstruction",
        "data": {"taxa": taxa},
        "validation": {"held_out": 100},
    }
    results = run(sweep)
    row = results.results().iloc[0]
    assert row.crps < 0.6 * row.prior_crps and 0.8 < row.coverage_90 <= 1

    held_out = results.outputs(row.point_id)
    experiment, trial = first_trial(sweep)
    design = experiment.shared_steps(trial)["response Abies"].args[0]
    rest = np.delete(trial.inputs.calibration.climate[:, 0], held_out["id"].astype(int))
    assert np.allclose(design[:, 1], (rest - rest.mean()) / rest.std())


def test_the_full_and_the_modularised_model_nearly_agree(run, taxa, tmp_path):
    sweep = field_sweep(tmp_path, taxa, "field-reconstruction") | {
        "model": {"process": "kernel", "temperatures": 2}
    }
    results = run(sweep | {"grid": {"model.taxa.modularised": [True, False]}})
    cut, full = (results.outputs(point) for point in results.results().point_id)
    assert np.all(np.abs(cut["mean"] - full["mean"]) < 0.2 * cut.sd)
    assert cut.anomaly.sel(lat=40, lon=-2) < cut.prior_mean.sel(lat=40, lon=-2) - 0.1
    trials = results.trials()
    assert trials.converged.all()
    tree = results.posterior(trials.trial_id[1])
    assert list(tree.posterior.taxon) == ["Abies", "Betula", "Corylus"]
    assert 0.5 < tree.sample_stats.swap_rate.mean() < 1


def test_cross_validation_gives_the_brier_score_of_the_held_out_taxa(run, taxa, tmp_path):
    results = run(
        field_sweep(tmp_path, taxa, "field-cross-validation") | {"model": {"process": "gaussian"}}
    )
    trial = results.trials().iloc[2]
    climate = results.posterior(trial.trial_id).posterior.climate.sel(lat=44, lon=0).to_numpy()
    true_chances = special.expit(2 - (climate - OPTIMA["Corylus"]) ** 2 / 4)
    assert trial.brier == pytest.approx(np.mean((1 - true_chances) ** 2), abs=0.06)
    row = results.results().iloc[0]
    assert row.brier == pytest.approx(results.trials().brier.mean())
    assert row.brier_skill == pytest.approx(1 - row.brier / row.prior_brier)


def test_twins_draw_fossils_from_the_fitted_responses(taxa, tmp_path):
    sweep = field_sweep(tmp_path, taxa, "identical-twin")
    experiment, trial = first_trial(
        sweep | {"pseudoproxies": {"samples_per_record": 100, "detection": 0.8}}
    )
    fossils = experiment.observations(trial)
    truth = trial.inputs.fields.ensemble.members[0, fossils.cells]
    expected = 0.8 * special.expit(2 - (truth[:, None] - [276, 279, 282]) ** 2 / 4)
    assert fossils.present.mean(axis=0) == pytest.approx(expected.mean(axis=0), abs=0.1)


def test_an_ensemble_in_other_units_than_the_calibration_is_refused(taxa, tmp_path):
    sweep = field_sweep(tmp_path, taxa, "field-reconstruction")
    sweep["data"]["ensemble"]["offset"] = -273.15
    with pytest.raises(InputError, match="give absolute values in the same units"):
        first_trial(sweep)


def test_a_twins_pseudoproxies_can_follow_local_reconstructions(run, taxa, tmp_path):
    climate = pd.read_csv(tmp_path / "climate.csv")
    noise = np.random.default_rng(1).normal(0, 2, len(climate))
    climate.assign(may=climate.july + noise).to_csv(tmp_path / "climate.csv", index=False)
    taxa["climate"]["columns"] = ["july", "may"]
    local = run({"experiment": "local-reconstruction", "data": {"taxa": taxa}})
    (path,) = Path(local.location).glob("tables/*.csv")
    table = pd.read_csv(path)
    assert np.allclose(table[["lat", "lon"]], sites()[["lat", "lon"]])
    widths = table["upper_90.july"] - table["lower_90.july"]
    assert np.allclose(table["sd.july"], widths / 3.29, rtol=0.15)

    sweep = write_inputs(tmp_path)
    ensemble = sweep["data"].pop("ensemble")
    del sweep["data"]["proxies"]
    sweep["data"]["error_correlation"] = "correlation"
    sweep["data"]["variables"] = {
        name: {"ensemble": ensemble, "proxies": {"source": str(path), "error": f"sd.{name}"}}
        for name in ("july", "may")
    }
    covariance = first_trial(sweep)[1].inputs.network.observations.covariance(0)
    assert np.allclose(np.diag(covariance), np.r_[table["sd.july"], table["sd.may"]] ** 2)
    assert np.allclose(
        np.diag(covariance, 4), table.correlation * table["sd.july"] * table["sd.may"]
    )


def test_taxa_take_the_multiscale_covariance_and_are_checked_against_it(run, taxa, tmp_path):
    sweep = field_sweep(tmp_path, taxa, "field-reconstruction")
    sweep["model"] = {"covariance": "multiscale", "ranges_km": [300], "discrepancy": True}
    sweep["sampler"] = {"chains": 1, "warmup": 20, "draws": 250, "max_draws": 250}
    results = run(sweep)
    outputs = results.outputs(results.results().point_id[0])
    shifts = (outputs["mean"] - outputs.prior_mean).to_numpy().ravel()
    residuals = outputs.residual.to_numpy().ravel()
    # The first sample's taxa are the coldest, and the third's the warmest.
    assert shifts[0] < 0 < shifts[9] and residuals[0] < 0 < residuals[9]
