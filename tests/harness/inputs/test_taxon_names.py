"""Taxa match however they are spelled, and what finds no match is reported with its share."""

import numpy as np
import pandas as pd
import pytest

from paleosweep import InputError
from paleosweep.inputs.tables.taxa.names import match_names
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
    weighted_averages,
)
from support.sweeps import first_trial

NAMES = ["Abies alba", "Betula nana-type", "Carex (large)", "Dryas/Geum", "Isoëtes", "Poaceae >40"]


def called(frame, names):
    return frame.rename(columns=dict(zip(TAXA, names, strict=True)))


@pytest.mark.parametrize(
    "names",
    [
        ["Abies.alba", "Betula.nana.type", "Carex..large.", "Dryas.Geum", "Isoetes", "Poaceae..40"],
        [name.upper().replace(" ", "_").replace("_>", " >") for name in NAMES],
        [name.replace(" ", "").replace("-", " - ") for name in NAMES],
        *([name + units for name in NAMES] for units in (" [#]", " (n)", " (counts)")),
    ],
)
def test_spellings_match_on_either_side(names, tmp_path):
    for modern, core in ((NAMES, names), (names, NAMES)):
        found, said = reconstructed(tmp_path, called(MODERN, modern), called(CORE, core))
        assert_usual(found)
        assert said.corrections == ["the names of taxa"] and not said.warnings


def test_letter_case_alone_is_no_correction_and_units_may_differ(tmp_path):
    assert not reconstructed(tmp_path, core=CORE.rename(columns=str.upper))[1].corrections
    shares = percentages(FOSSILS, 9).add_suffix(" %")
    assert_usual(reconstructed(tmp_path, MODERN.rename(columns={"Abies": "Abies [#]"}), shares)[0])


@pytest.mark.parametrize(
    ("names", "known", "places"),
    [
        (["Poaceae <40"], ["Poaceae >40"], [-1]),
        (["Pinus?"], ["Pinus"], [-1]),
        (["Pinus", "Pinus."], ["Pinus"], [0, -1]),
        (["Poaceae <40", "Poaceae >40"], ["Poaceae..40"], [-1, -1]),
        (["N. pachyderma (s)", "N..pachyderma..d."], ["N. pachyderma (d)"], [-1, 0]),
        (["a b", "a-b"], ["a-b", "a b"], [1, 0]),
    ],
)
def test_different_taxa_stay_apart(names, known, places):
    assert match_names(names, known).tolist() == places


def test_unmatched_names_come_with_shares_and_candidates(tmp_path):
    core = CORE.rename(columns={"Betula": "Betulla", "Carex": "Carex nigra"})
    found, said = reconstructed(tmp_path, core=core)
    shares = FOSSILS.div(FOSSILS.sum(axis=1), axis=0)
    np.testing.assert_allclose(found.missing_share, shares.Betula + shares.Carex)
    (warning,) = said.warnings
    assert f"Carex nigra ({shares.Carex.mean():.0%}; near Carex)" in warning
    assert "near Betula" in warning and f"at most {found.missing_share.max():.0%}" in warning
    synonyms = {"Betulla": "Betula", "carex.nigra": "Carex"}
    assert_usual(reconstructed(tmp_path, core=core, prepare={"synonyms": synonyms})[0])


def test_a_trace_of_an_unknown_taxon_is_only_remarked(tmp_path):
    said = reconstructed(tmp_path, core=CORE.assign(Zea=[0.5, 0, 0, 0, 0]))[1]
    assert not said.warnings and "Zea" in said.remarks[0]


PAIRS = "Fir,Abies\nBirch,Betula\nDwarf birch,Birch\n"


@pytest.mark.parametrize(
    ("content", "wrap"),
    [
        ("name,accepted\n" + PAIRS, lambda path: path),
        ("a,b\nCarex,NA\nDryas,NA\nErica,-\nFagus,-\n" + PAIRS, lambda path: path),
        (PAIRS, lambda path: {"file": path}),
        (
            "Accepted name,old\nAbies,Fir\nBetula,Birch\nBetula,Dwarf birch\n",
            lambda p: {"source": p},
        ),
        (
            "n,a,b\n" + "".join(f"1,{line}\n" for line in PAIRS.splitlines()),
            lambda path: {"source": path, "name": "a", "accepted": "b"},
        ),
    ],
)
def test_a_table_of_synonyms_renames_and_sums_on_both_sides(content, wrap, tmp_path):
    half = FOSSILS.Betula // 3
    core = CORE.drop(columns="Betula").assign(Birch=half, **{"Dwarf birch": FOSSILS.Betula - half})
    prepare = {"synonyms": wrap(saved(tmp_path, "names.csv", content))}
    modern = MODERN.rename(columns={"Abies": "Fir"})
    assert_usual(reconstructed(tmp_path, modern, core, prepare=prepare)[0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\nFir,Abies\nFir,Picea\n", "'Fir' is both 'Abies' and 'Picea'"),
        ("a,b\nFir,Abies\nAbies,Fir\n", "lead back to it"),
        ("a,b,c\nFir,Abies,tree\n", "has 3 columns; say which two"),
    ],
)
def test_synonyms_that_contradict_themselves(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        reconstructed(tmp_path, prepare={"synonyms": saved(tmp_path, "names.csv", content)})


def test_a_merge_finds_its_parts_in_any_spelling(tmp_path):
    dotted = [name.replace(" ", ".").replace("-", ".") for name in NAMES[:2]] + NAMES[2:]
    prepare = {"merge": {"Trees": NAMES[:2]}}
    found, said = reconstructed(
        tmp_path, called(MODERN, NAMES), called(CORE, dotted), prepare=prepare
    )
    merged = (t.iloc[:, 2:].assign(Trees=t.Abies + t.Betula) for t in (FOSSILS, SPECIES))
    np.testing.assert_allclose(found.predicted, weighted_averages(*merged))
    assert said.corrections == ["the names of taxa"]


def test_indicator_taxa_are_joined_matched_and_labelled_alike(tmp_path):
    climate = pd.DataFrame({"july": JULY}, index=MODERN.lake)[::-1]
    names = ["Fir", *(name.replace(" ", ".") for name in NAMES[1:5]), "Poaceae..40"]
    taxa = {
        "calibration": {
            "source": saved(tmp_path, "m.csv", called(MODERN, NAMES).drop(columns="july"))
        },
        "climate": {"source": saved(tmp_path, "c.csv", climate), "columns": ["july"]},
        "fossils": {
            "source": saved(tmp_path, "f.csv", called(CORE, names).set_axis(list("vwxyz")))
        },
        "synonyms": {"Fir": "Abies alba"},
    }
    problem = first_trial({"experiment": "local-reconstruction", "data": {"taxa": taxa}})[1].inputs
    np.testing.assert_allclose(problem.calibration.climate[:, 0], JULY)
    np.testing.assert_array_equal(problem.present, FOSSILS > 0)
    assert problem.ids == list("vwxyz")
