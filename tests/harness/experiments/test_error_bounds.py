"""Errors that a table gives as the ends of an interval."""

import numpy as np
import pytest

from paleosweep import InputError
from support.sweeps import first_trial
from support.twins import sites, write_inputs

BOUNDS = {"lower": "low", "upper": "high"}


def read(folder, error, change=lambda table: table, **keys):
    table = sites().eval("low = value - 2 * se").eval("high = value + 2 * se")
    sweep = write_inputs(folder, table=change(table)) | {"experiment": "field-reconstruction"}
    sweep["data"]["proxies"] |= {"error": error} | keys
    return first_trial(sweep)[1].inputs.network.observations.errors


def test_bounds_become_standard_errors(tmp_path):
    assert read(tmp_path, BOUNDS | {"deviations": 2}) == pytest.approx(sites().se)
    assert read(tmp_path, BOUNDS | {"level": 0.9}) == pytest.approx(2 * sites().se / 1.644854)


def test_a_missing_end_is_an_empty_error(tmp_path):
    def without_one(table):
        return table.assign(low=table.low.where(table.index != 1, np.nan))

    error = BOUNDS | {"deviations": 2}
    with pytest.raises(InputError, match=r"it and low give no interval.*zero_errors: drop"):
        read(tmp_path, error, without_one)
    assert read(tmp_path, error, without_one, zero_errors="drop") == pytest.approx([0.5, 0.4, 0.6])


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (BOUNDS, r"data\.proxies\.error: say how wide the bounds are"),
        (BOUNDS | {"level": 95}, r"data\.proxies\.error: level: should be less than 1"),
        ({"lower": "high", "upper": "low", "deviations": 2}, "are not swapped"),
        ({"lower": "se", "upper": "low", "deviations": 2}, "not distances from it"),
    ],
)
def test_doubtful_bounds_are_refused(error, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, error)


def test_lopsided_bounds_are_reported(tmp_path, caplog):
    read(tmp_path, BOUNDS | {"deviations": 2}, lambda table: table.eval("high = high + 1.5"))
    assert "3 of 4 intervals reach over twice as far to one side" in caplog.text
