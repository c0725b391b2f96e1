"""Rows pair by their labels wherever both tables have them, and a join by order is said."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st

from paleosweep import InputError
from paleosweep.experiments.common.field_settings import SiteTable
from paleosweep.inputs.tables.reading import read_table
from paleosweep.inputs.tables.taxa.columns import TaxaKeys
from paleosweep.settings.base import validate
from support.cores import JULY, LAKES, SPECIES, advised, assert_usual, reconstructed, saved

ORDER = np.random.default_rng(0).permutation(20)
CLIMATE = pd.DataFrame({"july": JULY})
MISREAD = ["the pairing of two tables' rows"]


def labelled(frame, labels=LAKES, column=None):
    return frame.assign(**{column: labels}) if column else frame.set_axis(pd.Index(list(labels)))


def shuffled(frame):
    rows = frame.iloc[ORDER]
    return rows.reset_index(drop=True) if isinstance(frame.index, pd.RangeIndex) else rows


def joined(folder, species, climate, assemblages=None, **keys):
    environment = {"source": saved(folder, "climate.csv", climate)} | keys
    return reconstructed(folder, species, environment=environment, assemblages=assemblages or {})


@pytest.mark.parametrize(
    ("species", "climate"),
    [
        (labelled(SPECIES), labelled(CLIMATE)),
        (labelled(SPECIES), labelled(CLIMATE, column="Lake name")),
        (labelled(SPECIES, column="Sjö"), labelled(CLIMATE, column="sjö")),
        (labelled(SPECIES, column="sample"), labelled(CLIMATE, [n.lower() for n in LAKES], "site")),
        (labelled(SPECIES, range(300, 320), "ID"), labelled(CLIMATE, range(300, 320), "site_id")),
        (labelled(SPECIES, range(1, 21)), labelled(CLIMATE, range(1, 21))),
    ],
)
def test_labels_join_tables_in_any_order(species, climate, tmp_path):
    found, said = joined(tmp_path, species, shuffled(climate))
    assert_usual(found)
    assert MISREAD[0] in said.corrections and not said.warnings
    found, said = joined(tmp_path, species, climate)
    assert_usual(found)
    assert MISREAD[0] not in said.corrections


def test_row_numbers_do_not_hide_labels(tmp_path):
    species, climate = (labelled(frame, column="lake") for frame in (SPECIES, CLIMATE))
    assert_usual(joined(tmp_path, species.to_csv(), shuffled(climate).to_csv())[0])


def test_one_id_is_enough_and_samples_may_share_a_row(tmp_path):
    species, climate = labelled(SPECIES, column="lake"), shuffled(labelled(CLIMATE, column="name"))
    assert_usual(joined(tmp_path, species, climate, {"id": "lake"})[0])
    assert_usual(joined(tmp_path, species, climate, id="name")[0])
    assert_usual(joined(tmp_path, pd.concat([species] * 2, ignore_index=True), climate)[0])


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ([*LAKES[:-1], "L 91"], "lacks 1 ids of .* such as 'L19'"),
        ([f"site {k}" for k in range(20)], "lacks 20 ids"),
    ],
)
def test_labels_that_disagree_are_refused_and_the_advice_works(labels, message, tmp_path):
    tables = labelled(SPECIES), labelled(CLIMATE, labels)
    with pytest.raises(InputError, match=message) as error:
        joined(tmp_path, *tables)
    found, said = joined(tmp_path, *tables, join=advised(error.value, "data.environment.join"))
    assert_usual(found)
    assert not said.warnings and "by order" in said.remarks[0]


def test_without_labels_the_order_is_warned_of(tmp_path):
    for species in (SPECIES, labelled(SPECIES), labelled(SPECIES, range(3, 23))):
        found, said = joined(tmp_path, species, labelled(CLIMATE, range(1, 21)))
        assert_usual(found)
        assert "joined by order" in said.warnings[0] and not said.corrections
    with pytest.raises(InputError, match="has 19 rows and .* has 20; name the column"):
        joined(tmp_path, SPECIES, CLIMATE[1:].reset_index(drop=True))


@pytest.mark.parametrize(("column", "values"), [("lake", LAKES[:5] * 4), ("lat", range(40, 60))])
def test_a_shared_column_in_another_order_forbids_a_join_by_order(column, values, tmp_path):
    species, climate = (labelled(frame, values, column) for frame in (SPECIES, CLIMATE))
    assert_usual(joined(tmp_path, species, climate)[0])
    with pytest.raises(InputError, match=f"their column '{column}' in different orders"):
        joined(tmp_path, species, shuffled(climate))


@settings(max_examples=15)
@given(
    st.lists(st.floats(-90, 90) | st.just(np.nan), min_size=1, max_size=9),
    st.sampled_from([None, "gzip", "bzip2", "xz"]),
    st.sampled_from(["xdr", "ascii"]),
    st.sampled_from([2, 3]),
)
def test_any_saved_vector_comes_back(tmp_path_factory, values, compression, form, version):
    how = {"compression": compression, "file_format": form, "format_version": version}
    folder = tmp_path_factory.getbasetemp()
    rdata.write_rds(folder / "pH.rds", np.array(values), **how)
    rdata.write_rda(folder / "set.rda", {"lakes": {"pH": np.array(values)}}, **how)
    for name in ("pH.rds", "set.rda"):
        table = read_table(TaxaKeys(source=folder / name).source)
        np.testing.assert_allclose(table.numbers("pH", "key"), values, rtol=1e-14)


def test_vectors_and_row_names_of_r(tmp_path):
    def for_r(frame):
        return frame.set_axis(pd.Index(frame.columns, dtype=object), axis=1)

    numbers = np.arange(20, dtype=np.int32) * 3 + 7
    spec, env = (for_r(frame.set_axis(numbers)) for frame in (SPECIES, CLIMATE))
    rdata.write_rda(one := tmp_path / "one.rda", {"SET": {"spec": spec, "july": JULY}})
    rdata.write_rda(two := tmp_path / "two.rda", {"env": env.iloc[ORDER]})
    rdata.write_rds(alone := tmp_path / "july.rds", JULY)
    for source in ({"file": str(one), "sheet": "SET$july"}, str(alone), str(two)):
        found, said = reconstructed(
            tmp_path, assemblages={"source": str(one)}, environment={"source": source}
        )
        assert_usual(found)
        assert said.corrections == MISREAD * (source == str(two))


@pytest.mark.parametrize(
    ("own", "theirs"),
    [
        (LAKES, [name.replace("L", "L ") for name in LAKES]),
        ([f"X{k}" for k in range(300, 320)], range(300, 320)),
        (range(300, 320), [f"{k}.0" for k in range(300, 320)]),
    ],
)
def test_labels_match_as_programs_respell_them(own, theirs, tmp_path):
    species, climate = labelled(SPECIES, own, "site"), labelled(CLIMATE, theirs, "site")
    assert_usual(joined(tmp_path, species, shuffled(climate))[0])


def test_names_outweigh_each_tables_own_numbers(tmp_path):
    species = labelled(SPECIES, range(1, 21), "ID").assign(Sjö=LAKES)
    climate = shuffled(labelled(CLIMATE, column="Lac")).assign(ID=range(1, 21))
    assert_usual(joined(tmp_path, species, climate)[0])
    species, climate = (labelled(frame, column="lake") for frame in (SPECIES, CLIMATE))
    found, said = joined(tmp_path, species.set_axis(ORDER), climate.set_axis(ORDER[::-1]))
    assert_usual(found)
    assert not said.corrections


def test_two_sets_of_names_that_disagree_are_refused_and_id_chooses(tmp_path):
    codes = [f"c{k}" for k in range(20)]
    species = labelled(SPECIES, column="lake").assign(code=codes)
    climate = shuffled(labelled(CLIMATE, column="lake")).assign(code=codes)
    with pytest.raises(InputError, match="pair it with other rows of .*; choose one with id"):
        joined(tmp_path, species, climate)
    assert_usual(joined(tmp_path, species, climate, {"id": "lake"})[0])


def test_a_label_may_repeat_only_where_no_sample_has_it(tmp_path):
    species, climate = (labelled(frame, column="lake") for frame in (SPECIES, CLIMATE))
    spare = pd.DataFrame({"lake": ["far", "far"], "july": [1, 2]})
    assert_usual(joined(tmp_path, species, pd.concat([spare, climate], ignore_index=True))[0])
    with pytest.raises(InputError, match="has 'L03' twice"):
        joined(tmp_path, species, shuffled(climate.replace("L04", "L03")))


def test_a_nested_tibble_has_a_row_for_each_of_its_inner_rows(tmp_path):
    if not shutil.which("Rscript"):
        pytest.skip("R is absent")
    script = """x <- data.frame(signal = c("a", "b"))
    x$data <- list(data.frame(time = 1:2, temp = c(5, 6)), data.frame(time = 3, temp = 7))
    saveRDS(x, "nested.rds")"""
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True)
    table = read_table(validate(SiteTable, {"source": str(tmp_path / "nested.rds")}).source)
    assert table.cells.to_numpy().tolist() == [["a", 1, 5], ["a", 2, 6], ["b", 3, 7]]
