import arviz_stats
import numpy as np
import pytest
import xarray as xr

from paleocore.geostat.matern import MaternField
from paleosweep.api.running import plan_sweep
from paleosweep.settings.sweep import load_sweep
from support.peers import scoringrules
from support.sweeps import first_trial
from support.twins import ensemble, sites, write_inputs


def test_posteriors_open_with_xarray_and_scores_follow_from_them(run, tmp_path):
    sweep = write_inputs(tmp_path) | {"pseudoproxies": {"samples_per_record": 2}}
    sweep["sampler"] = {"chains": 2, "warmup": 50}
    results = run(sweep | {"grid": {"model.process": ["regression", "kernel"]}})
    trials, biases = results.trials(), []
    assert trials.converged.all()
    for trial in trials[trials["model.process"] == "regression"].itertuples():
        tree = xr.open_datatree(f"{results.location}/trials/{trial.trial_id}.zarr")
        climate, truth = tree.posterior.climate, ensemble().tas.sel(member=trial.truth)
        assert climate.dims == ("chain", "draw", "lat", "lon")
        assert (climate.units, list(climate.lon)) == ("K", [-2, 0, 2, 4])
        assert trial.truth not in tree.posterior.member.to_numpy()

        summary = arviz_stats.summary(tree, round_to="none")
        assert {"record_correlation", "parameter_set"} < set(summary.index)
        assert summary.r_hat.max() == pytest.approx(trial.rhat_max)
        assert summary.ess_bulk.min() == pytest.approx(trial.ess_bulk_min)

        draws = climate.stack(sample=("chain", "draw")).astype(float)
        crps = scoringrules.crps_ensemble(truth.to_numpy(), draws.to_numpy(), estimator="pwm")
        assert trial.crps == pytest.approx(crps.mean())
        lower, upper = draws.quantile([0.05, 0.95], "sample")
        assert trial.coverage_90 == pytest.approx(((lower <= truth) & (truth <= upper)).mean())
        assert np.allclose(tree.outputs.crps, crps)
        biases.append(draws.mean("sample") - truth)

    row = results.results().iloc[0]
    assert row.rmse == pytest.approx(np.sqrt(np.mean(np.square(biases))))
    assert np.allclose(
        results.outputs(row.point_id).rmse, np.sqrt(np.mean(np.square(biases), axis=0))
    )


def test_a_reconstruction_equals_the_closed_form(run, tmp_path):
    model = {"process": "gaussian", "shrinkage": [{"weight": 0.3, "range": 4, "anisotropy": 20}]}
    sweep = write_inputs(tmp_path) | {"experiment": "field-reconstruction", "model": model}
    results = run(sweep | {"sampler": {"draws": 2500}})
    draws = (
        results.posterior(results.trials().trial_id[0]).posterior.climate.to_numpy().reshape(-1, 12)
    )

    members, table = ensemble().tas.to_numpy().reshape(4, 12), sites()
    correlation = 0.3 * np.corrcoef(members.T) + 0.7 * MaternField((3, 4), 4, 20).correlation()
    prior = correlation * np.outer(*[members.std(axis=0, ddof=1)] * 2)
    operator = np.eye(12)[[0, 6, 9, 11]]
    gain = prior @ operator.T @ np.linalg.inv(operator @ prior @ operator.T + np.diag(table.se**2))
    mean = members.mean(axis=0) + gain @ (table.value - operator @ members.mean(axis=0))
    spread = np.sqrt(np.diag(prior - gain @ operator @ prior))
    assert np.all(np.abs(draws.astype(float).mean(axis=0) - mean) < 4 * spread / 100)
    assert np.allclose(draws.astype(float).std(axis=0), spread, rtol=0.03)


@pytest.mark.parametrize("covariance", ["shrinkage", "glasso"])
def test_the_truth_stays_out_of_the_prior(covariance, tmp_path):
    def prior(fields):
        sweep = write_inputs(tmp_path, fields) | {"model": {"covariance": covariance}}
        experiment, trial = first_trial(sweep)
        return [step.key for step in experiment.shared_steps(trial).values()]

    def shifted(member):
        fields = ensemble()
        fields.tas.loc[member] += 3
        return fields

    assert prior(shifted("A")) == prior(ensemble()) != prior(shifted("B"))


def test_every_model_meets_the_same_pseudoproxies(tmp_path):
    values = []
    for model in ({"process": "gaussian"}, {"process": "kernel", "covariance": "glasso"}):
        experiment, trial = first_trial(write_inputs(tmp_path) | {"model": model})
        values.append(experiment.observations(trial).values)
    assert np.array_equal(*values)


def test_the_european_twins_have_their_stated_size(public_data):
    plan = plan_sweep(load_sweep("european-twins"))
    fields, network = plan.points[0].inputs.fields, plan.points[0].inputs.network
    assert (len(network.cells), fields.grid.shape, len(fields.members)) == (201, (19, 21), 7)
    assert len(list(plan.stored.trial_ids())) == 210
