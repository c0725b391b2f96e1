"""Long tables, plain or Neotoma's, and plain ones with the taxa in rows."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from paleosweep import InputError
from support.layouts import (
    ANY_COUNTS,
    ANY_SAVING,
    CALIBRATED,
    COUNTS,
    as_text,
    planned,
    read,
    saved,
)

POLLEN = pd.DataFrame(
    {"sampleid": 5000 + k, "depth": 10 * k, "variablename": name, "value": amounts[k]}
    | {"age": 100 * k, "ageolder": 100 * k + 5, "ageyounger": 100 * k - 5}
    for k in range(3)
    for name, amounts in COUNTS.items()
    if amounts[k]
).assign(
    ecologicalgroup="TRSH",
    element="pollen",
    units="NISP",
    context=np.nan,
    agetype=CALIBRATED,
    chronologyid=77,
    datasetid=1,
)
FIRSTS = POLLEN.drop_duplicates("sampleid")
SPIKE = FIRSTS.assign(variablename="Lycopodium spike", ecologicalgroup="LABO", element="counted")
RADIOCARBON = POLLEN.assign(
    agetype="Radiocarbon years BP",
    chronologyid=76,
    age=POLLEN.age + 1,
    ageolder=None,
    ageyounger=None,
)
AGES = CALIBRATED, [0, 100, 200], [5, 105, 205], [-5, 95, 195]


def text(*frames):
    return pd.concat(frames).to_csv(na_rep="NA")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "core.csv"


def test_neotomas_samples_lose_the_spike_and_keep_ids_depths_and_ages(path):
    point = planned(path.parent, path.name, text(POLLEN, SPIKE))
    np.testing.assert_array_equal(point.inputs.fossils.amounts.sum(axis=1), [50, 49.5, 80])
    assert "the taxa in the sum" in point.stored.corrections
    found = read(path)
    assert (found.counts, found.labels) == (COUNTS, ["5000", "5001", "5002"])
    assert (found.depths, found.table.units["depth"], found.ages("77")) == ([0, 10, 20], "cm", AGES)
    assert not read(path, taxa=tuple(COUNTS)).said.corrections
    assert not read(path, keep={"element": ["pollen"]}).said.corrections
    assert not read(path, text(POLLEN)).said.corrections


def test_rows_that_repeat_for_each_chronology_count_once(path):
    found = read(path, text(RADIOCARBON, POLLEN))
    assert (found.counts, found.ages(), found.numbers("age")) == (COUNTS, AGES, AGES[1])
    assert found.ages("76") == ("Radiocarbon years BP", [1, 101, 201], None, None)
    assert not found.said.corrections
    with pytest.raises(InputError, match="sample 5000 has Abies already.*keep"):
        read(path, text(RADIOCARBON.assign(value=1), POLLEN))
    assert read(path, keep={"chronologyid": ["77"]}).counts == COUNTS


def test_several_datasets_each_have_their_own_ages(path):
    other = RADIOCARBON.assign(sampleid=POLLEN.sampleid + 10, datasetid=2)
    found = read(path, text(POLLEN, other))
    assert found.ages()[:2] == (None, [0, 100, 200, 1, 101, 201])
    assert "keep: {agetype: [TEXT]}" in found.said.warnings[0]
    assert "keep: {datasetid: ['ID']}" in " ".join(found.said.remarks)
    for keep in ({"agetype": [CALIBRATED]}, {"datasetid": ["1"]}):
        assert (read(path, keep=keep).counts, read(path, keep=keep).ages()) == (COUNTS, AGES)


def test_chosen_elements_of_one_taxon_are_summed(path):
    stomata = FIRSTS.assign(variablename="Abies", element="stomate", value=2)
    assert read(path, text(POLLEN, stomata)).counts == COUNTS
    assert read(path, elements=["pollen", "stomate"]).counts == COUNTS | {"Abies": [32, 2, 14]}


def test_a_stomate_where_a_taxon_has_no_pollen_was_misread_though_the_names_agree(path):
    content = text(POLLEN, FIRSTS[1:2].assign(variablename="Abies", element="stomate"))
    for taxa in (None, tuple(COUNTS)):
        found = read(path, content, taxa=taxa)
        assert (found.counts, found.said.corrections) == (COUNTS, {"the taxa in the sum"})
    assert not read(path, taxa=("Carex",)).said.corrections


def test_water_chemistry_that_is_not_listed_is_unknown(path):
    chemistry = FIRSTS.assign(variablename="pH", ecologicalgroup="WCHM", units="pH", value=6)
    found = read(path, text(POLLEN, chemistry[:2]), taxa=tuple(COUNTS))
    assert found.numbers("pH") == [6, 6, None]
    assert found.said.corrections == {"unlisted water chemistry as zero"}
    assert not read(path, text(POLLEN, chemistry), taxa=tuple(COUNTS)).said.corrections


def test_a_plain_tables_group_and_context_describe_its_samples(path):
    content = "Sample ID,group,context,Taxon name,count\na,CHAR,pit,Abies,1\nb,x,,Abies,2\n"
    found = read(path, content)
    assert (found.counts, found.labels, found.said.warnings) == ({"Abies": [1, 2]}, ["a", "b"], [])


def test_row_numbers_and_remarks_are_no_samples(path):
    found = read(path, ",name,A,B,family\n1,Abies,3,4,Pinaceae\n2,Carex,5,6,\n", taxon="name")
    assert (found.counts, found.labels) == ({"Abies": [3, 4], "Carex": [5, 6]}, ["A", "B"])
    assert "no samples: family" in found.said.warnings[0]
    assert not found.said.corrections
    numbered = read(path, ",name,A,B\n1,Abies,3,4\n2,Carex,5,6\n", taxon="name")
    assert numbered.said.corrections == {"row numbers as a sample"}
    assert not read(path, "name,A,B\nAbies,3,4\nCarex,5,6\n", taxon="name").said.corrections


def test_keys_that_do_nothing_or_match_nothing_are_said(path):
    found = read(path, "site,Abies\nLake,1\nBog,2\n", sheet="Pollen", groups="TRSH")
    assert "read as delimited text, so sheet has no effect" in found.said.remarks[0]
    assert "gives no groups" in found.said.warnings[0]
    with pytest.raises(InputError, match="did you mean 'Lake'"):
        read(path, keep={"site": ["lake"]})
    assert read(path, keep={"site": ["Lake"]}).counts == {"Abies": [1]}


def test_the_delimiter_and_the_header_row_can_be_given(path):
    rows = [["taxon", "A", "B", "C"], *([name, *row] for name, row in COUNTS.items())]
    with pytest.raises(InputError, match="delimiter: ..., header_row: ..."):
        read(path, "Counts of the core\n" + as_text(rows, ":"))
    assert read(path, delimiter=":", header_row=2).counts == COUNTS


@settings(max_examples=15)
@given(ANY_COUNTS, ANY_SAVING)
def test_any_saved_layout_comes_back(tmp_path_factory, counts, saving):
    labels = [f"s{k}" for k in range(len(next(iter(counts.values()))))]
    cells = [[labels[k], name, row[k]] for k in range(len(labels)) for name, row in counts.items()]
    for rows in (
        [["Taxon", *labels], *([name, *row] for name, row in counts.items())],
        [["Sample", "Species", "Count"], *cells],
        [["SampleID", "VariableName", "Value", "EcologicalGroup"], *([*c, "uphe"] for c in cells)],
    ):
        found = read(tmp_path_factory.getbasetemp() / "layout.csv", saved(rows, **saving))
        assert (found.counts, found.labels) == (counts, labels)
