"""The condensed, full and free formats of the Cornell Ecology Programs."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from paleosweep import InputError
from support.layouts import ANY_COUNTS, ANY_SAVING, COUNTS, cornell, planned, read

KINDS = ("condensed", "full", "free")
NAMES = "Abies   Carex   \nA       B       \n"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "core.dat"


def test_a_sweep_reads_a_condensed_core_whose_samples_are_no_depths(tmp_path):
    point = planned(tmp_path, "core.cep", cornell())
    np.testing.assert_array_equal(point.inputs.fossils.amounts.sum(axis=1), [50, 49.5, 80])
    found = read(tmp_path / "core.cep")
    assert (found.counts, found.labels, found.table.depth) == (COUNTS, ["10", "20", "30"], None)
    assert not found.said.warnings


@pytest.mark.parametrize(
    "data",
    [
        "(i2,2(i2,f4.2))\n2\n 1 1 150 2  2.\n 2 2.3E1\n00\n",
        "(I2,T5,I2,F4.0)\n1\n 1xx 1 1.5\n 2   2   3\n 1   2   2\n\n-1\n",
        "(I2,2(1X,1(I1,F3.1)))\n 1 1 15 2 20\n 2 2 30 0  0\n 0\n",
        "(I2,2F4.0)\n2\n 1 1,5   2\n 2       3\n 0   0\n",
        "(I2,F4.0/(2X,F4.0))\n2\n 1 1.5\n     2\n 2\n     3\n 0   0\n     0\n",
        "free\n2 2\n1.5,\n2\n\n0 3\n",
    ],
)
def test_fortrans_rules_of_input(data, path):
    found = read(path, f"\n{data}{NAMES}\x1a")
    assert (found.counts, found.labels) == ({"Abies": [1.5, 0], "Carex": [2, 3]}, ["A", "B"])


def test_an_environment_table_has_labels_to_join_by_and_may_have_gaps(path):
    content = cornell({"pH": [5.5, -99.9, 7], "Sample": [1, 2, 3]}, "full")
    with pytest.raises(InputError, match=r"sample 2: pH is -99.9.*missing: \[-99.9\]"):
        read(path, content, holds_taxa=False).numbers("pH")
    found = read(path, holds_taxa=False, missing=[-99.9])
    assert (found.numbers("pH"), found.labels) == ([5.5, None, 7], ["10", "20", "30"])


def test_names_that_were_cut_alike_stay_apart(path):
    found = read(path, cornell().replace("Abies   ", "Potamoge").replace("Carex   ", "POTAMOGE"))
    assert found.counts["Potamoge #1"] == COUNTS["Abies"]
    assert found.counts["POTAMOGE #3"] == COUNTS["Carex"]
    assert "share their names" in found.said.warnings[0]


def test_unused_numbers_and_names_shift_no_name(path):
    taxa = "".join(f"{f'T{k}':8}" + "\n" * (k == 10) for k in range(1, 13))
    samples = f"{'A':8}{'':8}{'empty':8}{'D':8}"
    found = read(path, f"T\n(I2,I2,F3.0)\n1\n 1 2  5\n 4 2  6\n 0\n{taxa}\n{samples}\n")
    assert (found.counts["T2"], found.counts["T12"], found.labels) == ([5, 6], [0, 0], ["A", "D"])
    assert "no data, and are left out, such as empty" in found.said.warnings[0]


def test_a_count_of_couplets_that_is_too_small_is_said(path):
    assert "go beyond" in read(path, cornell().replace("\n 2\n", "\n 1\n")).said.warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("   30.0", "   3 .0", "line 4: '3 .0' is not a number"),
        ("   3   15.0", "   1   15.0", "line 5: taxon 1 .* twice"),
        ("   3   15.0", "       15.0", "line 5: an amount has no taxon"),
        ("    0\n", "", "line 9: 'Abies' is no sample's number"),
        ("F7.1", "A7", "line 2: .*'A7..' is not understood"),
        ("F7.1", "I7", "line 2: .*pairs of I and F"),
    ],
)
def test_a_faulty_file_is_refused_by_its_line(old, new, message, path):
    with pytest.raises(InputError, match=f"core.dat, {message}"):
        read(path, cornell().replace(old, new))


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_that_is_cut_anywhere_is_never_a_shorter_table(kind, path):
    content = cornell(kind=kind).encode()
    # Without its format line it is no Cornell file, and its very last digit is only in a label.
    for size in range(content.index(b"\n") + 1, len(content) - 2):
        with pytest.raises(InputError, match="core.dat"):
            _ = read(path, content[:size]).counts


@settings(max_examples=25)
@given(ANY_COUNTS, ANY_SAVING, st.sampled_from(KINDS), st.integers(1, 6), st.booleans())
def test_any_saved_file_comes_back(tmp_path_factory, counts, saving, kind, in_line, is_count_apart):
    lines = [saving["title"], *cornell(counts, kind, in_line, is_count_apart).splitlines(), ""]
    # In the full format a blank line may be a line of zeros.
    end = "\n" if kind == "full" and saving["end"] == "\n\n" else saving["end"]
    text = "".join(line.rstrip() + " " * saving["trailing"] + end for line in lines)
    found = read(tmp_path_factory.getbasetemp() / "any.con", text.encode(saving["encoding"]))
    assert found.counts == counts
    assert found.labels == [str(10 * (k + 1)) for k in range(len(found.table))]
