"""Each of these refusals names a key, and doing as it says gives the right value."""

import numpy as np
import pytest
import rdata

from paleosweep import InputError
from paleosweep.inputs.grids import ensembles
from support import proxies
from support.cores import (
    CORE,
    FOSSILS,
    JULY,
    MODERN,
    SPECIES,
    TAXA,
    assert_usual,
    percentages,
    reconstructed,
    saved,
)
from support.runs import GRID, ensemble_of, monthly, run_of, save, yearly
from support.sweeps import first_trial

ALIASES = {f"t{k}": name for k, name in enumerate(TAXA)}
ALIASED = CORE.set_axis(["depth", *ALIASES], axis=1)


@pytest.mark.parametrize(
    ("core", "wrong", "message", "mended"),
    [
        (ALIASED, {}, "see data.prepare.synonyms", {"prepare": {"synonyms": ALIASES}}),
        (CORE, {"fossils": {"amounts": "percentages"}}, "check .*amounts", {}),
        (CORE, {"fossils": {"total": 300}}, "remove total", {}),
        (
            CORE,
            {"fossils": {"taxa": "Fagus..Abies"}},
            "swap them",
            {"fossils": {"taxa": "Abies..Fagus"}},
        ),
        (
            CORE,
            {"fossils": {"taxa": [*TAXA, "Abies"]}},
            "'Abies' comes twice .* keep one",
            {"fossils": {"taxa": TAXA}},
        ),
        (
            CORE,
            {"prepare": {"merge": {"Fir": ["Abies"], "Pine": ["abies"]}}},
            "listed twice; keep one",
            {"prepare": {"merge": {"Fir": ["Abies"]}}},
        ),
    ],
)
def test_for_assemblages(core, wrong, message, mended, tmp_path):
    with pytest.raises(InputError, match=message):
        reconstructed(tmp_path, core=core, **wrong)
    assert_usual(reconstructed(tmp_path, core=core, **mended)[0])


def test_for_whole_percentages_that_pass_for_counts(tmp_path):
    core = percentages(FOSSILS, 0).drop(columns="Carex")
    with pytest.raises(InputError, match="say what it holds with amounts"):
        reconstructed(tmp_path, core=core, fossils={"total": 200})
    found = reconstructed(tmp_path, core=core, fossils={"total": 200, "amounts": "percentages"})[0]
    np.testing.assert_allclose(found.predicted, reconstructed(tmp_path, core=core)[0].predicted)


@pytest.mark.parametrize(
    ("model", "message", "mended"),
    [
        ("depth,Alter\n0,0\n60,600\n", "name its ages", {"column": "Alter"}),
        ("Tiefe,age\n0,0\n60,600\n", "has no depths; name their column", {"depth": "Tiefe"}),
        ("depth,median,mean\n0,NA,0\n60,NA,600\n", "name other columns", {"column": "mean"}),
    ],
)
def test_for_age_models(model, message, mended, tmp_path):
    age = {"source": saved(tmp_path, "ages.csv", model)}
    with pytest.raises(InputError, match=message):
        reconstructed(tmp_path, fossils={"age": age})
    found = reconstructed(tmp_path, fossils={"age": age | mended})[0]
    np.testing.assert_allclose(found.age, 10 * CORE.depth)


def test_for_an_unlabelled_vector_and_its_misspelled_name(tmp_path):
    rdata.write_rda(path := tmp_path / "set.rda", {"SET": {"july": JULY}})

    def joined(sheet, **keys):
        environment = {"source": {"file": str(path), "sheet": sheet}} | keys
        modern = MODERN.drop(columns="july")
        return reconstructed(tmp_path, modern, assemblages={"id": "lake"}, environment=environment)

    with pytest.raises(InputError, match=r"did you mean 'SET\$july'"):
        joined("SET$juli")
    with pytest.raises(InputError, match="no labels to match 'lake'.*join: order"):
        joined("SET$july")
    assert_usual(joined("SET$july", join="order")[0])


def test_for_indicator_taxa_under_other_names(tmp_path):
    taxa = {
        "calibration": {"source": saved(tmp_path, "m.csv", SPECIES.assign(july=JULY))},
        "climate": {"columns": ["july"]},
        "fossils": {"source": saved(tmp_path, "f.csv", ALIASED)},
    }
    sweep = {"experiment": "local-reconstruction", "data": {"taxa": taxa}}
    with pytest.raises(InputError, match="see data.taxa.synonyms"):
        first_trial(sweep)
    taxa["synonyms"] = ALIASES
    np.testing.assert_array_equal(first_trial(sweep)[1].inputs.present, FOSSILS > 0)


def test_for_members_and_their_periods(tmp_path):
    field = run_of([7], [0], {}).squeeze(drop=True)
    files = {
        name: save(field + k, tmp_path / f"{name}.nc") for k, name in enumerate(("CCSM", "MRI"))
    }
    together = save(field.expand_dims(model=["CCSM", "MRI"]), tmp_path / "both.nc")
    for given in ({"files": files}, {"source": together}):
        with pytest.raises(InputError, match="did you mean 'CCSM'"):
            ensemble_of(**given, members=["CCSM4"])
        with pytest.raises(InputError, match="has no times; remove period"):
            ensemble_of(**given, members=["CCSM"], period=[1961, 1990])
        assert (ensemble_of(**given, members=["CCSM"]).values == 7).all()


def test_for_years_as_members(tmp_path, monkeypatch):
    run = save(monthly(np.arange(4).repeat(12), 1850), tmp_path / "run.nc")
    keys = {"source": run, "members": "years"}
    with pytest.raises(InputError, match="several in a year; remove statistic"):
        ensemble_of(**keys, statistic="mean")
    np.testing.assert_allclose(ensemble_of(**keys).values[:, 0, 0], range(4))
    monkeypatch.setattr(ensembles, "MOST_MEMBER_VALUES", 3 * GRID.size)
    with pytest.raises(InputError, match="choose some with period"):
        ensemble_of(**keys)
    np.testing.assert_allclose(ensemble_of(**keys, period=[1851, 1852]).values[:, 0, 0], [1, 2])


def test_for_parts_whose_sign_is_unclear(tmp_path):
    ages = np.arange(20) / 1000
    parts = [
        save(run_of(1000 * part, part, {"units": "ka BP"}), tmp_path / f"{k}.nc")
        for k, part in enumerate(np.split(ages, 2))
    ]
    with pytest.raises(InputError, match="'ka since 1950' if it is negative"):
        yearly(parts, 1955, 1964)
    np.testing.assert_allclose(yearly(parts, 1955, 1964, time_units="ka since 1950"), range(5, 15))


@pytest.mark.parametrize(
    ("wrong", "message"),
    [({"select": {"lev": 1}}, "remove select"), ({"value": None}, "name a source and its column")],
)
def test_for_a_table_of_proxies(wrong, message, tmp_path):
    sweep = proxies.spatial_sweep(tmp_path, {"v": proxies.NOISE, "se": 1})
    assert message in proxies.refusal(sweep, **wrong)
    np.testing.assert_allclose(proxies.observed(proxies.planned(sweep)).values, proxies.NOISE)
