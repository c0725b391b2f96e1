"""Tilia's spreadsheet: as text, in a workbook, and in its own XML."""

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
    depths_of,
    planned,
    read,
    saved,
    tilia_rows,
    tlx,
)

ROWS = tilia_rows()
TOP, HEADER, *DATA = ROWS
ONE_HEADER = [HEADER[:7] + TOP[7:], *DATA]
BLANK = [""] * 5
DEPTHS = [10.5, 20.5, 30.5]
AGES = [1050, 2050, 3050]


def old(rows):
    return [row[:2] + row[6:] for row in rows]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "core.csv"


@pytest.mark.parametrize(
    ("name", "content"),
    [("core.csv", as_text(ROWS)), ("core.tlx", tlx({"Data": ROWS}))],
    ids=["csv", "tlx"],
)
def test_a_sweep_takes_the_pollen_of_a_tilia_file(name, content, tmp_path):
    point = planned(tmp_path, name, content)
    np.testing.assert_array_equal(point.inputs.fossils.amounts.sum(axis=1), [50, 49.5, 80])
    found = read(tmp_path / name)
    assert (found.counts, found.labels) == (COUNTS, ["10.5", "20.5", "30.5"])
    assert (found.depths, found.table.units["Depth"]) == (DEPTHS, "cm")
    assert found.ages("Age") == ("cal yr BP", AGES, None, None)
    assert not found.said.warnings
    assert not found.said.corrections


@pytest.mark.parametrize(
    "rows",
    [
        [["Pollen", *TOP[1:]], *ROWS[1:]],
        [TOP, HEADER[:7], *DATA],
        [TOP, *DATA],
        [["", *row] for row in ROWS],
        ONE_HEADER,
        old(ROWS),
        old(ONE_HEADER),
        old([TOP, *DATA]),
        [
            *ROWS,
            ["SUM(A)", "Trees", *BLANK, 9, 9, 9],
            ["SSUM(B)", "All", *BLANK[1:], "TRSH", 9, 9, 9],
        ],
        [row[:2] + BLANK + row[7:] if k > 1 else row for k, row in enumerate(ROWS)],
    ],
)
def test_every_form_of_the_sheet_reads_alike(rows, path):
    found = read(path, as_text(rows, "\t"))
    assert (found.counts, found.depths, found.ages()[1]) == (COUNTS, DEPTHS, AGES)


def test_a_workbook_and_a_data_frame_read_alike(tmp_path):
    pd.DataFrame(ROWS).to_excel(tmp_path / "t.xlsx", header=False, index=False)
    names = [f"...{k + 1}" if cell == "" else str(cell) for k, cell in enumerate(TOP)]
    pd.DataFrame(ROWS[1:], columns=names).astype(str).to_parquet(tmp_path / "t.parquet")
    for found in (read(tmp_path / "t.xlsx"), read(tmp_path / "t.parquet")):
        assert (found.counts, found.depths, found.ages()[1]) == (COUNTS, DEPTHS, AGES)


def test_samples_are_labelled_by_their_names_if_all_have_one(path):
    names = ["a", "b", "c"]
    for rows in (
        [TOP, HEADER[:7] + names, *DATA],
        [ONE_HEADER[0], [""] * 7 + names, *DATA],
        [TOP, [*HEADER[:7], "x", "", ""], ["#Samp.Name", "Sample name", *BLANK, *names], *DATA],
    ):
        found = read(path, as_text(rows))
        assert (found.counts, found.labels, found.depths) == (COUNTS, names, DEPTHS)
    surface = read(path, as_text([HEADER[:7] + names, *DATA]))
    assert (surface.labels, surface.table.depth) == (names, None)


def test_an_analysts_own_groups_are_all_summed_until_a_key_chooses(path):
    content = as_text(old(ROWS)).replace("Carex,TRSH", "Carex,Q").replace("TRSH", "A")
    found = read(path, content.replace("LABO", "X"))
    assert found.counts == COUNTS
    assert "A, Q are not Neotoma's" in found.said.warnings[0]
    assert list(read(path, groups="A").counts) == ["Abies", "Bétula"]


def test_the_layout_key_takes_the_codes_for_names_and_a_table_of_lakes_is_not_turned(path):
    by_code = read(path, as_text(old(ONE_HEADER[:-1])), layout="taxa-in-rows")
    assert by_code.counts == dict(zip(["c0", "c1", "c2"], COUNTS.values(), strict=True))
    assert not by_code.said.corrections
    assert read(path, as_text(old(ONE_HEADER)), layout="taxa-in-rows").said.corrections
    lakes = read(path, "Code,Name,Group,Abies\nL1,Mere,north,3\nL2,Tarn,south,4\n")
    assert lakes.counts == {"Abies": [3, 4]}


def test_the_xml_names_the_age_models_and_the_default(tmp_path):
    second = [
        [f"#Chron2{end}", "Bacon", *BLANK, n, n, n]
        for end, n in (("", 5), (".Old", 6), (".Young", 4))
    ]
    models = "".join(
        f"<AgeModel><ChronNumber>{k}</ChronNumber><ChronologyName>Model {k}</ChronologyName>"
        f"<AgeUnits>{CALIBRATED}</AgeUnits><Default>{k == 2}</Default><ChronControls><ChronControl>"
        "<AgeUnits>Radiocarbon</AgeUnits></ChronControl></ChronControls></AgeModel>"
        for k in (1, 2)
    )
    found = read(
        tmp_path / "t.tlx", tlx({"Data": ROWS + second}, f"<AgeModels>{models}</AgeModels>")
    )
    assert list(found.table.chronologies) == ["Model 2", "Model 1"]
    assert found.ages() == (CALIBRATED, [5] * 3, [6] * 3, [4] * 3)


def test_the_page_is_data_unless_sheet_names_another(tmp_path):
    path = tmp_path / "t.tlx"
    halves = {"Abies": [50] * 3, "Carex": [50] * 3}
    assert read(path, tlx({"Percents": tilia_rows(halves), "Data": ROWS})).counts == COUNTS
    with pytest.raises(InputError, match="holds Percents, Counts; .*sheet: NAME"):
        read(path, tlx({"Percents": tilia_rows(halves), "Counts": ROWS}))
    assert read(path, sheet="Percents").counts == halves
    assert read(path, sheet="Counts", decimal=",").counts == COUNTS


@settings(max_examples=15)
@given(ANY_COUNTS, ANY_SAVING)
def test_any_saved_sheet_comes_back(tmp_path_factory, counts, saving):
    rows = tilia_rows(counts)
    xml = tlx({"Data": rows}).replace("\n", saving["end"]).encode(saving["encoding"])
    for name, content in (("sheet.csv", saved(rows, **saving)), ("sheet.tlx", xml)):
        found = read(tmp_path_factory.getbasetemp() / name, content)
        assert (found.counts, found.depths) == (counts, depths_of(counts))
        assert list(map(float, found.labels)) == found.depths
