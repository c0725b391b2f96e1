import subprocess
import sys

import pytest

from paleosweep.inputs.units import conversion, same_units

YEAR = 365.25 * 86400


@pytest.mark.parametrize(
    "spellings",
    [
        ["K", "Kelvin", "degK", "deg_K", "degrees K", "degrees_kelvin"],
        ["degC", "deg C", "°C", "ºC", "C", "Celsius", "degrees_Celsius", "deg. C", "oC"],
        ["kg m-2 s-1", "kg/m2/s", "kg/m^2/s", "kg m**-2 s**-1", "kg/(m2 s)", "kg m⁻² s⁻¹", "mm/s"],
        ["mm/yr", "mm a-1", "mm per year", "mm yr-1", "MM/YEAR", "mm.y-1"],
        ["%", "percent", "per cent"],
        ["hPa", "mb", "millibars"],
        ["per mil", "‰", "permille"],
    ],
    ids=lambda spellings: spellings[0],
)
def test_other_spellings_are_exactly_the_same_units(spellings):
    assert {conversion(a, b) for a in spellings for b in spellings} == {(1.0, 0.0)}


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("C", "K", (1, 273.15)),
        ("degF", "degC", (5 / 9, -160 / 9)),
        ("kg m-2 s-1", "mm/yr", (YEAR, 0)),
        ("cm/yr", "kg/m2/s", (10 / YEAR, 0)),
        ("m/s", "mm d-1", (86_400_000, 0)),
        ("mm/month", "mm/yr", (12, 0)),
        ("mb", "Pa", (100, 0)),
        ("per mil", "%", (0.1, 0)),
    ],
)
def test_known_units_are_converted_and_differences_take_no_offset(old, new, expected):
    assert conversion(old, new) == pytest.approx(expected) and not same_units(old, new)
    assert conversion(old, new, is_difference=True) == pytest.approx((expected[0], 0))


@pytest.mark.parametrize("text", ["", "%", "K", "mm", "mean", "9**9**9", "mm**9**9", "(" * 99])
def test_unknown_or_unlike_units_have_no_conversion(text):
    assert conversion(text, "mm/yr") is None and conversion("mm/yr", text) is None


def test_aliases_and_temperatures_need_no_pint():
    code = (
        "import sys; from paleosweep.inputs.units import conversion as c; "
        "assert c('mm/yr', 'mm a-1') and c('K', 'deg C') and 'pint' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
