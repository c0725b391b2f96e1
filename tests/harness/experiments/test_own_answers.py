"""What a user's function returns, and what a command writes, is read strictly."""

import numpy as np
import pandas as pd
import pytest

from paleosweep.experiments.common.command_files import read_columns, read_matrix, write_matrix
from paleosweep.experiments.common.own_methods import MethodError, returned_array
from paleosweep.project.commands import CommandError

VALUES = np.random.default_rng(0).normal(size=(2, 3))


@pytest.mark.parametrize(
    "write",
    [
        lambda path: write_matrix(path, VALUES, "cell"),
        lambda path: np.savetxt(path, VALUES, delimiter=","),
        lambda path: pd.DataFrame(VALUES).to_csv(path),
        lambda path: pd.DataFrame(VALUES).to_csv(path, index=False),
    ],
)
def test_the_usual_ways_to_write_a_matrix_give_it_back(tmp_path, write):
    write(tmp_path / "draws.csv")
    np.testing.assert_array_equal(read_matrix(tmp_path / "draws.csv", None, 3), VALUES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "wrote no field.csv"),
        (b"\n", "field.csv is empty"),
        (b"a,b\n", "has no numbers"),
        (b"1,2\n", "has 1 rows of numbers, and needs 2"),
        (b"1,2,3\n4,5,6\n", "has 3 columns, and needs 2"),
        (b"1,2\n3\n", "has 1 columns in line 2, but 2 in its first"),
        (b"a,b\n1,2\n3,warm\n", "has 'warm' in line 3, column 2"),
        (b"NA,NA\n3,4\n", "has 'NA' in line 1, column 1"),
        (b"1,2\nNaN,4\n", "has 'NaN' in line 2, column 1"),
        (b"\x89HDF", "is no CSV file"),
    ],
)
def test_bad_output_is_named_with_its_place(tmp_path, content, message):
    if content is not None:
        (tmp_path / "field.csv").write_bytes(content)
    with pytest.raises(CommandError, match=message):
        read_matrix(tmp_path / "field.csv", 2, 2)


def test_columns_are_found_by_name(tmp_path):
    (path := tmp_path / "out.csv").write_text('"","site","mean"\n"1","Loch",4.5\n')
    assert read_columns(path, 1, ["mean"], ["sd"]) == {"mean": [4.5]}
    with pytest.raises(CommandError, match="no column 'means'; did you mean 'mean'"):
        read_columns(path, 1, ["means"])


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "returned nothing"),
        ({"field": VALUES}, "a dict that is no array of real numbers"),
        ((VALUES, VALUES[0]), "a tuple that is no array"),
        (VALUES + 1j, "no array of real numbers"),
        (VALUES.T, r"the shape \(3, 2\), and not \(3,\) or \(draws, 3\)"),
        (VALUES[:0], r"the shape \(0, 3\)"),
        ([1, np.inf, 3], r"inf at the index \[1\]"),
        (np.ma.masked_equal([1, 2, 3], 3), r"nan at the index \[2\]"),
    ],
)
def test_an_answer_that_is_no_field_is_refused(answer, message):
    with pytest.raises(MethodError, match=message):
        returned_array(answer, [(3,), ("draws", 3)], "mine:method")
