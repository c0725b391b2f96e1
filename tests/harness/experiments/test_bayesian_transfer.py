import numpy as np
import pandas as pd
import pytest

from paleosweep import InputError
from paleosweep.store.bundles import unpack
from support.assemblages import TAXA, calibration, table, write_calibration
from support.sweeps import first_trial

SHORT = {"chains": 2, "warmup": 60, "draws": 125, "max_draws": 125}
COUNTS = calibration()[0]


def test_variants_share_their_chains_and_equal_a_run_alone(run, run_on_ray, tmp_path):
    process = {"method": "mvgp", "knots": 8}
    stack = {"method": "stack", "members": [process | {"temper": True}, {"method": "mat"}]}
    scheme = {"scheme": "k-fold", "folds": 2}
    sweep = write_calibration(tmp_path, sampler=SHORT, validation=scheme)
    grid = {"model": [process, process | {"temper": True}, stack]}
    shared = run_on_ray(sweep | {"grid": grid}, workers=2)
    alone = run(sweep | {"model": stack}, out=tmp_path / "alone")
    trials, rows = shared.trials(), shared.results()
    assert trials.crps[4:].tolist() == alone.trials().crps.tolist()
    assert rows["weight.mvgp"][2] + rows["weight.mat"][2] == pytest.approx(1)
    assert rows.power[1] == rows["power.mvgp"][2] and rows.divergences.notna().all()
    first, last = (shared.posterior(trials.trial_id[k])["posterior"] for k in (0, 4))
    assert first.equals(last) and first.taxon.values.tolist() == TAXA
    assert first.log_alpha.dims == ("chain", "draw", "environment", "taxon")
    assert first.correlation.shape == (2, 125, 6, 6)
    # A chain that was copied has the checkpoint of its donor, with the very CPU time in it.
    checkpoints = [path.read_bytes() for path in tmp_path.glob("store/checkpoints/*/0.*.npz")]
    assert (len(checkpoints), len({unpack(own)["__progress__"] for own in checkpoints})) == (6, 2)


def test_a_core_from_a_stack_of_several_bayesian_models(run, tmp_path):
    counts, july = calibration(30, seed=8)
    pd.DataFrame(counts, columns=TAXA).to_csv(tmp_path / "core.csv", index=False)
    members = [{"method": "bummer"}, {"method": "mvgp", "knots": 6, "overdispersion": True}]
    sweep = write_calibration(
        tmp_path,
        experiment="transfer-reconstruction",
        data={"fossils": {"source": str(tmp_path / "core.csv")}},
        model={"method": "stack", "members": members},
        validation={"scheme": "h-block", "distance_km": 100},
        sampler=SHORT,
    )
    results = run(sweep)
    found = results.outputs(results.results().point_id[0])
    assert np.corrcoef(found.predicted, july)[0, 1] > 0.9
    posterior = results.posterior(results.trials().trial_id[0])["posterior"]
    assert {"bummer_optimum", "mvgp_overdispersion_scale"} <= set(posterior)
    assert results.results().r2[0] > 0.8


@pytest.mark.parametrize(
    "validation",
    [{"scheme": "by-group", "group": "region"}, {"scheme": "no-analogue"}],
)
def test_withheld_values_inform_neither_the_weights_nor_the_predictions(validation, tmp_path):
    model = {"method": "stack", "members": [{"method": "wa"}, {"method": "mat"}]}
    experiment, trial = first_trial(write_calibration(tmp_path, model=model, validation=validation))
    before = experiment.score(trial, {})
    withheld = np.setdiff1d(np.arange(40), experiment.training(trial)[1])
    trial.inputs.calibration.environment[withheld] += 50
    after = experiment.score(trial, {})
    assert len(withheld) > 1 and after.scores["bias"] < -45
    assert after.outputs[["predicted", "sd"]].equals(before.outputs[["predicted", "sd"]])


def test_percentages_need_their_totals(tmp_path):
    rows = table().assign(grains=COUNTS.sum(axis=1))
    rows[TAXA] = (100 * COUNTS / COUNTS.sum(axis=1, keepdims=True)).round(2)
    sweep = write_calibration(tmp_path, rows, model={"method": "gam"})
    sweep["data"]["assemblages"]["taxa"] = "Abies..Fagus"
    with pytest.raises(InputError, match="gam needs counts.* as total"):
        first_trial(sweep)
    sweep["data"]["assemblages"]["total"] = "grains"
    np.testing.assert_array_equal(first_trial(sweep)[1].inputs.calibration.amounts, COUNTS)


def test_half_counts_are_handled_as_the_sweep_says(tmp_path):
    sweep = write_calibration(tmp_path, table().assign(Abies=2.5), model={"method": "bummer"})
    with pytest.raises(InputError, match="40 counts that are not whole.*half_counts"):
        first_trial(sweep)
    for rule, expected in {"up": 3, "down": 2, "keep": 2.5}.items():
        sweep["data"]["prepare"] = {"half_counts": rule}
        assert first_trial(sweep)[1].inputs.calibration.amounts[0, 0] == expected


@pytest.mark.parametrize(("name", "first_taxon"), [("pollen", 4), ("testate", 3)])
def test_the_raw_files_give_the_papers_data_sets(name, first_taxon, reference):
    study = first_trial(f"{name}-cross-validation")[1].inputs
    expected = pd.read_csv(reference / f"{name}-prepared.csv")
    assert sorted(study.taxa) == sorted(expected.columns[first_taxon:])
    np.testing.assert_array_equal(study.calibration.amounts, expected[study.taxa])
    np.testing.assert_allclose(study.calibration.environment, expected.iloc[:, first_taxon - 1])
