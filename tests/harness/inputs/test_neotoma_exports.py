"""Neotoma Explorer's table, and the rules of the sum that Tilia and long tables share with it."""

import numpy as np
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
    neotoma_rows,
    planned,
    read,
    saved,
)

PLAIN = as_text(neotoma_rows())
AGES = f"Model A,{CALIBRATED},,,,600/500/400,--/1500/--,2700/2500/\n"
SPIKE = "Lycopodium spike,LABO,counted,number,,400,350,500\n"
LABORATORY = SPIKE + "Sample quantity,LABO,volume,ml,,1,1,1\n"
STOMATE = "Abies,TRSH,stomate,NISP,,,2,\n"
TYPHA = "Typha,AQVP,pollen,NISP,,10,,10.5\n"
CORRECTED = ["the taxa in the sum"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "core.csv"


@pytest.mark.parametrize("more", [LABORATORY, LABORATORY + STOMATE], ids=["lab rows", "elements"])
def test_an_export_gives_its_pollen_depths_and_ages(more, path):
    point = planned(path.parent, path.name, PLAIN + AGES + more)
    np.testing.assert_array_equal(point.inputs.fossils.amounts.sum(axis=1), [50, 49.5, 80])
    found = read(path)
    assert (found.counts, found.labels) == (COUNTS, ["S0", "S1", "S2"])
    assert (found.depths, found.table.units["Depth"]) == ([10.5, 20.5, 30.5], "cm")
    assert found.ages() == (CALIBRATED, [500, 1500, 2500], [600, None, 2700], [400, None, None])
    assert not found.said.warnings
    assert not found.said.corrections


def test_calendar_years_are_the_default_chronology(path):
    others = (
        "Old,Radiocarbon years BP,,,,--/4/--,--/5/--,--/6/--\nNone,Varve years BP,,,,,--/--/--,\n"
    )
    found = read(path, PLAIN + others + AGES)
    assert list(found.table.chronologies) == ["Model A", "Old"]
    assert found.ages("Old") == ("Radiocarbon years BP", [4, 5, 6], None, None)
    with pytest.raises(
        InputError, match="row 8: Model A is '2700/2500' in S2; .*older/age/younger"
    ):
        read(path, PLAIN + AGES.replace("2500/", "2500"))


@pytest.mark.parametrize(
    ("row", "said", "keys", "changed"),
    [
        (TYPHA, "AQVP (10.2% of the counts: Typha)", {"groups": ["trsh", "AQVP"]}, [10, 0, 10.5]),
        (STOMATE, "stomate (1.1%", {"elements": ["pollen", "stomate"]}, [30, 2, 12]),
        (
            "Abies,TRSH,pollen,NISP,reworked,1,1,1\n",
            "reworked (1.6%",
            {"keep": {"context": ["", "reworked"]}},
            [31, 1, 13],
        ),
        (
            "Pediastrum,ALGA,colony,NISP,,1,2,3\n",
            "ALGA (3.2%",
            {"groups": ["TRSH", "ALGA"]},
            [1, 2, 3],
        ),
        (TYPHA, "AQVP", {"keep": {"group": ["TRSH", "AQVP"]}}, [10, 0, 10.5]),
    ],
)
def test_what_the_sum_leaves_out_is_said_and_a_key_takes_it_in(row, said, keys, changed, path):
    found = read(path, PLAIN + AGES + row)
    assert found.counts == COUNTS
    assert said in found.said.remarks[-1]
    chosen = read(path, **keys)
    name = row.partition(",")[0]
    assert chosen.counts == COUNTS | {name: changed}
    assert ("are summed: Abies" in " ".join(chosen.said.remarks)) == (name == "Abies")
    assert (chosen.depths, chosen.ages()) == (found.depths, found.ages())


def test_leaving_out_most_of_the_counts_or_all_is_no_mere_remark(path):
    assert "AQVP (83.4%" in read(path, PLAIN + "Typha,AQVP,pollen,NISP,,900,,\n").said.warnings[0]
    assert "has no UPEH" in read(path, groups=["TRSH", "UPEH"]).said.warnings[0]
    with pytest.raises(InputError, match="no taxon in the sum: its groups are AQVP, TRSH.*groups:"):
        read(path, groups="DIAT")
    assert read(path, groups="AQVP").counts == {"Typha": [900, 0, 0]}


def test_other_units_never_mix_with_counts(path):
    beside = read(path, PLAIN + "Abies,TRSH,pollen,percent,,60,0,15\n")
    assert (beside.counts, beside.said.warnings) == (COUNTS, [])
    alone = read(path, PLAIN + "Ulmus,TRSH,pollen,percent,,1,2,3\n")
    assert alone.counts == COUNTS
    assert "Ulmus are left out, being only in percent" in alone.said.warnings[0]
    assert read(path, keep={"units": ["percent"]}).counts == {"Ulmus": [1, 2, 3]}
    assert "mixes the units" in read(path, keep={"units": ["NISP", "percent"]}).said.warnings[0]


def test_other_organisms_all_count_but_no_laboratory_row_does(path):
    more = "Cysts,CHRY,cyst,NISP,,1,2,3\npH,WCHM,,pH,,5,,7\nCharcoal,CHAR,>10 µm,NISP,,9,9,9\n"
    found = read(path, PLAIN.replace("TRSH,pollen", "DIAT,valve") + LABORATORY + more)
    assert found.counts == COUNTS | {"Cysts": [1, 2, 3]}
    assert found.numbers("pH") == read(path, holds_taxa=False).numbers("pH") == [5, None, 7]


def test_named_taxa_are_found_outside_the_sum(path):
    content = PLAIN + STOMATE + TYPHA + SPIKE
    named = read(path, content, taxa=("Abies..Typha",))
    assert named.counts == COUNTS | {"Typha": [10, 0, 10.5]}
    assert not named.said.warnings
    assert named.numbers("Abies: stomate, nisp") == [None, 2, None]
    assert "Lycopodium spike" in read(path, taxa="Abies..Lycopodium spike").said.warnings[0]


def test_a_comma_in_a_name_and_trimmed_rows_are_understood_but_a_cut_is_not(path):
    found = read(path, PLAIN + "Alnus, other,TRSH,pollen,NISP,,1,2,\n")
    assert found.counts == COUNTS | {"Alnus, other": [1, 2, 0]}
    assert read(path, PLAIN.replace(",,12\n", "\n")).counts == COUNTS | {"Abies": [30, 0, 0]}
    with pytest.raises(InputError, match="row 7: 7 cells"):
        read(path, PLAIN.removesuffix(",61\n"))


@pytest.mark.parametrize(
    ("more", "keys", "expected"),
    [
        (SPIKE, {}, CORRECTED),
        (TYPHA, {"keep": {"element": ["pollen"]}}, CORRECTED),
        ("", {}, []),
        ("Typha,AQVP,pollen,NISP,,NA,NA,NA\n", {}, []),
        (SPIKE, {"keep": {"element": ["pollen"]}}, []),
        (TYPHA, {"keep": {"group": ["TRSH", "AQVP"]}}, []),
        (SPIKE + TYPHA, {"taxa": ["Abies..Carex"]}, []),
    ],
)
def test_only_a_sum_that_was_misread_gets_new_ids(more, keys, expected, path):
    corrections = planned(path.parent, path.name, PLAIN + more, **keys).stored.corrections
    assert [phrase for phrase in corrections if phrase in CORRECTED] == expected


@settings(max_examples=20)
@given(ANY_COUNTS, ANY_SAVING)
def test_any_saved_export_comes_back(tmp_path_factory, counts, saving):
    header, *rows = neotoma_rows(counts)
    content = saved([[name.upper() for name in header], *rows], **saving)
    found = read(tmp_path_factory.getbasetemp() / "export.csv", content)
    assert (found.counts, found.depths) == (counts, depths_of(counts))
