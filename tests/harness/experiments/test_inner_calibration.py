"""Intervals from inner folds: under h-block, by group, and for `gp` and `trees`."""

import numpy as np
import pandas as pd
import pytest

from paleocore import ModernAnalogues, WeightedAveraging, h_block
from paleocore.validation.splits import buffered, nearby_batches
from paleosweep import Trial
from paleosweep.api.running import plan_sweep
from paleosweep.settings.sweep import load_sweep
from support.assemblages import TAXA, calibration, sites, table, write_calibration

COUNTS, JULY = calibration()
H_BLOCK = {"scheme": "h-block", "distance_km": 150}
BY_GROUP = {"scheme": "by-group", "group": "region"}
APART = {"where": {"region": ["north", "mid", "south"]}, "test": {"where": {"region": "far"}}}
TREES = {"method": "trees", "trees": 10}
STACK = {
    "method": "stack",
    "members": [{"method": "wa", "bootstraps": 10}, {"method": "gp"}, TREES],
}


def first_point(folder, rows=None, **sweep):
    return plan_sweep(load_sweep(write_calibration(folder, rows, **sweep))).points[0]


def scored(point, case=0):
    return point.experiment.score(Trial(point.inputs, point.stored.cases[case], 0, 0), {})


def assert_blind(folder, model, validation):
    """The first tested sample's distribution stays, to the bit, if all that it withholds change."""
    data = APART if validation["scheme"] == "independent" else {}
    point = first_point(folder, model=model, validation=validation, data=data)
    before = scored(point).outputs
    withheld = np.array([int(name[1:]) for name in before.id.values])
    if point.experiment.validation.tests_each_sample:
        withheld = buffered(withheld[:1], sites(), validation.get("distance_km", 0))
    rows = table()
    rows.loc[withheld, "july"] += 30
    after = scored(first_point(folder, rows, model=model, validation=validation, data=data)).outputs
    before, after = (outputs.isel(sample=0) for outputs in (before, after))
    assert after.observed > before.observed + 29 and before.sd > 0
    assert after.drop_vars(["observed", "crps"]).equals(before.drop_vars(["observed", "crps"]))


@pytest.mark.parametrize("method", ["wa", "wapls", "mat", "mlrc"])
@pytest.mark.parametrize(
    "validation",
    [H_BLOCK, BY_GROUP, H_BLOCK | {"scheme": "independent"}],
    ids=lambda v: v["scheme"],
)
def test_withheld_values_inform_no_classical_interval(method, validation, tmp_path):
    assert_blind(tmp_path, {"method": method}, validation)


@pytest.mark.parametrize("model", [{"method": "gp"}, TREES, STACK], ids=lambda m: m["method"])
@pytest.mark.parametrize(
    "validation",
    [
        {"scheme": "leave-one-out"},
        H_BLOCK,
        {"scheme": "k-fold"},
        BY_GROUP,
        {"scheme": "no-analogue"},
        {"scheme": "independent"},
    ],
    ids=lambda validation: validation["scheme"],
)
def test_withheld_values_inform_neither_gp_nor_trees_nor_their_stack(model, validation, tmp_path):
    assert_blind(tmp_path, model, validation)


def test_batches_hold_each_site_once_and_withhold_little_more_than_one_site():
    located = sites(300)
    batches = nearby_batches(located, 150, lambda left: True)
    assert sorted(np.concatenate(batches)) == list(range(300)) and len(batches) < 75
    for batch in batches:
        most_alone = located.within(batch, 150).sum(axis=1).max()
        assert len(buffered(batch, located, 150)) <= most_alone + 300 / 12


@pytest.mark.parametrize(
    ("name", "method"), [("wa", WeightedAveraging()), ("mat", ModernAnalogues())]
)
def test_the_deviation_is_the_error_of_h_block_in_what_a_batch_leaves(name, method, tmp_path):
    found = scored(first_point(tmp_path, model={"method": name}, validation=H_BLOCK)).outputs
    rows = np.array([int(name[1:]) for name in found.id.values])
    assert sorted(rows) == list(range(40)) and len(set(found.sd.values)) > 10
    for sd in set(found.sd.values):
        left = np.delete(np.arange(40), buffered(rows[found.sd == sd], sites(), 150))
        errors = h_block(method, COUNTS[left], JULY[left], sites()[left], [150]) - JULY[left]
        assert sd == pytest.approx(np.sqrt(np.mean(errors**2)))


def test_a_core_takes_the_error_of_its_scheme_and_new_ids(tmp_path):
    pd.DataFrame(COUNTS[:3], columns=TAXA).to_csv(tmp_path / "core.csv", index=False)
    core = {"experiment": "transfer-reconstruction"}
    core["data"] = {"fossils": {"source": str(tmp_path / "core.csv")}}
    plain, blocked, grouped = (
        first_point(tmp_path, validation=v, **core) for v in ({}, H_BLOCK, BY_GROUP)
    )
    assert [bool(p.stored.corrections) for p in (plain, blocked, grouped)] == [False, True, True]
    errors = h_block(WeightedAveraging(), COUNTS, JULY, sites(), [150]) - JULY
    np.testing.assert_allclose(scored(blocked).outputs.sd, np.sqrt(np.mean(errors**2)))
    rng, errors = np.random.default_rng(0), []
    for own in np.arange(40) % 4 == np.arange(4)[:, None]:
        fitted = WeightedAveraging().fit(COUNTS[~own], JULY[~own], rng)
        errors += list(fitted.predict(COUNTS[own]).mean - JULY[own])
    np.testing.assert_allclose(scored(grouped).outputs.sd, np.sqrt(np.mean(np.square(errors))))
    np.testing.assert_allclose(scored(blocked).outputs.predicted, scored(plain).outputs.predicted)


@pytest.mark.parametrize("method", ["mat", "gp"])
def test_intervals_hold_where_the_samples_of_a_group_are_nearly_copies(method, tmp_path):
    rng = np.random.default_rng(0)
    counts, july = (np.repeat(values, 5, axis=0) for values in calibration(40, seed=5))
    rows = pd.DataFrame(rng.poisson(20 * counts), columns=TAXA)
    rows = rows.assign(july=july + rng.normal(0, 0.05, 200), site=[f"s{k}" for k in range(200)])
    rows["region"] = [f"r{k // 10}" for k in range(200)]
    point = first_point(tmp_path, rows, model={"method": method}, validation=BY_GROUP)
    assert 0.8 <= np.mean([scored(point, k).scores["coverage_90"] for k in range(20)]) <= 0.97


@pytest.mark.parametrize("method", ["wa", "gp"])
def test_two_groups_keep_the_methods_own_intervals_with_a_warning(method, tmp_path):
    rows = table().assign(region=np.arange(40) % 2)
    point = first_point(tmp_path, rows, model={"method": method}, validation=BY_GROUP)
    assert "2 of 2 training sets leave too few" in point.stored.warnings[0]
    assert not point.stored.corrections and len(set(scored(point).outputs.sd.values)) == 20


def test_a_distance_without_sites_is_said_to_have_no_effect(tmp_path):
    validation = H_BLOCK | {"scheme": "independent"}
    rows = table().drop(columns=["lat", "lon"])
    point = first_point(tmp_path, rows, validation=validation, data=APART)
    assert (
        "no effect without sites" in point.stored.warnings[0] and scored(point).scores["crps"] > 0
    )


def test_intervals_hold_on_the_foraminifera(public_data):
    document = load_sweep("north-atlantic-h-block").document
    document["grid"]["validation.distance_km"] = [700, 1000, 1500]
    points = plan_sweep(load_sweep(document)).points
    points += plan_sweep(load_sweep("south-atlantic")).points[1::2]
    covers = [scored(point).scores["coverage_90"] for point in points]
    assert len(covers) == 8 and min(covers) >= 0.86 and max(covers) <= 0.94


def test_stored_densities_are_those_of_the_predictions(run, tmp_path):
    sweep = run(write_calibration(tmp_path, model={"method": "gp"}, validation=BY_GROUP))
    point_id = sweep.results().point_id[0]
    predictions = sweep.outputs(point_id).to_dataframe()
    found = (
        sweep.supplements(point_id)["densities"]
        .to_dataframe()
        .merge(predictions, on=["id", "observed"])
    )
    assert found.id.nunique() == 25 and found.observed.is_monotonic_increasing
    normal = np.exp(-(((found.value - found.predicted) / found.sd) ** 2) / 2) / np.sqrt(2 * np.pi)
    np.testing.assert_allclose(found.density * found.sd, normal, atol=0.01)
